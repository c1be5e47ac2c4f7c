"""CGGTTS, comparisons and reports: python -m benchmarks.traceability [SECTION ...]"""

import argparse
import contextlib
import gzip
import io
import json
import math
import tempfile
from itertools import product
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import pycggtts
from scipy.signal import lfilter

from benchmarks import records
from benchmarks.common import DATA, rms, table
from benchmarks.cost import measured
from gpsdod.analysis.line_fit import COVERAGE_FACTOR, fit_line
from gpsdod.analysis.time_transfer import Transfer
from gpsdod.analysis.traceability.links import end_to_end
from gpsdod.cli import main as gpsdod
from gpsdod.engine import EngineSettings
from gpsdod.model.timescale import DAY_S
from gpsdod.service.storage.history.schema import FILE_NAME, MODES
from gpsdod.sim.closed_loop import ClosedLoop
from gpsdod.sim.oscillator import OscillatorModel
from tests.support import nist
from tests.support.cggtts_files import has_right_checksums, retimed, tracks_in
from tests.support.report_history import FIRST_DAY, open_store, row, write_days

CGGTTS = DATA / "multignss" / "cggtts"
KINDS = {
    "GPS_L3P": ["G"],
    "GAL_L3E": ["E"],
    "GPS_L1C": ["G", "--l1-only"],
    "GAL_E1": ["E", "--l1-only"],
}
DAYS = 100
# White noise, the size of each wander by its time constant, and a daily swing; in ns.
REFERENCES = {
    "dual band": (0.25, {30: 0.3, 300: 0.6, 3000: 1.2, 100_000: 1.0}, 1.5),
    "single band": (0.5, {30: 0.8, 300: 1.6, 3000: 3.2, 100_000: 2.7}, 4.0),
}
# Played forwards and backwards, so that midnight keeps falling somewhere else.
REAL_REFERENCES = {
    "real GPS": records.gps,
    "real wandering F9T": lambda: np.loadtxt(DATA / "league" / "f9t_wandering.txt.gz"),
}
INTERVAL_S = 60
OSCILLATORS = {
    "ocxo": OscillatorModel(),
    "rubidium": OscillatorModel(
        frequency=2e-11,
        white_fm=1.5e-11,
        flicker_fm=3e-13,
        random_walk_fm=1e-15,
        ageing_per_day=1e-12,
        per_kelvin=5e-13,
    ),
    "tcxo": OscillatorModel(white_fm=1e-10, flicker_fm=1e-10, random_walk_fm=1e-11),
}


def printed(*words):
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        assert gpsdod(list(map(str, words))) == 0
    return out.getvalue()


def nist_file(kind):
    return nist.OBSERVATIONS.with_name(f"NIST_59945_{kind}.cggtts.gz")


def our_nist_day(kind):
    inputs = (nist.OBSERVATIONS, "--nav", nist.BROADCAST, "--position", *nist.POSITION_M)
    return printed("cggtts", *inputs, "--systems", *KINDS[kind], "--out", "-")


def unpacked(path):
    return gzip.decompress(path.read_bytes()).decode()


def agreement(folder):
    def rows():
        for kind in KINDS:
            text = our_nist_day(kind)
            ours, theirs = tracks_in(text), tracks_in(unpacked(nist_file(kind)))
            apart_ns = np.array([ours[key] - theirs[key] for key in theirs if key in ours])
            yield (
                kind.replace("_", " "),
                f"{len(apart_ns)} of {len(theirs)}, {len(apart_ns) / len(theirs):.1%}",
                *(f"{x:.2f} ns" for x in (rms(apart_ns), apart_ns.mean(), abs(apart_ns).max())),
                has_right_checksums(text),
                len(pycggtts.loads(text).tracks) == len(ours),
            )

    titles = ["Tracks", "Of R2CGGTTS's", "RMS", "Mean", "Worst", "Checksums", "pycggtts reads it"]
    table(titles, rows())


def comparison(folder):
    pairs = {
        "two receivers on one clock, GPS": [CGGTTS / f"GZTF0{n}60.302.gz" for n in (1, 2)],
        "the same, Galileo": [CGGTTS / f"EZTF0{n}60.302.gz" for n in (1, 2)],
        "gpsdod and R2CGGTTS at NIST": [None, nist_file("GPS_L3P")],
        "two frequencies against one at NIST": [None, nist_file("GPS_L1C")],
    }
    rows, ours = [], our_nist_day("GPS_L3P")
    for name, (first, second) in pairs.items():
        (folder / "a").write_text(retimed(unpacked(first) if first else ours, frequency=1e-13))
        found = json.loads(printed("compare", folder / "a", second, "--json"))
        results = (found[method] for method in ("common_view", "all_in_view"))
        cells = (
            f"{r['frequency_offset'] * 1e13:.3f} ± {r['frequency_uncertainty'] * 1e13:.3f}"
            for r in results
        )
        rows.append([name, *cells])
    table(["With 1e-13 added to the first", "Common view, 1e-13", "All in view, 1e-13"], rows)

    random, times_s = np.random.default_rng(1), 960.0 * np.arange(89)
    octaves = {960 * 2**n: 0.5 for n in range(10)}
    noises = {
        "white phase": lambda: random.normal(size=89),
        "flicker phase": lambda: wander(random, octaves, 89, 960),
        "white frequency": lambda: np.cumsum(random.normal(size=89)),
        "white phase and a daily swing": lambda: (
            random.normal(size=89) + 2 * np.sin(math.tau * (times_s / DAY_S + random.random()))
        ),
    }
    rows = []
    for name, noise in noises.items():
        days = [Transfer(times_s, noise() * 1e-9, np.ones(89)) for _ in range(400)]
        lines = [fit_line(times_s, day.phase_s) for day in days]
        ends = map(end_to_end, days)
        by_ends = [abs(x.frequency) < COVERAGE_FACTOR * x.frequency_uncertainty for x in ends]
        errors, stated = np.array([(x.frequency, x.frequency_uncertainty) for x in lines]).T
        textbook = np.array([x.scatter_s for x in lines]) / times_s.std() / math.sqrt(87)
        covered = (f"{np.mean(abs(errors) < COVERAGE_FACTOR * u):.0%}" for u in (stated, textbook))
        rows.append(
            [name, *covered, f"{np.median(stated) / rms(errors):.1f}", f"{np.mean(by_ends):.0%}"]
        )
    titles = ["Noise", "Covered", "By the textbook's interval", "Stated over true", "By a report"]
    table(titles, rows)


def wander(random, sizes, count, interval_s):
    total = np.zeros(count)
    for time_s, size in sizes.items():
        keep = math.exp(-interval_s / time_s)
        steps = random.normal(size=count) * math.sqrt(1 - keep**2)
        total += size * lfilter([1], [1, -keep], steps, zi=[keep * random.normal()])[0]
    return total


def reference_s(name, seed, count, interval_s):
    if name in REAL_REFERENCES:
        real_s = REAL_REFERENCES[name]()[::interval_s]
        return np.resize(np.roll(np.concatenate([real_s, real_s[::-1]]), 9973 * seed), count)
    white, sizes, swing = REFERENCES[name]
    random = np.random.default_rng(seed)
    daily = swing * np.sin(math.tau * np.arange(count) * interval_s / DAY_S)
    return 1e-9 * (
        white * random.normal(size=count) + wander(random, sizes, count, interval_s) + daily
    )


def oscillator_s(model, seed, count, interval_s):
    """As `OscillatorModel.phases`, at any interval and all at once."""
    random, times_s = np.random.default_rng([seed, 1]), np.arange(count) * interval_s
    flicker = {4.0**n: model.flicker_fm for n in range(9) if 4**n >= interval_s}
    frequency = model.frequency + model.ageing_per_day * times_s / DAY_S
    frequency += model.white_fm / math.sqrt(interval_s) * random.normal(size=count)
    frequency += wander(random, flicker, count, interval_s)
    frequency += (
        model.random_walk_fm * math.sqrt(3 * interval_s) * random.normal(size=count).cumsum()
    )
    frequency += model.per_kelvin * model.daily_swing_k * np.sin(math.tau * times_s / DAY_S)
    return model.phase_s + interval_s * frequency.cumsum()


def simulated_days(folder, oscillator, reference, interval_s, seed):
    """The engine's own history of a first day and DAYS more. Returns their true mean frequencies,
    and the scatter of each one's measured phase."""
    per_day = DAY_S // interval_s
    count = (DAYS + 1) * per_day + 1
    loop = ClosedLoop(EngineSettings(loop={"oscillator": oscillator}), interval_s=interval_s)
    samples = loop.run(
        oscillator_s(OSCILLATORS[oscillator], seed, count, interval_s),
        reference_s(reference, seed, count, interval_s),
    )
    midnights_s, measured_s, rows, steps = [], [], [], 0
    with open_store(folder, keep_seconds=3600) as store:
        for number, (t_s, error_s, _, status) in enumerate(samples):
            if number % per_day == 0:
                midnights_s.append(error_s)
                store.write(rows, [])
                rows = []
            figures = {"phase_s": status.measured_s, "error_s": status.phase_s}
            figures |= {"mode": MODES.index(status.mode), "breaks": status.pulse_steps - steps}
            rows.append(row(int(t_s) - DAY_S, interval_s, bound_s=status.bound_s, **figures))
            steps = status.pulse_steps
            measured_s.append(status.measured_s)
    return np.diff(midnights_s)[1:] / DAY_S, np.reshape(measured_s[per_day:-1], (DAYS, -1)).std(1)


def covering(case):
    seed, (oscillator, reference) = case
    with tempfile.TemporaryDirectory() as folder:
        truth, scatter_s = simulated_days(Path(folder), oscillator, reference, INTERVAL_S, seed)
        found = json.loads(printed("report", folder, "--since", FIRST_DAY, "--format", "json"))
    offsets = [day["offsets"][0] for day in found["days"][:DAYS]]
    errors = np.array([offset["frequency_offset"] for offset in offsets]) - truth
    within = np.array([offset["frequency_uncertainty"] for offset in offsets])
    by_scatter = COVERAGE_FACTOR * math.sqrt(2) * scatter_s / DAY_S
    covered = (int(np.sum(abs(errors) <= limit)) for limit in (within, by_scatter))
    return oscillator, reference, *covered, f"{np.median(within):.1e}", f"{rms(errors):.1e}"


def coverage(folder):
    coverage_of(["ocxo"])


def other_oscillators(folder):
    coverage_of(["rubidium", "tcxo"])


def coverage_of(oscillators):
    cases = product(oscillators, (*REAL_REFERENCES, *REFERENCES))
    titles = ["Oscillator", "Reference", "Days covered", "By scatter", "Median ±", "RMS error"]
    with Pool(2) as pool:
        table(titles, pool.imap(covering, enumerate(cases, 1)))


def cost(folder):
    """Every second of the last two weeks, and a laboratory's files with a line for each signal."""
    write_days(folder, 31, whole_days=14)
    for name in ("ours", "theirs"):
        (folder / name).mkdir()
        text = unpacked(CGGTTS / "GZGTR560.258.gz")
        for day in range(31):
            (folder / name / str(day)).write_text(retimed(text, mjd=61_100 + day))
    linked = ("--our-files", folder / "ours", "--lab-files", folder / "theirs")
    rows = []
    for name, flags in (("The history alone", ()), ("With both stations' tracks", linked)):
        out = folder / "report.html"
        used = measured("report", folder / FILE_NAME, "--month", "2026-03", "--out", out, *flags)
        sizes = f"{used.peak_mib:.0f} MiB (≤ 300)", f"{out.stat().st_size / 1024:.0f} KiB"
        rows.append([name, f"{used.cpu_s:.1f} s (≤ 30)", *sizes])
    table(["A month's report", "CPU", "Peak memory", "File"], rows)


SECTIONS = {
    each.__name__: each for each in (agreement, comparison, coverage, other_oscillators, cost)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    for section in parser.parse_args().sections or SECTIONS:
        with tempfile.TemporaryDirectory() as scratch:
            SECTIONS[section](Path(scratch))
