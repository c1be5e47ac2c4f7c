"""Chooses the loop's response: the one whose Allan deviation stays nearest the better clock's.

The least time error and the best Allan deviation are different aims. For each of a few hundred
shapes of loop, this works out the steered output's deviation from each noise's spectrum. The choice
has the lowest worst ratio to the better clock, on average over the noise models that the
measurements still allow, among the shapes that keep nearly the best time.
"""

import math
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from gpsdod.clock.cycle import Cycle
from gpsdod.clock.noise import WANDER_TIMES_S
from gpsdod.clock.prior import OSCILLATOR
from gpsdod.control.mpc import feedback_gains

_TIME_CONSTANTS = [2 ** (power / 2) for power in range(2, 35)]  # in epochs
_DAMPINGS = (1.2, 1.7, 2.4)  # less would ring wherever the noise model is wrong
# The quickest loops are held back by the interval, and their noise is well known.
_QUICK = ((1.4, 0.7), (2.0, 0.7), (2.0, 1.0), (2.8, 0.7), (4.0, 0.7))  # time constant and damping
_SMOOTHINGS = (0.02, 0.06, 0.2, 0.6)  # the controller's time constant over the filter's
_TAUS = np.round(10 ** np.arange(0, 5.1, 0.5))  # in epochs
_RADIANS = np.geomspace(1e-7, math.pi, 360)  # an epoch
# Longer averaging times than anyone could have measured yet are no reason to spoil shorter ones.
_JUDGED_SHARE, _ALWAYS_JUDGED_S = 0.25, 3200.0
_TIME_ERROR_SHARE, _TIME_ERROR_S = 1.3, 1e-9  # what may be given up, against the best time


class Shape(NamedTuple):
    """A second-order tracking filter, and the controller that follows it. Times are in epochs."""

    time_constant: float
    damping: float
    smoothing: float


class _Responses(NamedTuple):
    """Per unit of each noise term."""

    shapes: list[Shape]
    steered: np.ndarray  # Allan variance, by shape, τ and term
    free: np.ndarray  # by τ and term
    time_error: np.ndarray  # variance, by shape and term
    lag_s2: np.ndarray  # the time error for a unit of drift, by shape
    kept: np.ndarray  # the share of the oscillator's power that stays, by shape and band


def best_shape(
    models: np.ndarray, cycle: Cycle | None, drift_per_s: float, age_s: float, interval_s: float
) -> Shape:
    """`models` has a column of terms for each plausible noise model, apart from the oscillator's
    cycle. The drift is what may be left after feeding it forward, which the loop lags behind."""
    shapes, steered, free, time_error, lag_s2, kept = _responses(interval_s)
    judged = max(
        np.count_nonzero(_TAUS * interval_s <= max(_JUDGED_SHARE * age_s, _ALWAYS_JUDGED_S)), 3
    )
    split, cycle = OSCILLATOR.start, cycle or Cycle(interval_s, 0.0)
    band = np.abs(_RADIANS - 2 * math.pi * interval_s / cycle.period_s).argmin()
    cycled, left = cycle.allan_variance(_TAUS * interval_s)[:, None], kept[:, band, None]
    own = free[:, split:] @ models[split:] + cycled
    better = np.minimum(free[:, :split] @ models[:split], own)
    variances = time_error @ models + left * cycle.variance + (drift_per_s * lag_s2[:, None]) ** 2
    errors_s = np.sqrt(variances).mean(axis=1)
    (allowed,) = np.nonzero(errors_s <= _TIME_ERROR_SHARE * errors_s.min() + _TIME_ERROR_S)
    outputs = steered[allowed, :judged] @ models + left[allowed, None] * cycled[:judged]
    worst = (outputs / better[:judged]).max(axis=1)
    return shapes[int(allowed[np.log(worst).mean(axis=1).argmin()])]


@cache
def _responses(interval_s: float) -> _Responses:
    angles = np.outer(_TAUS, _RADIANS)
    # Far up, the Allan variance's response ripples faster than the grid, so its mean stands in.
    allan = np.where(angles < 8 * math.pi, 8 * np.sin(angles / 2) ** 4, 3.0)
    allan /= (_TAUS[:, None] * interval_s) ** 2
    powers = _powers(allan, interval_s)
    shapes = [
        Shape(time, damping, share * time)
        for time, damping, share in product(_TIME_CONSTANTS, _DAMPINGS, _SMOOTHINGS)
        if 2 * damping <= time
    ]
    shapes += [Shape(time, damping, 1.0) for time, damping in _QUICK]
    steered, time_error, kept = [], [], np.empty((len(shapes), len(_RADIANS)), np.float32)
    for index, shape in enumerate(shapes):
        followed, passed = _followed(shape), powers.copy()
        passed[:, : OSCILLATOR.start] *= np.abs(followed[:, None]) ** 2
        passed[:, OSCILLATOR] *= np.abs(1 - followed[:, None]) ** 2
        kept[index] = np.abs(1 - followed) ** 2
        steered.append(allan @ passed)
        time_error.append(passed.sum(axis=0))
    lag_s2 = np.square([shape.time_constant * interval_s for shape in shapes])
    return _Responses(shapes, np.array(steered), allan @ powers, np.array(time_error), lag_s2, kept)


def _powers(allan: np.ndarray, interval_s: float) -> np.ndarray:
    """The phase's variance in each band, by term."""
    widths = np.gradient(_RADIANS)
    times = np.array([0.0, *WANDER_TIMES_S]) / interval_s
    reference = widths[:, None] / (1 + np.outer(_RADIANS, times) ** 2) ** 2
    oscillator = widths[:, None] / (2 * np.sin(_RADIANS[:, None] / 2)) ** np.array([2, 3, 4])
    middle = len(_TAUS) // 2
    tau_s = _TAUS[middle] * interval_s
    oscillator *= np.array([1 / tau_s, 1, tau_s]) / (allan[middle] @ oscillator)
    return np.hstack([reference / reference.sum(axis=0), oscillator])


def _followed(shape: Shape) -> np.ndarray:
    """The closed loop's gain from the reference to the output."""
    delay = np.exp(-1j * _RADIANS)
    summed = -1 / np.expm1(-1j * _RADIANS)
    alpha, beta = 2 * shape.damping / shape.time_constant, shape.time_constant**-2
    predicted = delay * (alpha + beta * summed) * summed
    phase, frequency = (predicted + alpha) / (1 + predicted), beta * summed / (1 + predicted)
    by_phase, by_frequency = feedback_gains(shape.smoothing)
    steer = by_phase * phase + (by_frequency - 1) * frequency
    steer /= 1 - by_phase * delay * summed - by_frequency * delay
    return np.asarray(-steer * delay * summed)
