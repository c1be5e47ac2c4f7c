"""A counter's readings wrap: at 1 s between two pulses, or at the period of a signal.

No file says so. A wrap is told from a step of the clock by its hard edges: every reading lies
within one period, and the phase runs on smoothly once whole periods are added.
"""

import math
from typing import NamedTuple

import numpy as np

from gpsdod.formats.table import Array

# A receiver's sawtooth looks just like a wrap, and its period is shorter than this.
_SHORTEST_S = 45e-9
_EDGE = 0.02  # of a period, by which the counter's own noise may carry a reading outside
_OUTSIDE = 0.01  # of the readings, which may be so carried
_SMOOTH = 0.05  # of a period: rougher phase could not be followed across a wrap
_NEARLY_A_SECOND = 0.999


class Wrap(NamedTuple):
    period_s: float
    certain: bool  # else it may as well be the clock that jumps


def find_wrap(phase_s: Array, only_seconds: bool = False) -> Wrap | None:
    where = np.flatnonzero(~np.isnan(phase_s))
    readings = phase_s[where]
    low, high = float(readings.min()), float(readings.max())
    if len(readings) < 3 or max(-low, high) > 1 + _EDGE:
        return None
    if abs(np.median(readings[:99])) > _NEARLY_A_SECOND and high - low < 1 - _NEARLY_A_SECOND:
        return Wrap(1.0, True)
    if high - low < _SHORTEST_S:
        return None
    steps = np.diff(readings)
    if not (jumps := abs(steps) > (high - low) / 2).any():
        return None
    if abs(steps).max() > 0.9 and _runs_on(steps, np.diff(where), 1.0):
        return Wrap(1.0, True)
    if only_seconds:
        return None
    decade = 10.0 ** math.floor(math.log10(high - low))
    for period_s in (float(f"{decade * digit:.1g}") for digit in (1, 2, 4, 5, 10)):
        if _within(readings, period_s) and _runs_on(steps, np.diff(where), period_s):
            return Wrap(period_s, True)
    if jumps.sum() < 2 or jumps.mean() > 0.5:
        return None
    period_s = float(np.median(abs(steps[jumps] - np.median(steps[~jumps]))))
    # Phase that wraps again and again sweeps through the whole period.
    sweeps = np.histogram(readings, 4)[0].min() > len(readings) / 20
    if sweeps and high - low < period_s * (1 + _EDGE) and _runs_on(steps, np.diff(where), period_s):
        return Wrap(period_s, False)
    return None


def _within(readings: Array, period_s: float) -> bool:
    """Counters read from zero up or down, or to either side of it."""
    for centre in (0.5, 0.0, -0.5):
        distance = abs(readings / period_s - centre)
        if distance.max() < 0.5 + _EDGE and np.mean(distance > 0.5) <= _OUTSIDE:
            return True
    return False


def _runs_on(steps: Array, counts: Array, period_s: float) -> bool:
    """With whole periods added, most jumps become steps like the others."""
    misfit = abs(_folded(steps - _rate(steps, counts, period_s) * counts, period_s))
    noise_s = float(np.quantile(misfit, 0.75))
    jumps = abs(steps) > period_s / 2
    if not jumps.any() or noise_s > _SMOOTH * period_s:
        return False
    moves = noise_s > 0 or bool(steps[~jumps].any()) or period_s == 1
    return moves and bool(np.median(misfit[jumps]) <= max(5 * noise_s, period_s / 1000))


def _rate(steps: Array, counts: Array, period_s: float) -> float:
    shortest = counts == counts.min()
    return float(np.median(_folded(steps[shortest], period_s)) / counts.min())


def _folded(values: Array, period_s: float) -> Array:
    folded: Array = values - np.rint(values / period_s) * period_s
    return folded


def unwrapped(phase_s: Array, period_s: float) -> Array:
    """It starts within half a period of zero."""
    where = np.flatnonzero(~np.isnan(phase_s))
    readings = phase_s[where]
    turns = np.rint(readings / period_s)
    # Phase that stays near zero is only folded, so that a wild reading cannot slip a period.
    if np.mean(abs(readings / period_s - turns) > 0.25) > _OUTSIDE:
        steps, counts = np.diff(readings), np.diff(where)
        slips = np.rint((steps - _rate(steps, counts, period_s) * counts) / period_s)
        turns = turns[0] + np.concatenate([[0], np.cumsum(slips)])
    result = phase_s.copy()
    result[where] -= turns * period_s
    return result
