"""The phase that statistics are computed on, made from phase or frequency samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

Array = NDArray[np.float64]

# What may be taken out first, as the degree of a polynomial in phase.
REMOVALS = {"none": 0, "frequency": 1, "drift": 2}


@dataclass(frozen=True)
class Series:
    phase_s: Array  # NaN where a sample is missing
    interval_s: float
    # Phase is unknown across missing frequency: only samples of one segment may be compared.
    segments: NDArray[np.int64] | None = None

    @cached_property
    def has_gaps(self) -> bool:
        return self.segments is not None or bool(np.isnan(self.phase_s.sum()))

    @property
    def duration_s(self) -> float:
        return (len(self.phase_s) - 1) * self.interval_s


@dataclass(frozen=True)
class Trend:
    frequency: float  # in the middle of the record
    drift_per_s: float


def from_phase(phase_s: Array, interval_s: float, remove: str = "none") -> Series:
    return Series(_without_fit(_trimmed(phase_s), REMOVALS[remove] or None), interval_s)


def from_frequency(frequency: Array, interval_s: float, remove: str = "none") -> Series:
    """Each sample is the mean fractional frequency over its interval, with no dead time."""
    degree = REMOVALS[remove] - 1
    frequency = _without_fit(_trimmed(frequency), degree if degree >= 0 else None)
    missing = np.isnan(frequency)
    # Summing about the mean keeps rounding errors from piling up.
    mean = float(np.nanmean(frequency))
    phase = np.concatenate([[0.0], np.cumsum(np.where(missing, 0.0, frequency - mean))])
    phase += mean * np.arange(len(phase))
    segments = np.concatenate([[0], np.cumsum(missing)]) if missing.any() else None
    return Series(phase * interval_s, interval_s, segments)


def trend(values: Array, interval_s: float, is_frequency: bool) -> Trend:
    """The least-squares parabola through phase, or line through frequency."""
    values = _trimmed(values)
    fit = _fit(values, 1 if is_frequency else 2)
    frequency = fit if is_frequency else fit.deriv() / interval_s
    middle = (len(values) - 1) / 2
    return Trend(float(frequency(middle)), float(frequency.deriv()(middle)) / interval_s)


def _trimmed(values: Array) -> Array:
    if not (np.isnan(values[0]) or np.isnan(values[-1])):
        return values
    present = np.flatnonzero(~np.isnan(values))
    return values[present[0] : present[-1] + 1]


def _without_fit(values: Array, degree: int | None) -> Array:
    if degree is None:
        return values
    fitted: Array = _fit(values, degree)(np.arange(len(values)))
    return values - fitted


def _fit(values: Array, degree: int) -> Polynomial:
    """By the normal equations on [-1, 1], in blocks: a design matrix would not fit a small host."""
    gram, moments = np.zeros((degree + 1, degree + 1)), np.zeros(degree + 1)
    last, origin = len(values) - 1, values[0]
    for start in range(0, len(values), 1 << 15):
        block = values[start : start + (1 << 15)]
        present = np.flatnonzero(~np.isnan(block))
        where = (present + start) * (2 / last) - 1
        powers = np.array([where**power for power in range(degree + 1)])
        gram += powers @ powers.T
        moments += powers @ (block[present] - origin)
    coefficients = np.linalg.lstsq(gram, moments, rcond=None)[0]
    coefficients[0] += origin
    return Polynomial(coefficients, domain=[0, last])
