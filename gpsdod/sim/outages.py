"""Measures holdover on two records: an outage from every whole hour after the first day.

The loop stays locked throughout. Each outage is one of the engine's own trial forecasts, made
before the sample at its start was seen, and compared with what the oscillator record then did.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gpsdod.clock.holdover import HORIZONS_S, Trial
from gpsdod.model.timescale import DAY_S
from gpsdod.sim.closed_loop import ClosedLoop

FIRST_START_S = DAY_S
_HOUR_S = 3600


class Outage(NamedTuple):
    start_s: float
    horizon_s: float
    error_s: float
    bound_s: float


def rehearse_outages(
    bench: ClosedLoop, samples: Iterable[tuple[float, tuple[float, ...], float | None]]
) -> Iterator[Outage]:
    """`samples` are oscillator, reference and temperature. Outages come in order of their end."""
    clock, interval_s = bench.engine.clock, bench.interval_s
    pending: dict[int, list[tuple[float, float, float, Trial]]] = {}
    start_s = FIRST_START_S
    for index, (oscillator_s, reference_s, temperature_c) in enumerate(samples):
        sample = bench.step(oscillator_s, reference_s, temperature_c)
        for began_s, horizon_s, offset_s, trial in pending.pop(index, ()):
            change_s, variance = clock.holdover.outcome(trial)
            bound_s = clock.bound.of(0.0, variance)
            yield Outage(began_s, horizon_s, oscillator_s + offset_s - change_s, bound_s)
        while sample.t_s + interval_s >= start_s:
            # The controller steers out the error that it knows of; the rest stays.
            offset_s = sample.error_s - (sample.status.phase_s or 0.0) - oscillator_s
            for horizon_s in HORIZONS_S:
                end = max(round((start_s + horizon_s) / interval_s), index + 1)
                trial = clock.holdover.trial((end - index) * interval_s)
                if not clock.tracker.started:
                    trial = trial._replace(start_variance=math.inf)
                pending.setdefault(end, []).append((start_s, horizon_s, offset_s, trial))
            start_s += _HOUR_S
