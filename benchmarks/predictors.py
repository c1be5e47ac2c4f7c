"""The predictors and `gls`: python -m benchmarks.predictors [SECTION…]"""

import argparse
import contextlib
import io
import json
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks import records
from benchmarks.common import DATA, oadev, rms, table
from gpsdod.cli import main as gpsdod
from gpsdod.engine import EngineSettings
from gpsdod.formats.bipm import read_circular_t
from gpsdod.predict.gls import fit_arx
from gpsdod.sim.closed_loop import ClosedLoop

BIPM = records.CLOCKS / "bipm"
CIRCULAR_T = BIPM / "CircularT.txt.gz"
TAUS_S = (1, 10, 100, 300, 1_000, 3_000, 10_000)
SKIPPED = 6 * 3600


def command(*words):
    """Runs gpsdod, and returns what it printed."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        if gpsdod([str(word) for word in words]):
            raise SystemExit(f"gpsdod {words[0]} failed")
    return printed.getvalue()


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def misses_ns(record, scratch, *flags, skipped=0):
    """RMS by predictor, from the table that `predict` writes."""
    command("predict", record, "--out", scratch / "out.csv", *flags)
    rows = read(scratch / "out.csv")[skipped:]
    return {n[:-2]: 1e9 * rms(rows[n] - rows["actual_s"]) for n in rows.dtype.names[2:]}


def one_step(scratch):
    gps = np.loadtxt(records.CLOCKS / "gpsdo_sim" / "gps.dat.gz")
    counter = np.loadtxt(records.CLOCKS / "allantools" / "keysight53230a" / "tic_phase.txt.gz")
    results = {}
    for name, phase_s, *flags in (
        ("GPS, first 50,000 s (combined ≤ 1.95)", gps[:50_000]),
        ("The same, the paper's dimensions", gps[:50_000], "--dimension", "paper"),
        ("GPS, last 20,000 s", gps[-20_000:]),
        ("OCXO, 20,000 s", records.ocxo()[:20_000]),
        ("Counter noise, 20,000 s", counter[:20_000]),
        ("Chip-scale clock, every 60 s", records.csac(), "--tau0", 60),
    ):
        np.savetxt(scratch / "record", phase_s)
        results[name] = misses_ns(scratch / "record", scratch, *flags)
    rows = [(name, *(f"{ns:.3g}" for ns in found.values())) for name, found in results.items()]
    table(["RMS, ns", *results[name]], rows)


def positions(scratch):
    """The clock and the position errors of our own code solution, after the first 100 epochs."""
    station, rows = DATA / "stations" / "cro1_2010_015_1hz", []
    for path, *orbits in (
        (DATA / "receivers" / "ubx_raw" / "rover-20181004-1237.ubx.gz",),
        (DATA / "receivers" / "sbas" / "egnos_20121025.ubx.gz",),
        (station / "cro1015o.10d.gz", "--nav", station / "igs15665.sp3.gz"),
    ):
        solved = scratch / "solved.csv"
        place = json.loads(command("survey", path, *orbits, "--json"))
        flags = ["--position", *(place[f"{axis}_m"] for axis in "xyz"), "--method", "code"]
        command("solve", path, *orbits, *flags, "--out", solved)
        flags = ["--positions", solved, "--predictors", "kalman-ar,kalman-position"]
        found = misses_ns(solved, scratch, *flags, skipped=100)
        rows.append((path.name, *(f"{ns:.3g}" for ns in found.values())))
    table(["RMS, ns", *found], rows)


def least_squares(_):
    """y = 0.5·y' + 2·x + e, where e = 0.8·e' + white noise; 500 seeded runs of 1,000 samples."""
    estimates = {"Ordinary": [], "Generalized": []}
    for seed in range(500):
        x, white = np.random.default_rng(seed).standard_normal((2, 1000))
        y = lfilter([1], [1, -0.5], 2 * x + lfilter([1], [1, -0.8], white))
        for whitening, found in enumerate(estimates.values()):
            fit = fit_arx(y, x[:, None], 1, whitening)
            found.append((-fit.a[1] - 0.5, fit.b[0] - 2))
    rows = []
    for name, errors in estimates.items():
        cells = [
            (f"{e.mean():+.4f} ± {e.std() / len(e) ** 0.5:.4f}", f"{e.var():.2e}")
            for e in np.array(errors).T
        ]
        rows.append((name, *cells[0], *cells[1]))
    table(["Least squares", "Bias of a (0)", "Variance", "Bias of b (0)", "Variance"], rows)


def back_test(scratch, lab, *flags):
    command("utc", CIRCULAR_T, "--lab", lab, "--out", scratch / "out.csv", *flags)
    rows = read(scratch / "out.csv")
    names = ("predicted_ns", "gmdh_ns", "last_ns", "linear_ns")
    return rows["mjd"], np.array([rows[name] - rows["published_ns"] for name in names])


def weekly_utc(scratch):
    rows = []
    for lab, target_ns in (("PL", 6.2), ("NPL", 1.6)):
        flags = ["--rapid", BIPM / f"UTCr-{lab}.model-transcribed.txt"]
        for first, last, target in ((58_124, 58_279, target_ns), (57_915, 58_123, "")):
            mjds, errors = back_test(scratch, lab, *flags, "--from", first, "--to", last)
            cells = (f"{rms(e):.2f}" for e in errors)
            rows.append((lab, f"{first} to {last}", len(mjds), target, *cells))
    table(["RMSE, ns", "MJD", "Forecasts", "Target", "Combined", "GMDH", "Last", "Linear"], rows)


def every_laboratory(scratch):
    """Those with no value missing from the whole file."""
    entries = read_circular_t(CIRCULAR_T).entries
    counts = {lab: len({entry.mjd for entry in found}) for lab, found in entries.items()}
    labs = [lab for lab, count in counts.items() if count == max(counts.values())]
    tests = [back_test(scratch, lab, "--from", 55_814) for lab in labs]
    mjds, errors = tests[0][0], np.array([errors for _, errors in tests])
    rows = []
    for part in (np.arange(len(mjds)), *np.array_split(np.arange(len(mjds)), 4)):
        rmse = np.sqrt(np.mean(errors[:, :, part] ** 2, axis=2))
        ratios = rmse[:, 0] / rmse[:, 2:].min(axis=1)
        medians = (f"{ns:.2f}" for ns in np.median(rmse, axis=0))
        span, won = f"{mjds[part[0]]:.0f} to {mjds[part[-1]]:.0f}", int(np.sum(ratios <= 1))
        rows.append((span, *medians, f"{np.median(ratios):.3f}", f"{won} of {len(labs)}"))
    header = ["Median RMSE, ns", "Combined", "GMDH", "Last", "Linear"]
    table([*header, "Against each one's better baseline (≤ 1)", "Better at"], rows)


def in_the_loop(_):
    oscillator, reference = records.ocxo()[:200_000], records.gps()[:200_000]

    def curve(phase_s):
        return np.array([oadev(phase_s[SKIPPED:], tau) for tau in TAUS_S])

    envelope, rows = np.minimum(curve(oscillator), curve(reference)), []
    for name, settings in (
        ("mpc, no predictors", {"predictors": {"enabled": [], "long_range": "off"}}),
        ("mpc, default predictors", {}),
        ("mpc, `correct: true`", {"predictors": {"correct": True}}),
        ("gls", {"loop": {"controller": "gls"}}),
    ):
        errors_s = []
        for sample in ClosedLoop(EngineSettings.model_validate(settings)).run(
            oscillator, reference
        ):
            errors_s.append(sample.error_s)
        worst = (curve(np.array(errors_s)) / envelope).max()
        rows.append((name, f"{worst:.3f}", f"{1e9 * rms(errors_s[SKIPPED:]):.2f}"))
    table(["Loop", "Worst ratio to the better source", "RMS, ns"], rows)
    hours = [score for score in sample.status.predictors if score.name.startswith("hour-")]
    table(
        ["RMS after an hour, ns"] + [s.name for s in hours],
        [["OCXO"] + [f"{1e9 * s.rms_s:.1f}" for s in hours]],
    )


def cost(_):
    """With and without them in turns, so that a busy machine slows both alike."""
    none = EngineSettings.model_validate({"predictors": {"enabled": [], "long_range": "off"}})
    benches, spent_s, count = (ClosedLoop(EngineSettings()), ClosedLoop(none)), [0.0, 0.0], 60_000
    for start in range(0, count, 1000):
        for n, bench in enumerate(benches):
            spent_s[n] -= time.process_time()
            list(bench.run(records.ocxo()[start : start + 1000], records.gps()[start:]))
            spent_s[n] += time.process_time()
    whole, bare = (1e6 * seconds / count for seconds in spent_s)
    table(
        ["CPU a sample, µs", "The engine", "The default predictors"],
        [("", f"{bare:.0f}", f"{whole - bare:.0f}")],
    )


SECTIONS = {
    "one-step": one_step,
    "positions": positions,
    "gls": least_squares,
    "weekly": weekly_utc,
    "laboratories": every_laboratory,
    "loop": in_the_loop,
    "cost": cost,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    names = parser.parse_args().sections or SECTIONS
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"no such section: {min(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in names:
            SECTIONS[name](Path(scratch))


if __name__ == "__main__":
    main()
