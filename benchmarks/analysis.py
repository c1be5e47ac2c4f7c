"""`gpsdod analyze`: agreement with Stable32, speed beside allantools, and G.8272 on our output.

Give any of `stable32`, `speed`, `reading` and `masks` to run only those. Speed takes minutes,
nearly all of them in allantools' MTIE.
"""

import io
import json
import sys
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path

import allantools
import numpy as np

from benchmarks import records
from benchmarks.common import table
from gpsdod.analysis.curves import curve, spaced_factors
from gpsdod.analysis.series import from_phase
from gpsdod.analysis.statistics import STATISTICS
from gpsdod.cli import main
from gpsdod.formats.record import read_record

# Each folder's record, and the flags that it needs.
STABLE32_RECORDS = {
    "phasedat": ["PHASE.DAT"],
    "ocxo": ["ocxo_frequency.txt.gz", "--nominal", "10MHz"],
    "keysight53230a": ["tic_phase.txt.gz"],
}


def analyze(*words):
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()):
        main(["analyze", *map(str, words), "--json"])
    return json.loads(output.getvalue())


def beside_stable32(folder):
    """For each table in the folder: its statistic, its rows, and our answer at the same τ."""
    record, *flags = STABLE32_RECORDS[folder.name]
    for path in sorted(folder.glob("*.txt")):
        (name,) = STATISTICS.keys() & set(path.stem.split("_"))
        rows = np.loadtxt(path)
        taus = ",".join(f"{m:.0f}" for m in rows[:, 0])
        yield name, rows, analyze(folder / record, *flags, "--stats", name, "--taus", taus)[name]


def stable32():
    def row(folder):
        found = list(beside_stable32(records.CLOCKS / "allantools" / folder))
        errors = np.concatenate(
            [ours["value"] / rows[:, 5 if rows.shape[1] > 4 else 3] - 1 for _, rows, ours in found]
        )
        return folder, len(found), len(errors), f"{abs(errors).max():.1e}", "1e-4"

    table(["Record", "Tables", "Rows", "Worst difference", "Target"], map(row, STABLE32_RECORDS))


def cpu_s(*works, repeats=5):
    """The median CPU time of each. They take turns, so that a busy machine slows them alike."""

    def once(work):
        start_s = time.process_time()
        work()
        return time.process_time() - start_s

    return np.median([[once(work) for work in works] for _ in range(repeats)], axis=0)


def noisy_phase(count):
    random = np.random.default_rng(1)
    return 1e-9 * random.normal(size=count) + 1e-12 * np.cumsum(random.normal(size=count))


def speed():
    long = noisy_phase(10_000_000)
    short = long[:1_000_000].copy()

    def ours(phase_s, name, factors, confidence=None):
        return list(curve(from_phase(phase_s, 1.0), name, factors, confidence))

    def row(name):
        factors, more = (spaced_factors(from_phase(x, 1.0), name) for x in (short, long))
        theirs = partial(getattr(allantools, name), short, taus=np.array(factors, float))
        runs = [(short, factors), (long, factors), (long, more), (short, factors, 0.683)]
        works = [partial(ours, phase_s, name, *rest) for phase_s, *rest in runs]
        if name == "mtie":
            times_s = [*cpu_s(*works), *cpu_s(theirs, repeats=1)]
        else:
            times_s = cpu_s(*works, theirs)
        ours_s, long_s, longer_s, intervals_s, theirs_s = times_s
        return (
            STATISTICS[name].label,
            *(f"{1e3 * spent_s:,.0f} ms" for spent_s in (ours_s, intervals_s, theirs_s)),
            f"{theirs_s / ours_s:,.1f} (≥ {50 if name == 'mtie' else 1})",
            f"{long_s / ours_s:.1f} (≤ 15)",
            f"{longer_s / ours_s:.1f}",
        )

    header = ["Statistic", "gpsdod", "With intervals", "allantools", "Times faster"]
    table([*header, "10⁷ against 10⁶ points", "With the longer τ too"], map(row, STATISTICS))


def reading():
    def row(count, folder):
        path = Path(folder) / "phase.txt"
        np.savetxt(path, noisy_phase(count), "%.12e")
        times_s = cpu_s(partial(read_record, path), partial(analyze, path), repeats=1)
        return f"{count:,}", *(f"{spent_s:.1f} s" for spent_s in times_s)

    with tempfile.TemporaryDirectory() as folder:
        rows = (row(count, folder) for count in (1_000_000, 10_000_000))
        table(["Lines", "Reading", "The whole command, all nine statistics"], rows)


def masks():
    """The first day is left out: the loop acquires, and learns its oscillator."""

    def rows(label, path, *flags):
        verdicts = analyze(path, *flags, "--skip", "1d", "--stats", "tdev", "--mask", "all")
        for name, verdict in verdicts["masks"].items():
            checks = (verdict[key] for key in ("time_error", "mtie", "tdev"))
            yield label, name.upper(), verdict["result"], *map(nearest, checks)

    def nearest(check):
        where = f" at {check['tau_s']:,.0f} s" if check["tau_s"] else ""
        return f"{1e9 * check['value_s']:.3g} of {1e9 * check['limit_s']:.3g} ns{where}"

    with tempfile.TemporaryDirectory() as folder:
        reference, steered = Path(folder) / "gps.txt", Path(folder) / "steered.csv"
        np.savetxt(reference, records.gps())
        oscillator = records.CLOCKS / "gpsdo_sim" / "ocxo.dat.gz"
        words = ["--oscillator", oscillator, "--reference", reference, "--out", steered]
        main(["simulate", *map(str, words)])
        found = [*rows("steered output", steered, "--column", "error_s")]
        found += rows("GPS pulse alone", reference)
        table(["Signal", "Mask", "Result", "Time error", "MTIE", "TDEV"], found)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (stable32, speed, reading, masks)}
    for name in sys.argv[1:] or parts:
        parts[name]()
