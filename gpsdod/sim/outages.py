"""Measures holdover on two records: an outage from every whole hour after the first day.

The loop stays locked throughout. Each outage is one of the engine's own trial forecasts, made
before the sample at its start was seen, and compared with what the oscillator record then did.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gpsdod.clock.holdover import HORIZONS_S, Trial
from gpsdod.control.loop import UNKNOWN_BOUND_S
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
    bench: ClosedLoop, samples: Iterable[tuple[float, float, float | None]]
) -> Iterator[Outage]:
    """`samples` are oscillator, reference and temperature. Outages come in order of their end."""
    loop, interval_s = bench.engine.loop, bench.interval_s
    pending: dict[int, list[tuple[float, float, float, Trial]]] = {}
    start_s = FIRST_START_S
    for index, (oscillator_s, reference_s, temperature_c) in enumerate(samples):
        sample = bench.step(oscillator_s, reference_s, temperature_c)
        for began_s, horizon_s, offset_s, trial in pending.pop(index, ()):
            change_s, variance = loop.holdover.outcome(trial)
            bound_s = loop.bound_s(0.0, variance) if math.isfinite(variance) else UNKNOWN_BOUND_S
            yield Outage(began_s, horizon_s, oscillator_s + offset_s - change_s, bound_s)
        while sample.t_s + interval_s >= start_s:
            # The controller steers out the error that it knows of; the rest stays.
            offset_s = sample.error_s - (sample.status.phase_s or 0.0) - oscillator_s
            for horizon_s in HORIZONS_S:
                end = max(round((start_s + horizon_s) / interval_s), index + 1)
                trial = loop.holdover.trial((end - index) * interval_s)
                if not loop.tracker.started:
                    trial = trial._replace(start_variance=math.inf)
                pending.setdefault(end, []).append((start_s, horizon_s, offset_s, trial))
            start_s += _HOUR_S
