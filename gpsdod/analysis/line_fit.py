"""A straight line through phase, with uncertainties that allow for correlated noise.

The textbook errors of a line assume white noise. On a satellite link they are several times too
small. Here the residuals are taken as a mix of white phase, flicker phase and white frequency
noise. Of the mixes that restricted likelihood finds plausible, the worst for the line counts.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from gpsdod.analysis.series import Array

FEWEST_POINTS = 6  # with fewer, the scatter does not bound the noise
COVERAGE_FACTOR = 2  # from a standard uncertainty to an expanded one, for about 95 %

_MOST_BINS = 96
_PLAUSIBLE = 1.15  # below the best log-likelihood: the 68 % region of two parameters
_RATIOS = (0.01, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0, 1000.0)  # of each slow noise's variance to white


class Line(NamedTuple):
    middle_s: float  # the mean of the times
    phase_s: float  # there
    frequency: float
    phase_uncertainty_s: float  # standard
    frequency_uncertainty: float
    scatter_s: float


def fit_line(times_s: Array, phase_s: Array, resolution_s: float = 0.0) -> Line:
    """The times rise, and there are at least FEWEST_POINTS."""
    apart_s, mean_s = times_s - times_s.mean(), float(phase_s.mean())
    squares = float(apart_s @ apart_s)
    frequency = float(apart_s @ (phase_s - mean_s)) / squares
    residuals_s = phase_s - mean_s - frequency * apart_s
    firsts = np.unique(np.linspace(0, len(times_s), _MOST_BINS, endpoint=False).astype(int))
    counts, span_s = np.diff(firsts, append=len(times_s)), float(np.ptp(times_s))
    where, binned_s = (np.add.reduceat(x, firsts) / counts for x in (apart_s / span_s, residuals_s))
    of_mean, of_slope = _variances(where, binned_s)
    rounding = resolution_s**2 / 12
    return Line(
        float(times_s.mean()),
        mean_s,
        frequency,
        math.sqrt(of_mean + rounding),
        math.sqrt(of_slope / span_s**2 + rounding / squares),
        float(residuals_s.std()),
    )


def _variances(where: Array, residuals_s: Array) -> tuple[float, float]:
    """Of the mean, and of the slope over the whole span, which is 1 here."""
    count, scale_s = len(where), float(residuals_s.std())
    if not scale_s:
        return 0.0, 0.0
    apart = abs(where[:, None] - where)
    flicker = np.mean([np.exp(-apart * 2**octave) for octave in range(count.bit_length())], axis=0)
    design = np.column_stack([np.ones(count), where - where.mean()])
    estimators = np.linalg.pinv(design)
    contrasts = np.linalg.svd(design)[0][:, 2:]
    centring = np.eye(count) - 1 / count
    walk = -centring @ apart @ centring
    # A walk has no mean. It may be the link's and not the clocks', so it counts for its scatter.
    walk += np.trace(contrasts.T @ walk @ contrasts) / count
    seen, freedom = contrasts.T @ residuals_s / scale_s, count - 2
    logs, variances = [], []
    for of_flicker, of_walk in product(_RATIOS, _RATIOS):
        covariance = np.eye(count) + of_flicker * flicker + of_walk * walk
        root = np.linalg.cholesky(contrasts.T @ covariance @ contrasts)
        misfit = float(np.sum(np.linalg.solve(root, seen) ** 2))
        if not misfit:
            return 0.0, 0.0
        logs.append(-np.log(np.diag(root)).sum() - freedom / 2 * math.log(misfit))
        variances.append(np.diag(estimators @ covariance @ estimators.T) * misfit / (freedom - 2))
    plausible = np.array(logs) >= max(logs) - _PLAUSIBLE
    of_mean, of_slope = np.array(variances)[plausible].max(axis=0) * scale_s**2
    return float(of_mean), float(of_slope)
