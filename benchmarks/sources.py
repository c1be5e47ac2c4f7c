"""Several references, with faults in them: python -m benchmarks.sources [--oscillator NAME]

Each of the league's six references takes each place in turn, and each fault goes both ways.
"""

import argparse
import os
import pickle
from collections import defaultdict
from functools import cache
from multiprocessing import Pool
from typing import NamedTuple

import numpy as np

from benchmarks.common import DATA, table
from gpsdod.engine import EngineSettings
from gpsdod.sim.closed_loop import ClosedLoop

REFERENCES = ("gps", "f9t_corrected", "single_band", "f9t_raw", "dual_band", "f9t_wandering")
WANDERING = "f9t_wandering"  # it strays by 60 ns by itself, which is more than some targets
OFFSETS_S = (0.0, 110e-9, -90e-9)
START_S, COUNT = 8 * 3600, 20 * 3600
SINCE_S = np.arange(COUNT - START_S)


class Fault(NamedTuple):
    name: str
    target: str
    added_s: dict  # by source

    def both_ways(self):
        return self, self._replace(added_s={n: -x for n, x in self.added_s.items()})


def faults(sources):
    yield Fault("None", "no source rejected", {})
    lost = np.where(SINCE_S < 4 * 3600, np.nan, 0.0)
    yield Fault("The first is lost for 4 h", "40 ns, no holdover", {0: lost})
    for n in range(sources):
        if sources == 2:
            yield from Fault("One of two jumps by 400 ns", "40 ns", {n: 400e-9}).both_ways()
            drag = {n: 0.2e-9 * SINCE_S}
            yield from Fault("One of two is dragged at 0.2 ns/s", "100 ns", drag).both_ways()
            drag = {n: 0.03e-9 * SINCE_S}
            yield from Fault("One of two is dragged at 0.03 ns/s", "", drag).both_ways()
        else:
            drag = {n: 0.03e-9 * SINCE_S}
            yield from Fault("One of three is dragged at 0.03 ns/s", "80 ns", drag).both_ways()
    if sources == 2:
        apart = {0: 0.1e-9 * SINCE_S, 1: -0.1e-9 * SINCE_S}
        yield Fault("Both are dragged apart at 0.1 ns/s", "the bound holds", apart)


@cache
def record(name):
    return np.loadtxt(DATA / "league" / f"{name}.txt.gz")


def outcome(bench, oscillator, references, fault):
    faulty = [each[START_S:] + fault.added_s.get(n, 0.0) for n, each in enumerate(references)]
    worst_s = covered = holdover = wronged = 0
    for sample in bench.run(oscillator[START_S:], *faulty):
        status = sample.status
        worst_s = max(worst_s, abs(sample.error_s))
        covered += abs(sample.error_s) <= status.bound_s
        holdover += status.mode == "holdover"
        wronged += any(
            source.state == "rejected" and n not in fault.added_s
            for n, source in enumerate(status.sources)
        )
    return worst_s, covered / len(SINCE_S), holdover, wronged


def in_a_copy(function, *arguments):
    """The hours before the fault are run once, and each fault goes on from them in a fork."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        try:
            os.write(writer, pickle.dumps(function(*arguments)))
        finally:
            os._exit(0)
    os.close(writer)
    with os.fdopen(reader, "rb") as answer:
        result = pickle.load(answer)
    os.waitpid(child, 0)
    return result


def trial(oscillator_name, names):
    oscillator = record(oscillator_name)
    references = [record(name) + offset_s for name, offset_s in zip(names, OFFSETS_S, strict=False)]
    bench = ClosedLoop(EngineSettings(), references=len(names))
    early = sum(
        any(source.state in ("rejected", "disputed") for source in sample.status.sources)
        for sample in bench.run(oscillator[:START_S], *references)
    )
    results = []
    for fault in faults(len(names)):
        *figures, wronged = in_a_copy(outcome, bench, oscillator, references, fault)
        results.append((fault[:2], WANDERING in names, (*figures, wronged + early)))
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--oscillator", default="ocxo", help="a record of the league")
    oscillator = parser.parse_args().oscillator
    ring = REFERENCES * 2
    casts = [ring[start : start + size] for size in (2, 3) for start in range(len(REFERENCES))]
    found = {False: defaultdict(list), True: defaultdict(list)}
    with Pool() as pool:
        for results in pool.starmap(trial, [(oscillator, cast) for cast in casts], 1):
            for fault, wandering, figures in results:
                found[wandering][fault].append(figures)
    header = ["Fault", "Target", "Runs", "Worst error, ns: median", "worst"]
    header += ["Least within the bound", "Longest holdover, s", "Runs that rejected a sound source"]
    for wandering, by_fault in found.items():
        print("With" if wandering else "Without", WANDERING, "\n")
        table(header, (row(*fault, np.array(runs).T) for fault, runs in by_fault.items()))


def row(name, target, runs):
    worst_s, covered, holdover_s, wronged = runs
    errors = (f"{1e9 * np.median(worst_s):.0f}", f"{1e9 * worst_s.max():.0f}")
    figures = (f"{covered.min():.0%}", f"{holdover_s.max():.0f}", np.count_nonzero(wronged))
    return name, target, len(worst_s), *errors, *figures


if __name__ == "__main__":
    main()
