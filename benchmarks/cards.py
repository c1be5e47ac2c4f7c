"""Network cards' clocks: python -m benchmarks.cards [--seeds N] [--trials N] [--only lock|holdover]

In lock, the whole daemon runs on the card's twin. Holdover needs many more trials, so there the
engine runs alone, with the settings that the daemon would give it.
"""

import argparse
import math
import tempfile
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.common import rms, table
from gpsdod.sim.bench import Bench
from gpsdod.sim.cards import CARDS, card_crystal
from gpsdod.sim.closed_loop import ClosedLoop
from gpsdod.sim.furnish import furnish
from gpsdod.sim.oscillator import ReferenceModel
from gpsdod.sim.scenario import Scenario, bench_settings
from gpsdod.sim.timeloop import run_simulated

# Noise as satpulse fitted it to real cards: white, flicker and random walk, in ppb.
MODELS = {
    "CM4": (card_crystal(2.8, 1.3, 0.8), CARDS["cm4"]),
    "i225-T1": (card_crystal(2.5, 0.0, 2.9), CARDS["i210"]),
    "TimeHAT": (card_crystal(2.5, 0.6, 0.02), CARDS["i210"]),
}
SECTIONS = {"actuator": {"type": "phc"}, "meter": None}
SETTLE_S, HOUR_S = 900, 3600


async def in_lock(name, seed):
    crystal, card = MODELS[name]
    with tempfile.TemporaryDirectory(prefix="gpsdod-") as folder:
        settings, bench = (
            bench_settings(Path(folder), SECTIONS),
            Bench(Path(folder), crystal, seed=seed),
        )
        furnish(bench, settings)["actuator"].card = card
        async with Scenario(bench, settings, keep=HOUR_S) as lab:
            lab.start()
            waited_s = await lab.until("locked")
            await lab.run(max(SETTLE_S - waited_s, 1) + HOUR_S)
            errors_s, statuses = np.array(lab.errors_s), [each.status for each in lab.snapshots]
    covered = np.abs(errors_s) <= [status.bound_s for status in statuses]
    locked = np.mean([status.mode == "locked" for status in statuses])
    return waited_s, rms(errors_s), np.abs(errors_s).max(), covered.mean(), locked


def lock_rows(seeds):
    for name in MODELS:
        runs = [run_simulated(in_lock(name, seed)) for seed in range(1, seeds + 1)]
        waited_s, rms_s, worst_s, covered, locked = np.array(runs).T
        yield (
            *(name, f"{waited_s.max():.0f}", f"{1e9 * np.median(rms_s):.1f}"),
            *(f"{1e9 * rms_s.max():.1f}", f"{1e9 * worst_s.max():.0f}"),
            *(f"{covered.min():.1%}", f"{locked.min():.1%}"),
        )


def holdover(name, seed):
    """The error and the bound in each second of an hour's outage, after an hour's lock."""
    crystal, card = MODELS[name]
    settings = bench_settings(Path(), SECTIONS)
    loop, noise = ClosedLoop(settings, settings.limits), np.random.default_rng(seed)
    pulses_s = np.fromiter(islice(ReferenceModel().phases(seed), HOUR_S), float)
    pulses_s += noise.normal(0, card.jitter_s, HOUR_S)
    pulses_s += 1e-9 * card.tick_ns * noise.uniform(-0.5, 0.5, HOUR_S)
    samples = loop.run(crystal.phases(seed), [*pulses_s, *[math.nan] * HOUR_S])
    return np.array([(abs(s.error_s), s.status.bound_s) for s in islice(samples, HOUR_S, None)]).T


def holdover_rows(trials):
    for name in MODELS:
        errors_s, bounds_s = np.stack([holdover(name, seed) for seed in range(trials)], axis=1)
        covered = errors_s <= bounds_s
        yield (
            *(name, f"{1e6 * np.median(errors_s[:, -1]):.3g}"),
            *(f"{1e6 * np.median(bounds_s[:, -1]):.3g}", f"{covered.mean():.0%}"),
            *(f"{covered[:, -1].mean():.0%}", f"{np.median((bounds_s < 1.5e-6).sum(axis=1)):.0f}"),
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--trials", type=int, default=30)
    parser.add_argument("--only", choices=["lock", "holdover"])
    arguments = parser.parse_args()
    if arguments.only != "holdover":
        header = ["Card", "Slowest lock, s", "RMS, ns: median", "worst", "Worst error, ns"]
        table([*header, "Least within the bound", "Least in lock"], lock_rows(arguments.seeds))
    if arguments.only != "lock":
        header = ["Card", "Error after 1 h, µs", "Bound, µs", "Within the bound: throughout"]
        table([*header, "at 1 h", "Bound under 1.5 µs for, s"], holdover_rows(arguments.trials))


if __name__ == "__main__":
    main()
