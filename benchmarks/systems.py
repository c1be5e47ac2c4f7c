"""Several systems and PPP on NIST's day, through `gpsdod solve`.

python -m benchmarks.systems [PART ...]; Allan deviations are in units of 1e-14.
"""

import io
import math
import os
import sys
import tempfile
from contextlib import redirect_stderr
from dataclasses import replace
from functools import cache
from itertools import takewhile
from pathlib import Path

import numpy as np

from benchmarks import carrier_loop
from benchmarks.carrier import PERIOD_S, SIGNAL_S, deviation, with_signal
from benchmarks.code import cost
from benchmarks.common import table
from benchmarks.stations import INTERVAL_S, SKIPPED
from gpsdod.formats.compressed import read_lines
from gpsdod.formats.products import read_product
from gpsdod.formats.session import Session
from gpsdod.gnss.code import CodeSolver
from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.messages import observation
from tests.support import nist, stations

HOUR = 3600 // INTERVAL_S
TAUS_S = (300, 3000, 10_000)
WUHAN = nist.WUHAN_ORBITS, nist.WUHAN_CLOCKS, nist.ANTEX
CODE = nist.CODE_ORBITS, nist.ANTEX


def solve(method, systems, *more, observations=nist.OBSERVATIONS, position=nist.POSITION_M):
    flags = "--method", method, "--systems", systems
    return stations.solve(observations, *flags, "--nav", nist.BROADCAST, *more, position=position)


solution = cache(solve)


def stability():
    def row(label, target, *words, **options):
        rows = solution(*words, **options)
        clock_s = rows["clock_s"][HOUR:]
        faults = int(rows["alarm"].sum()), int((rows["excluded"] != "").sum())
        deviations = (deviation(clock_s, tau_s) for tau_s in TAUS_S)
        return label, *deviations, target, f"{1e9 * clock_s.mean():.1f}", "{} / {}".format(*faults)

    def rows():
        broadcast, precise = "9, 3.0, 2.8", "7.5, 2.3, 1.7"
        for systems, target in (("G", ""), ("E", broadcast), ("GE", broadcast), ("GEC", broadcast)):
            yield row(f"Broadcast, {systems}", target, "carrier", systems)
        for systems in ("G", "GE", "GEC"):
            target = "" if systems == "G" else "below GPS's"
            yield row(f"Broadcast, L1 only, {systems}", target, "carrier", systems, "--l1-only")
        for systems in ("G", "GE", "GEC"):
            yield row(f"PPP, Wuhan, {systems}", precise * (systems != "G"), "ppp", systems, *WUHAN)
        yield row("PPP, CODE, GE", precise, "ppp", "GE", *CODE)
        yield row("PPP, Wuhan, GE, surveyed on the way", "", "ppp", "GE", *WUHAN, position=None)

    header = "Solution", *(f"{tau_s:,} s" for tau_s in TAUS_S), "Target"
    table((*header, "Mean, ns", "Alarms / exclusions"), rows())


def others():
    """Records on which nothing here was chosen."""

    def row(name, *flags):
        station = stations.STATIONS[name]
        clock_s = stations.solve(*station.files, *flags, position=station.marker_m)["clock_s"]
        label = f"{name}, `{' '.join(flags)}`"
        return label, *(deviation(clock_s[SKIPPED:], tau_s) for tau_s in TAUS_S)

    cases = [
        (name, "--method", "carrier", "--systems", systems, *more)
        for name in ("BRUX", "ROAP")
        for more in ((), ("--l1-only",))
        for systems in ("G", "GEC")
    ]
    cases += [("PTBB 001", "--method", method) for method in ("carrier", "ppp")]
    table(("Station", *(f"{tau_s:,} s" for tau_s in TAUS_S)), (row(*case) for case in cases))


def signal():
    """On the first two hours."""

    def row(paths, *words):
        plain, rows = (solve(*words, observations=path) for path in paths)
        added_s = (rows["clock_s"] - plain["clock_s"])[HOUR:]
        sine = np.sin(2 * np.pi * (rows["gps_s"][HOUR:] % PERIOD_S) / PERIOD_S)
        label = " ".join(word for word in words if isinstance(word, str))
        return label, f"{np.abs(added_s / SIGNAL_S - sine).max():.2%}", "5%"

    cases = [("code", "GEC"), ("carrier", "GEC"), ("carrier", "GEC", "--l1-only")]
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder) / "plain.rnx", Path(folder) / "added.rnx"
        lines = read_lines(nist.OBSERVATIONS, print)
        paths[0].write_text("".join(takewhile(lambda x: x[:15] != "> 2023 01 01 02", lines)))
        paths[1].write_text("".join(with_signal(paths[0])))
        rows = (row(paths, *case) for case in (("ppp", "GEC", *WUHAN), *cases))
        table(("10 ns, 10 min added", "Largest error", "Target"), rows)


def loop():
    """NIST's receiver runs on UTC(NIST), which stands as the truth."""

    def row(label, systems, *products, **gnss):
        tables = [read_product(path, print, systems) for path in products]
        session = Session([nist.OBSERVATIONS], [nist.BROADCAST], print, systems=systems)
        gnss |= {"systems": systems, "position": nist.POSITION_M}
        _, output_s = carrier_loop.steer(session, gnss, products=tables)
        output_s = output_s[SKIPPED:]
        ends_s = output_s[-HOUR:].mean() - output_s[:HOUR].mean()
        frequencies = (
            (output_s[-1] - output_s[0]) / (len(output_s) - 1) / INTERVAL_S,
            ends_s / (len(output_s) - HOUR) / INTERVAL_S,
            np.polyfit(INTERVAL_S * np.arange(len(output_s)), output_s, 1)[0],
        )
        return label, *(f"{f:+.1e}" for f in frequencies), deviation(output_s, 10_000)

    def rows():
        yield row("Broadcast, GEC", "GEC")
        yield row("Broadcast, G", "G")

    header = "Loop (target 1e-14)", "First to last epoch", "First to last hour", "Fitted line"
    table((*header, "At 10,000 s"), rows())


def short_surveys():
    """Every quarter of an hour on its own, with only the signals that a ZED-F9P tracks."""
    quarters = [nist.epochs(2880)[start : start + 30] for start in range(0, 2880, 30)]

    def error_m(quarter, systems, signals):
        solver = CodeSolver(GnssSettings(systems=systems, survey={"accuracy": 1e-6}))
        for message in nist.navigation():
            if abs(getattr(message, "toe_s", quarter[0].gps_s) - quarter[0].gps_s) < 9000:
                solver.add_navigation(message)
        for epoch in quarter:
            heard = (
                observation(name, (s for s in every if name[0] + s.name in signals))
                for name, every in epoch.satellites
            )
            solver.solve(replace(epoch, satellites=tuple(filter(None, heard))))
        return math.dist(solver.site.position_m, nist.POSITION_M), solver.antenna.fom_m

    def row(systems, signals):
        errors_m, foms_m = np.transpose([error_m(q, systems, signals) for q in quarters])
        sizes = np.median(errors_m), errors_m.max(), np.median(foms_m), (errors_m / foms_m).max()
        return signals, *(f"{size:.1f}" for size in sizes)

    cases = [("G", "G1C"), ("G", "G1C G2L"), ("G", "G1C G1W G2W")]
    cases += [("GE", "G1C E1C"), ("GE", "G1C G2L E1C E7Q")]
    header = "Signals", "Median error, m", "Largest, m", "Median figure of merit, m"
    table((*header, "Largest ratio"), (row(*case) for case in cases))


_RTKLIB_PPP = """pos1-posmode=ppp-fixed
pos1-frequency=l1+l2+l5
pos1-elmask=10
pos1-tidecorr=on
pos1-ionoopt=dual-freq
pos1-tropopt=est-ztd
pos1-sateph=precise
pos1-posopt1=on
pos1-posopt3=on
pos1-navsys=9
ant1-postype=xyz
ant1-pos1={}
ant1-pos2={}
ant1-pos3={}
file-satantfile={}
"""


def speed():
    names = "day.obs", "day.nav", "day.sp3", "day.clk", "day.atx"
    with tempfile.TemporaryDirectory() as folder:
        plain = [Path(folder) / name for name in names]
        for path, source in zip(plain, (nist.OBSERVATIONS, nist.BROADCAST, *WUHAN), strict=True):
            path.write_text("".join(read_lines(source, print)))
        options, theirs = Path(folder) / "ppp.conf", Path(folder) / "day.pos"
        options.write_text(_RTKLIB_PPP.format(*nist.POSITION_M, plain[4]))

        def row(method, systems):
            ours = sys.executable, "-m", "gpsdod", "solve", "--position", *nist.POSITION_M
            ours += "--method", method, "--systems", systems, "--out", os.devnull
            if method == "ppp":
                commands = (*ours, *plain), ("rnx2rtkp", "-k", options, "-o", theirs, *plain[:4])
            else:
                rtklib = "rnx2rtkp", "-p", 0, "-m", 10, "-sys", ",".join(systems), "-o", theirs
                commands = (*ours, *plain[:2]), (*rtklib, *plain[:2])
            ours_s, theirs_s = np.min([[cost(*c)[0] for c in commands] for _ in range(3)], axis=0)
            solved = sum(line[0] != "%" for line in theirs.read_text().splitlines())
            times = f"{ours_s:.1f}", f"{theirs_s:.1f}", f"{ours_s / theirs_s:.1f}"
            return f"{method}, {systems}", *times, solved

        cases = ("code", "G"), ("code", "GEC"), ("ppp", "GE")
        header = "Method", "gpsdod, CPU s", "rnx2rtkp, CPU s", "Ratio (target 1)"
        table((*header, "Epochs that it solved"), (row(*case) for case in cases))


PARTS = {part.__name__: part for part in (stability, signal, loop, others, short_surveys, speed)}

if __name__ == "__main__":
    with redirect_stderr(io.StringIO()):  # the commands' warnings
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()
