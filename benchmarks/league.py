"""The loop against a PI loop tuned with hindsight: python -m benchmarks.league [SECTION ...]

`league` is the twelve pairs of ../shared/data/league, by its own measure. `others` crosses the same
records in ways that the league does not. `models` is seeded pairs over a wide range. `rooms` adds
seeded thermostats to the league's OCXO.
"""

import argparse
import csv
import itertools
from functools import cache
from multiprocessing import Pool
from typing import NamedTuple

import numpy as np

from benchmarks.common import DATA, oadev, rms, table
from benchmarks.loop import fixed_pi
from gpsdod.engine import EngineSettings
from gpsdod.sim.closed_loop import ClosedLoop
from tests.support.clock_models import seeded_pair, thermostat

TAUS_S = (1, 3, 10, 30, 100, 300, 1_000, 3_000, 10_000)
COUNT, SKIPPED = 20 * 3600, 6 * 3600
OSCILLATORS = ("ocxo", "ocxo_noisy", "ocxo_cycled", "ocxo_small", "rubidium")
REFERENCES = ("gps", "f9t_raw", "f9t_corrected", "f9t_wandering", "dual_band", "single_band")
MODELS, ROOMS = 36, 12


class Result(NamedTuple):
    name: str
    ratio: float
    yardstick: float
    rms_s: float
    yardstick_rms_s: float
    covered: float
    bound_s: float
    locked: float

    @property
    def bound_holds(self):
        return self.covered >= 0.9 and self.bound_s < 4 * self.rms_s + 10e-9

    @property
    def keeps_time(self):
        return self.rms_s <= 1.5 * self.yardstick_rms_s + 2e-9 and self.locked >= 0.99


@cache
def record(name):
    """A name that ends in `-` is played backwards."""
    phase_s = np.loadtxt(DATA / "league" / f"{name.rstrip('-')}.txt.gz")
    if name.endswith("-"):
        phase_s = phase_s[::-1] - (phase_s[-1] if name.startswith(OSCILLATORS) else 0.0)
    return phase_s


def curve(phase_s):
    return np.array([oadev(phase_s[SKIPPED:], tau) for tau in TAUS_S])


def yardstick(oscillator, reference, envelope):
    """The lowest ratio among the PI loops that keep nearly the best time, and that loop's RMS."""
    found = []
    grid = itertools.product(np.geomspace(5, 20_000, 25), (0.7, 1, 1.5), (0.007, 0.03))
    for time_constant_s, damping, share in grid:
        error_s = fixed_pi(oscillator, reference, time_constant_s, damping, share * time_constant_s)
        found.append(((curve(error_s) / envelope).max(), rms(error_s[SKIPPED:])))
    least_s = min(rms_s for _, rms_s in found)
    return min(each for each in found if each[1] <= 1.5 * least_s + 2e-9)


class Room(NamedTuple):
    seed: int

    def pair(self):
        rng, reference = np.random.default_rng(self.seed), REFERENCES[self.seed % len(REFERENCES)]
        period_s, swing = np.exp(rng.uniform(*np.log([[500, 2e-11], [4000, 2e-10]])))
        oscillator = record("ocxo") + thermostat(rng, COUNT, period_s, swing)
        return (
            f"{swing:.0e} in {period_s:.0f} s, `{reference}`",
            oscillator,
            record(reference),
            None,
        )


def pair(case):
    if isinstance(case, Room):
        return case.pair()
    if isinstance(case, int):
        return seeded_pair(case, COUNT)
    oscillator, reference, kind = case
    return f"`{oscillator}`, `{reference}`", record(oscillator), record(reference), kind


def judge(case, controller="mpc"):
    name, oscillator, reference, kind = pair(case)
    idle = {"enabled": [], "long_range": "off"} if controller == "mpc" else {}
    loop = {"oscillator": kind, "controller": controller}
    bench = ClosedLoop(EngineSettings.model_validate({"loop": loop, "predictors": idle}))
    rows = []
    for own_s, reference_s in zip(oscillator.tolist(), reference.tolist(), strict=True):
        _, error_s, _, mode, bound_s = bench.step_briefly(own_s, (reference_s,), None)
        rows.append((error_s, bound_s, mode == "locked"))
    envelope = np.minimum(curve(oscillator), curve(reference))
    best, best_rms_s = yardstick(oscillator, reference, envelope)
    error_s, bound_s, locked = np.array(rows)[SKIPPED:].T
    ratio = (curve(np.array(rows)[:, 0]) / envelope).max()
    covered = np.mean(np.abs(error_s) <= bound_s)
    figures = rms(error_s), best_rms_s, covered, np.median(bound_s), locked.mean()
    return Result(name, ratio, best, *figures)


def league_pairs():
    with (DATA / "league" / "pairs.csv").open() as file:
        return [tuple(row) for row in csv.reader(file)][1:]


def other_pairs():
    """Every pairing that the league lacks, with the records backwards and an OCXO's class unset."""
    taken = {case[:2] for case in league_pairs()}
    return [
        (f"{oscillator}-", f"{reference}-", "rubidium" if oscillator == "rubidium" else None)
        for oscillator, reference in itertools.product(OSCILLATORS, REFERENCES)
        if (oscillator, reference) not in taken
    ]


SECTIONS = {
    "league": league_pairs,
    "others": other_pairs,
    "models": lambda: list(range(MODELS)),
    "rooms": lambda: list(map(Room, range(ROOMS))),
}


def row(result):
    return (
        result.name,
        f"{result.ratio:.2f}",
        f"{result.yardstick:.2f}",
        f"{result.ratio / result.yardstick:.2f}",
        f"{1e9 * result.rms_s:.1f}",
        f"{1e9 * result.yardstick_rms_s:.1f}",
        f"{result.covered:.1%}",
        f"{1e9 * result.bound_s:.1f}",
        f"{result.locked:.1%}",
    )


def summary(section, results):
    over = [result.ratio / result.yardstick for result in results]
    spread = (f"{each:.2f}" for each in np.percentile(over, [0, 50, 90, 100]))
    holds, keeps = sum(r.bound_holds for r in results), sum(r.keeps_time for r in results)
    return section, len(results), *spread, holds, f"{min(r.covered for r in results):.0%}", keeps


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(SECTIONS))
    parser.add_argument("--controller", default="mpc")
    arguments, summaries = parser.parse_args(), []
    header = ["Pair", "Ratio", "Yardstick's", "Over it", "RMS, ns", "Yardstick's, ns"]
    with Pool() as pool:
        for section in arguments.sections:
            cases = [(case, arguments.controller) for case in SECTIONS[section]()]
            results = pool.starmap(judge, cases, 1)
            table([*header, "Within the bound", "Median bound, ns", "Locked"], map(row, results))
            summaries.append(summary(section, results))
    header = ["Section", "Pairs", "Over the yardstick: best", "median", "90 %", "worst"]
    table([*header, "Bound holds", "Least covered", "RMS and lock hold"], summaries)


if __name__ == "__main__":
    main()
