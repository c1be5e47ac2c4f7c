"""Small steps and slow drags of a single reference: python -m benchmarks.surprises [SECTION ...]

`steps` and `drags` put one fault at a time into the league's records. `clean` counts what is
reported when there is none. Each record is run once, and its engine is copied at each fault.
"""

import argparse
import itertools
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.common import table
from benchmarks.league import COUNT, REFERENCES, league_pairs, other_pairs, record
from gpsdod.engine import EngineSettings
from gpsdod.sim.closed_loop import ClosedLoop

HOUR = 3600
STEPS_S = (30e-9, -50e-9, 100e-9)
STEP_HOURS, STEP_WATCHED_S = range(1, 11), 600
DRAGS = (5e-11, -5e-11)
DRAG_HOURS, DRAG_WATCHED_S = (7, 10, 13, 16, 18), 4000
_paused = []


def closed_loop(kind):
    idle = {"enabled": [], "long_range": "off"}  # they are only scored, and take time
    settings = {"loop": {"oscillator": kind}, "predictors": idle}
    return ClosedLoop(EngineSettings.model_validate(settings))


def pauses(oscillator, reference, kind, hours, span):
    """Stops at each of the hours, so that `trial` can run on from there."""
    bench, done = closed_loop(kind), 0
    for start in (hour * HOUR for hour in hours):
        deque(bench.run(oscillator[done:start], reference[done:start]), 0)
        done = start
        _paused[:] = bench, oscillator[start : start + span], reference[start : start + span]
        yield


def trial(judge, fault_s):
    """In a fork, which copies the engine exactly."""
    with ProcessPoolExecutor(1, get_context("fork")) as child:
        return child.submit(_run_on, judge, fault_s).result()


def _run_on(judge, fault_s):
    bench, oscillator, reference = _paused
    return judge(bench.run(oscillator, reference + fault_s))


def seen_and_covered(samples):
    samples = list(samples)
    seen = any(each.status.notices or each.status.alarms for each in samples)
    return seen, np.mean([abs(each.error_s) <= each.status.bound_s for each in samples])


def first_alarm(samples):
    worst_s = 0.0
    for second, sample in enumerate(samples):
        worst_s = max(worst_s, abs(sample.error_s))
        if sample.status.alarms:
            return second, 1e9 * worst_s
    return None


def steps(name):
    hours = pauses(record("ocxo"), record(name), "ocxo", STEP_HOURS, STEP_WATCHED_S)
    found = np.array([[trial(seen_and_covered, step_s) for step_s in STEPS_S] for _ in hours])
    cells = (f"{seen.sum():.0f}; {covered.min():.0%}" for seen, covered in found.transpose(1, 2, 0))
    return f"`{name}`", *cells


def drags(case):
    name, kind = case
    hours = [hour for hour in DRAG_HOURS if kind or hour > 12]
    found = [
        trial(first_alarm, drag * np.arange(DRAG_WATCHED_S))
        for _ in pauses(record("rubidium"), record(name), kind, hours, DRAG_WATCHED_S)
        for drag in DRAGS
    ]
    caught = list(filter(None, found))
    figures = ["", "", ""]
    if caught:
        seconds, errors_ns = np.array(caught).T
        figures = [f"{each:.0f}" for each in (seconds.max(), np.median(errors_ns), errors_ns.max())]
    return f"`{name}`", kind or "not set", f"{len(caught)} of {len(found)}", *figures


def clean(case):
    oscillator, reference, kind = case
    bench = closed_loop(kind)
    events = alarmed = 0
    for sample in bench.run(record(oscillator)[:COUNT], record(reference)):
        events += len(sample.status.notices)
        alarmed += bool(sample.status.alarms)
    return f"`{oscillator}`, `{reference}`", kind or "not set", events, alarmed


def clean_pairs():
    rubidium = [case for case in other_pairs() if case[2]]
    return league_pairs() + rubidium + [("rubidium", name, None) for name in REFERENCES]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=["steps", "drags", "clean"])
    sections = parser.parse_args().sections
    with ProcessPoolExecutor() as pool:
        if "steps" in sections:
            sizes = (f"{1e9 * step_s:.0f} ns" for step_s in STEPS_S)
            table(["Reference", *sizes], pool.map(steps, REFERENCES))
        if "drags" in sections:
            header = ["Reference", "Class", "Caught", "Slowest, s", "Error by then, ns: median"]
            cases = itertools.product(REFERENCES, ("rubidium", None))
            table([*header, "worst"], pool.map(drags, cases))
        if "clean" in sections:
            header = ["Pair", "Class", "Events", "Seconds with an alarm"]
            table(header, pool.map(clean, clean_pairs()))


if __name__ == "__main__":
    main()
