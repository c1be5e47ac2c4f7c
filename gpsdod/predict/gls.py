"""Generalized least squares, after Zheng and Gao, "Online school frequency and time service…".

    a(z⁻¹)·y = b·x + e,    c(z⁻¹)·e = white noise

Least squares gives a and b (equation 2), and their residual gives the whitening filter c (11). The
data pass through it (12, 13) and the fit is repeated until it settles. For a clock, y is the
logarithm of the crystal's frequency. The paper leaves x open: here it is a constant and the time.
"""

import math
from operator import mul
from statistics import fmean, median
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpsdod.predict.predictor import Stateless
from gpsdod.predict.scaling import LIMIT
from gpsdod.predict.window import Window

_MOST_ITERATIONS = 30
_TOLERANCE = 1e-3


class Arx(NamedTuple):
    a: np.ndarray  # 1, a₁ … aₙ
    b: np.ndarray
    c: np.ndarray  # 1, c₁ … cₘ


def fit_arx(
    y: np.ndarray, x: np.ndarray, order: int, whitening: int, iterations: int = _MOST_ITERATIONS
) -> Arx | None:
    """`x` has a row per sample, and nan in `y` marks a gap. None if too little is left.

    With no whitening this is ordinary least squares.
    """
    if len(y) <= order + whitening:
        return None
    lagged = sliding_window_view(y, order + 1)[:, ::-1]
    terms = np.column_stack([lagged[:, :1], -lagged[:, 1:], x[order:]])
    stack = sliding_window_view(terms, whitening + 1, axis=0)[:, :, ::-1]
    stack = stack.reshape(len(stack), -1)
    stack = stack[~np.isnan(stack).any(axis=1)]
    if len(stack) < 2 * (terms.shape[1] + whitening):
        return None
    # Every iteration needs only these sums of products, whatever the number of samples.
    shape = (terms.shape[1], whitening + 1)
    gram = (stack.T @ stack).reshape(shape + shape)
    c = np.eye(whitening + 1)[0]
    theta = _least_squares(np.einsum("iajb,a,b->ij", gram, c, c))
    for _ in range(iterations if whitening else 0):
        residual = np.append(1.0, -theta)
        c = np.append(1.0, -_least_squares(np.einsum("iajb,i,j->ab", gram, residual, residual)))
        before, theta = theta, _least_squares(np.einsum("iajb,a,b->ij", gram, c, c))
        if np.abs(theta - before).max() <= _TOLERANCE * np.abs(theta).max():
            break
    return Arx(np.append(1.0, theta[:order]), theta[order:], c)


def _least_squares(gram: np.ndarray) -> np.ndarray:
    """The first variable in terms of the rest."""
    others = gram[1:, 1:]
    return np.linalg.solve(others + np.diag(1e-10 * others.diagonal() + 1e-30), gram[1:, 0])


class FrequencyFit(NamedTuple):
    """The deterministic trend of log frequency (equation 14), and the noise about it."""

    level: float  # at the last sample
    slope: float  # per sample
    memory: list[float]  # the next departure from the trend, from the last ones, newest first


def fit_frequency(logs: np.ndarray, order: int, whitening: int) -> FrequencyFit | None:
    present = logs[~np.isnan(logs)].tolist()
    centre = median(present)
    deviations = [abs(log - centre) for log in present]
    spread = 1.5 * (median(deviations) or fmean(deviations))
    if not spread:
        return FrequencyFit(centre, 0.0, [])
    y = np.clip((logs - centre) / spread, -LIMIT, LIMIT)
    times = np.linspace(-1, 0, len(y))
    fit = fit_arx(y, np.column_stack([np.ones(len(y)), times]), order, whitening)
    if fit is None or (steady := float(fit.a.sum())) < 1e-3:
        return None  # a pole at 1: there is no trend to speak of
    slope = fit.b[1] / (len(y) - 1) / steady
    level = (fit.b[0] + slope * (fit.a @ np.arange(order + 1))) / steady
    memory = (-np.convolve(fit.a, fit.c)[1:]).tolist()
    return FrequencyFit(centre + spread * float(level), spread * float(slope), memory)


class GlsPredictor(Stateless):
    """Forecasts phase from the next interval's frequency."""

    _ORDER = 1
    _WHITENING = 8

    def __init__(self, interval_s: float) -> None:
        self._interval_s = interval_s
        self._window = Window(512, 64)
        self._trend = self._slope = 0.0
        self._memory: list[float] = []
        self._departures = [0.0] * (self._ORDER + self._WHITENING)
        self._expected = 0.0
        self._limit = math.inf
        self._last_s: float | None = None
        self._forecast_s = 0.0

    def step(self, value: float | None) -> float:
        log = None
        if value is not None and self._last_s is not None:
            frequency = (value - self._last_s) / self._interval_s
            log = math.log1p(frequency) if abs(frequency) < 1 else None
        self._last_s = value
        self._trend += self._slope
        departure = self._expected if log is None else log - self._trend
        self._departures = [min(max(departure, -self._limit), self._limit), *self._departures[:-1]]
        if self._window.add(log):
            self._refit()
        self._expected = sum(map(mul, self._memory, self._departures))
        log = min(max(self._trend + self._slope + self._expected, -1.0), 1.0)
        base_s = self._forecast_s if value is None else value
        self._forecast_s = base_s + math.expm1(log) * self._interval_s
        return self._forecast_s

    def _refit(self) -> None:
        logs = self._window.values()
        if (fit := fit_frequency(logs, self._ORDER, self._WHITENING)) is None:
            return
        self._trend, self._slope, self._memory = fit
        departures = np.nan_to_num(logs[::-1] - fit.level + fit.slope * np.arange(len(logs)))
        self._limit = 2 * LIMIT * float(np.quantile(np.abs(departures), 0.9))
        recent = departures[: len(self._departures)]
        self._departures = np.clip(recent, -self._limit, self._limit).tolist()
