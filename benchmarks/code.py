"""The code solution, TRAIM and the survey, through `gpsdod solve` and `gpsdod survey`.

python -m benchmarks.code [PART ...] [--full]
"""

import argparse
import io
import math
import os
import subprocess
import sys
import tempfile
from contextlib import redirect_stderr
from functools import cache
from pathlib import Path

import numpy as np
from scipy.stats import beta

from benchmarks.common import rms, table
from gpsdod.formats.compressed import read_lines
from gpsdod.gnss.settings import TraimSettings
from gpsdod.gnss.traim import Traim
from gpsdod.model.messages import SPEED_OF_LIGHT
from tests.support import timing_trials as trials
from tests.support.raw_captures import corrupted
from tests.support.rinex_files import observation_text
from tests.support.stations import (
    DAYS,
    PARTS_OF_DAYS,
    STATIONS,
    capture,
    rtklib_reference,
    solve,
    survey,
)
from tests.support.timing_trials import Fault

MODES = (("--systems", "gps"), ("--systems", "gps", "--l1-only"))
FAULTED_DAYS = ("GOLD 002", "ROAP", "PTBB 001")
FAULTS = {
    "step, 15 m": Fault(15),
    "step, 50 m": Fault(50),
    "step, −50 m, L1 code alone": Fault(-50, only_l1_code=True),
    "step, 300 km": Fault(3e5),
    "ramp, 0.02 m/s": Fault(0, 0.02),
    "ramp, 0.2 m/s, L1 code alone": Fault(0, 0.2, only_l1_code=True),
    "ramp, 1 m/s": Fault(0, 1),
    "two, both 100 m": Fault(100, signs=(1, 1)),
    "two, ±100 m": Fault(100, signs=(1, -1)),
    "two, both 0.2 m/s": Fault(0, 0.2, signs=(1, 1)),
}
CORRUPTIONS = {
    "80 % by 30 m": (30, 0.8),
    "60 % by 100 m": (100, 0.6),
    "all by 30 km": (3e4, 1),
    "70 % by a steady 100 m": (100, 0.7, True),
}
_NS_PER_M = 1e9 / SPEED_OF_LIGHT


def both(values, digits=1):
    return " / ".join(f"{value:.{digits}f}" for value in values)


def captures(_):
    def good(name, atmosphere):
        found = trials.against_rtklib(name, atmosphere)
        sizes = (f"{1e9 * size:.1f}" for size in found[1:])
        return name, atmosphere, found.epochs, *sizes

    header = ["Capture", "Corrections", "Epochs", "Mean − RTKLIB's, ns (target 10; sbas 5)"]
    cases = [(name, "broadcast") for name in ("rover", "MSAS", "EGNOS", "Superstar II")]
    rows = (good(*case) for case in (*cases, ("EGNOS", "sbas")))
    table([*header, "Scatter, ns", "RTKLIB's, ns (target: more)"], rows)

    def poor(name):
        position_m, theirs = rtklib_reference(name)
        found = solve(capture(name), position=position_m)
        apart_s = found["clock_s"] - [theirs.get(round(s), np.nan) for s in found["gps_s"]]
        counts = len(apart_s), np.isnan(found["clock_s"]).sum(), int(found["alarm"].sum())
        sizes_s = rms(apart_s), np.nanmedian(found["tfom_s"]), np.nanmedian(found["til_s"])
        return name, *counts, *(f"{1e9 * size:.0f}" for size in sizes_s)

    header = ["Capture", "Epochs", "No solution", "Alarms", "RMS from RTKLIB, ns"]
    rows = map(poor, ("poor sky", "cold start", "WAAS"))
    table([*header, "Median TFOM, ns", "Median TIL, ns"], rows)


def stations(_):
    def row(name):
        station = STATIONS[name]
        tables = [solve(*station.files, *flags, position=station.marker_m) for flags in MODES]
        errors = "–"
        if station.clock:
            precise_s = station.precise_clock(tables[0]["gps_s"])
            errors = both(1e9 * np.nanstd(t["clock_s"] - precise_s) for t in tables)
        return (
            name,
            errors,
            both(((t["alarm"] + np.isnan(t["clock_s"])).sum() for t in tables), 0),
            both(((t["excluded"] != "").sum() for t in tables), 0),
            both(1e9 * np.percentile(t["til_s"], 95) for t in tables),
        )

    header = ["Station: default / L1 only", "RMS, ns (target 5)", "Alarms or gaps (target 0)"]
    table([*header, "Epochs with an exclusion", "TIL at 95 %, ns (target 50)"], map(row, STATIONS))


@cache
def record(name):
    return trials.Record(STATIONS[name])


def signal(_):
    def row(name):
        epochs = record(name).epochs
        added = [trials.with_clock_signal(epoch) for epoch in epochs]
        pairs = ([record(name).solve(e, *flags) for e in (epochs, added)] for flags in MODES)
        return name, both((100 * trials.signal_error(*pair) for pair in pairs), 2)

    header = ["Station: default / L1 only", "Error of the added signal, % (target 5)"]
    table(header, map(row, ("GOLD 002", "ALGO 002", "CRO1")))


def faults(full):
    def rows():
        days = [trials.Record(DAYS[name]) for name in (DAYS if full else FAULTED_DAYS)]
        runs = [(day, day.solve(day.epochs, *flags), flags) for day in days for flags in MODES]
        for name, fault in FAULTS.items():
            found = [trials.inject(day, clean, fault, *flags) for day, clean, flags in runs]
            total = trials.Outcome(*np.sum(found, axis=0, dtype=int))
            worst = max(outcome.worst_share for outcome in found)
            counts = total.faults, total.isolated, total.alarmed, total.blamed, total.past_level
            yield name, *counts, f"{worst:.2f}"

    header = ["Fault", "Cases", "Isolated", "Alarm instead", "Epochs blaming another (target 0)"]
    table([*header, "Epochs past the TIL (target 0)", "Largest error / TIL"], rows())


def paper(full):
    def row(name, run, count):
        runs = [run(seed) for seed in range(count)]
        isolated = [one.isolated_s - trials.RAMP_START_S for one in runs if one.isolated_s]
        levels_m = np.median([(one.first_level_m, one.last_level_m) for one in runs], axis=0)
        past = sum(len(one.past_level) for one in runs) / (count * trials.RUN_S)
        false = sum(one.false_alarms for one in runs) / (count * trials.RAMP_START_S)

        def upper(block_s):
            """Epochs are correlated, so Clopper and Pearson's bound is on blocks with a miss."""
            missed = sum(len({s // block_s for s in one.past_level}) for one in runs)
            return f"{beta.ppf(0.95, missed + 1, count * trials.RUN_S / block_s - missed):.1e}"

        return (
            *(name, count, both(_NS_PER_M * levels_m, 0), f"{past:.2g}"),
            f"{upper(trials.CORRELATION_S)} / {upper(trials.RUN_S)}",
            f"{false:.2g}",
            f"{len(isolated)}, after {np.median(isolated):.0f} s",
            sum(one.blamed for one in runs),
        )

    traim = Traim(TraimSettings())
    levels_m = np.array([traim.fault_only_level(n, trials.PAPER_SIGMA_M) for n in (4, 3)])
    print(f"The fault alone: {both(_NS_PER_M * levels_m, 0)} ns (target: near 300 / 400)\n")
    header = ["Run on", "Runs", "TIL before / after, ns", "Epochs past it (target 1e-4)"]
    header.append("95 % bound, by 120 s / by run")
    cases = [
        ("TRAIM", trials.paper_run_on_traim, 10_000),
        ("whole solver", trials.paper_run_on_solver, 10_000 if full else 300),
    ]
    header += ["False alarms (target 2.7e-6)", "Isolated", "Wrong satellite"]
    table(header, (row(*case) for case in cases))


def surveys(_):
    def row(name):
        station = STATIONS[name]
        results = [survey(*station.files, *flags) for flags in MODES]
        errors_m = np.array([math.dist(found_m, station.marker_m) for found_m, _ in results])
        foms_m = np.array([fom_m for _, fom_m in results])
        return name, both(errors_m, 2), both(foms_m, 2), both(errors_m / foms_m)

    header = ["Station: default / L1 only", "Error, m (target for a day 1.5)", "Figure of merit, m"]
    table([*header, "Ratio (target 2)"], map(row, (*DAYS, *PARTS_OF_DAYS)))


def corruption(_):
    """The second half of a capture, with most of its codes wrong."""

    def rows(name, path):
        position_m, _ = survey(capture(name))
        clean = solve(capture(name), position=position_m)
        for case, errors in CORRUPTIONS.items():
            path.write_bytes(corrupted(capture(name), *errors))
            found_m, fom_m = survey(path)
            found = solve(path, position=position_m)
            shares = np.abs(found["clock_s"] - clean["clock_s"]) / found["til_s"]
            later = np.arange(len(shares)) >= len(shares) // 2
            quiet = shares[later & (found["alarm"] == 0) & np.isfinite(shares)]
            counts = later.sum(), len(quiet), (quiet > 1).sum(), f"{quiet.max(initial=0):.1f}"
            yield f"{name}: {case}", *counts, both((math.dist(found_m, position_m), fom_m))

    header = ["Capture and errors", "Corrupt epochs", "With a time and no alarm"]
    header += ["Past the TIL (target 0)", "Largest error / TIL", "Survey: moved by / merit, m"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "corrupt.ubx"
        table(header, (row for name in ("WAAS", "rover", "poor sky") for row in rows(name, path)))


def cost(*words):
    """CPU seconds and peak MiB of a program. A small parent keeps our own memory out of it."""
    report = "print((u := resource.getrusage(-1)).ru_utime + u.ru_stime, u.ru_maxrss / 1024)"
    run = "subprocess.run(sys.argv[1:], check=True, capture_output=True)"
    script = f"import resource, subprocess, sys; {run}; {report}"
    output = subprocess.check_output([sys.executable, "-c", script, *map(str, words)])
    return tuple(map(float, output.split()))


def _solve_cost(station, *files):
    flags = ("--position", *station.marker_m, "--systems", "G", "--out", os.devnull)
    return cost(sys.executable, "-m", "gpsdod", "solve", *files, *flags)


def speed(_):
    def row(name, gps_alone=False):
        station = STATIONS[name]
        with tempfile.TemporaryDirectory() as folder:
            observations, *navs = plain = [
                Path(folder) / path.stem for path in (*station.inputs, *station.navs)
            ]
            plain[0] = observations = observations.with_name("day.obs")
            for path, source in zip(plain, (*station.inputs, *station.navs), strict=True):
                path.write_text("".join(read_lines(source, print)))
            if gps_alone:  # much of RTKLIB's time goes on reading the other systems
                observations.write_text(observation_text(record(name).epochs))
                name += ", cut to GPS"
            rtklib = ("rnx2rtkp", "-p", 0, "-sys", "G", *plain, "-o", Path(folder) / "day.pos")
            costs = [
                (_solve_cost(station, observations, "--nav", *navs)[0], cost(*rtklib)[0])
                for _ in range(5)
            ]
        ours_s, theirs_s = np.min(costs, axis=0)
        return name, f"{ours_s:.2f}", f"{theirs_s:.2f}", f"{ours_s / theirs_s:.1f}"

    header = ["Station", "gpsdod, CPU s", "rnx2rtkp, CPU s", "Ratio (target 1)"]
    table(header, map(row, ("GOLD 002", "ALGO 002", "ROAP", "GOLD 002"), (0, 0, 0, 1)))

    def memory(count):
        days = [DAYS[f"PTBB 00{n + 1}"] for n in range(count)]
        files = (*(day.inputs[0] for day in days), "--nav", *days[0].navs)
        return count, f"{_solve_cost(days[0], *files)[1]:.1f}"

    table(["Days of PTBB", "Peak memory, MiB (target: flat)"], map(memory, (1, 3, 5)))


PARTS = {
    p.__name__: p for p in (captures, stations, signal, faults, paper, surveys, corruption, speed)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--full", action="store_true", help="faults on every day; more runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - PARTS.keys():
        parser.error(f"no such part: {min(unknown)}")
    with redirect_stderr(io.StringIO()):  # the commands' warnings
        for name in arguments.parts or PARTS:
            PARTS[name](arguments.full)


if __name__ == "__main__":
    main()
