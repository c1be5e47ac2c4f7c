"""RTCM SSR and Galileo HAS: python -m benchmarks.live_corrections [PART…]"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.common import oadev, rms, table
from gpsdod.formats.correction_files import CorrectionFile
from gpsdod.formats.rinex.navigation import read_navigation
from gpsdod.gnss.live.datum import Datum
from gpsdod.gnss.live.ephemerides import Ephemerides
from gpsdod.gnss.live.source import LiveSource
from gpsdod.gnss.live.store import CorrectionStore
from gpsdod.model.timescale import calendar_s
from gpsdod.sim.timeloop import run_simulated
from tests.support import corrections as shared
from tests.support import nist
from tests.support.corrected_orbits import HAS_CASE, IGS_CASE, errors, write_nist_ssr
from tests.support.live_bench import open_live_lab, precise_use, solved_errors_s
from tests.support.stations import solve


def decoding():
    def row(name, reference, ours, theirs):
        count = sum(len(values) for _, _, values in ours)
        return name, reference, count, f"{1e3 * shared.largest_difference(ours, theirs):.2f}"

    def by_pyrtcm(name, path):
        messages = [m for m in shared.corrections(path) if m.orbits or m.clocks]
        theirs = [each for message in messages for each in shared.pyrtcm_rows(message)]
        return row(name, "pyrtcm", shared.rows(messages), theirs)

    has, madoca = (shared.rows(shared.corrections(p)) for p in (shared.HAS_MINUTE, shared.MADOCA))
    rows = [
        row("HAS, a minute of E6-B", "qzsl6tool", has, shared.has_reference()),
        row("MADOCA, 32 s", "qzsl6tool", madoca, shared.ssr_reference()),
        by_pyrtcm("MADOCA, 32 s", shared.MADOCA),
        by_pyrtcm("HAS by internet, an hour", shared.HAS_INTERNET),
        by_pyrtcm("IGS combination, three systems", shared.IGS),
    ]
    table(["Stream", "Reference", "Numbers", "Largest difference, mm"], rows)


def orbits():
    rows = []
    for name, case, systems in (("HAS", HAS_CASE, "GE"), ("IGS SSR", IGS_CASE, "G")):
        found = list(errors(case))
        for system in systems:
            own = [error for error in found if error.satellite[0] == system]
            for kind in ("broadcast", "corrected"):
                values = np.array([getattr(error, kind) for error in own])
                sizes = np.linalg.norm(values[:, :3], axis=1)
                figures = [*map(rms, values[:, :3].T), rms(sizes), sizes.max()]
                count = len({error.satellite for error in own})
                rows.append((name, f"{system} ({count})", kind, *(f"{x:.2f}" for x in figures)))
                rows[-1] += _range_errors(own, values[:, 0] - values[:, 3])
    header = ["Service", "System (satellites)", "Orbit", "Radial", "Along", "Across", "3-D"]
    table([*header, "Worst 3-D", "Range", "Its change in 5 min"], rows)


def _range_errors(own, errors_m):
    """Radial less clock, without what all satellites share at an epoch."""
    if np.isnan(errors_m).all():
        return "", ""
    series = {}
    for error, error_m in zip(own, errors_m, strict=True):
        series.setdefault(error.satellite, {})[error.gps_s] = error_m
    times_s = sorted({error.gps_s for error in own})
    grid = np.array([[each.get(t, np.nan) for t in times_s] for each in series.values()])
    return tuple(f"{rms(x - np.nanmean(x, axis=0)):.3f}" for x in (grid, np.diff(grid)))


def nist_day():
    products = nist.WUHAN_ORBITS, nist.WUHAN_CLOCKS

    def row(name, method, *files):
        flags = "--nav", nist.BROADCAST, *files, "--method", method, "--systems", "GE"
        result = solve(nist.OBSERVATIONS, *flags, position=nist.POSITION_M)
        figures = (f"{1e14 * oadev(result['clock_s'][120:], t, 30):.1f}" for t in (300, 3000, 9990))
        used = np.mean(result["precise_satellites"] > 0) if method == "ppp" else 0
        return name, *figures, f"{100 * used:.1f}"

    def rows(folder):
        yield row("Broadcast", "carrier")
        yield row("The products, as files", "ppp", *products, nist.ANTEX)
        for late_s in (0, 30):
            path = write_nist_ssr(folder / "day.rtcm3", products, 86_400, late_s)
            yield row(f"As RTCM SSR, {late_s} s old", "ppp", path, nist.ANTEX)

    with tempfile.TemporaryDirectory() as folder:
        table(
            ["Orbits and clocks", "300 s", "3,000 s", "10,000 s", "PPP, % of epochs"],
            rows(Path(folder)),
        )


def _real_datums():
    """How a real hour of HAS moved all of each system's clocks, an update at a time."""
    moves, before = {"G": [0.0], "E": [0.0]}, {}
    for message in (m for m in shared.corrections(shared.HAS_HOUR) if m.clocks):
        now = {clock.satellite: clock.offset_m for clock in message.clocks}
        for system, series in moves.items():
            changes = [now[n] - before[n] for n in now.keys() & before.keys() if n[0] == system]
            series.append(series[-1] + (np.median(changes) if changes else 0.0))
        before = now
    return lambda name, gps_s: moves[name[0]][gps_s // 10 % len(moves["G"])]


async def _outage(folder, service, seed):
    """10 minutes with corrections, 5 without, and 10 with them on another time scale."""
    async with open_live_lab(folder, service, seed=seed) as lab:
        datum_m, sources, errors_s, modes = _real_datums(), Counter(), [], set()
        lab.service.error_m = datum_m
        await lab.until("locked", within_s=300)
        waits_s, ties_s = [], []
        for running, span_s in ((True, 600), (False, 300), (True, 600)):
            lab.service.running, used = running, []
            for _ in range(span_s):
                await lab.run(1)
                used.append(precise_use(lab).source is not None)
                errors_s += [*solved_errors_s(lab, 1)]
                ties_s.append(lab.snapshot.status.solution.contributions_s["code_tie"])
                modes |= lab.modes(1)
            sources.update(used[60:] if running else ())
            waits_s.append(used.index(running))
            lab.service.error_m = lambda name, gps_s: datum_m(name, gps_s) + 5.0
        assert modes == {"locked"}
        steps_ps = 1e12 * np.abs(np.diff(errors_s))
        changes = np.array([600 + waits_s[1], 900 + waits_s[2]])
        at_changes_ps = steps_ps[(changes[:, None] + np.arange(-3, 3)).ravel()].max()
        share = 100 * sources[True] / sources.total()
        return (
            *waits_s[1:],
            share,
            at_changes_ps,
            steps_ps.max(),
            1e12 * np.ptp(np.subtract(errors_s, ties_s)),
        )


def sky():
    def row(name, service):
        with tempfile.TemporaryDirectory() as folder:
            runs = np.array([run_simulated(_outage(Path(folder), service, s)) for s in range(2)])
        return name, *(
            f"{low:.0f} to {high:.0f}" for low, high in zip(runs.min(0), runs.max(0), strict=True)
        )

    def rows():
        yield row("SSR, over TLS", "ssr")
        yield row("HAS, by E6-B", "has")
        with patch.object(Datum, "follow"):
            yield row("HAS, its jumps left in", "has")

    header = ["Corrections", "Falls back, s", "Returns, s", "PPP, %", "Step at either, ps"]
    table([*header, "Largest step, ps", "Peak to peak, ps"], rows())


def jumps():
    """What all of a system's clock corrections do together, as sent and after `Datum`."""
    rows = []
    for name, path, start_s in (
        ("E6-B, 2023", shared.HAS_HOUR, HAS_CASE.epochs_s[0]),
        ("Internet, 2023", shared.HAS_INTERNET, calendar_s(2023, 8, 17, 2)),
        ("E6-B, 2026", shared.HAS_UBLOX, shared.corrections(shared.HAS_UBLOX)[0].heard_s),
    ):
        store = CorrectionStore(shared.corrections(path)[0].service, Ephemerides())
        file, datum, before, moves = CorrectionFile(path, print), Datum(), {}, {"G": [], "E": []}
        for gps_s in range(start_s, start_s + 3590, 10):
            for message in file.until(gps_s):
                store.add(message)
            store.advance(gps_s)
            newest, jumped_m = store.newest(gps_s), dict(datum.jumped_m)
            datum.follow(newest, gps_s)
            for system, series in moves.items():
                changes_m = [
                    new.clock_m(gps_s)
                    - new.orbit_m(gps_s)[0]
                    - old.clock_m(gps_s)
                    + old.orbit_m(gps_s)[0]
                    for satellite, new in newest.items()
                    if satellite[0] == system
                    and (old := before.get(satellite))
                    and old.orbit.iode == new.orbit.iode
                ]
                if len(changes_m) > 5:
                    common_m = np.median(changes_m)
                    series.append((common_m, common_m - datum.jumped_m[system] + jumped_m[system]))
            before = newest
        for system, series in moves.items():
            steps_ps = np.array(series) / 299.792458e-6
            figures = (*np.abs(steps_ps).max(axis=0), *np.ptp(steps_ps.cumsum(axis=0), axis=0))
            rows.append((name, system, *(f"{x:.0f}" for x in figures)))
    table(["HAS", "System", "Largest step, sent", "Used", "Peak to peak, sent", "Used"], rows)


def cost():
    """Decoding a real hour, and correcting every satellite of it each second."""
    rows = []
    for name, service, path, navigation, start_s in (
        ("HAS", "has", shared.HAS_HOUR, HAS_CASE.navigation, HAS_CASE.epochs_s[0]),
        (
            "SSR",
            "ssr",
            shared.HAS_INTERNET,
            shared.SSR / "OBE42023229c.nav.gz",
            calendar_s(2023, 8, 17, 2),
        ),
    ):
        source, names = LiveSource(service), set()
        for message in read_navigation(navigation, print):
            source.add(message)
            names.add(getattr(message, "satellite", "G01"))
        started_s, file, corrected = time.process_time(), CorrectionFile(path, print), 0
        for gps_s in range(start_s, start_s + 3600):
            for message in file.until(gps_s):
                source.add(message)
            corrected += sum(source.precise(each, gps_s, -0.07) is not None for each in names)
        rows.append(
            (name, f"{corrected / 3600:.0f}", f"{(time.process_time() - started_s) / 36:.2f}")
        )
    table(["Service", "Satellites", "% of a core"], rows)


def main():
    parts = {
        "decoding": decoding,
        "orbits": orbits,
        "nist": nist_day,
        "jumps": jumps,
        "sky": sky,
        "cost": cost,
    }
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
