"""Learns the noise of both clocks from their free-running difference.

Adding the applied steering back to the measurements gives that difference. Its stability at
octave averaging times shows the reference at short times and the oscillator at long ones. The
statistic is the modified Hadamard form of the Allan variance: averaging the phase exposes the
oscillator sooner, and third differences ignore drift. The noise model is its most probable fit
under a log-normal prior.
"""

import math
from collections import deque
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpsdod.control.noise import REFERENCE_TIMES_S, NoiseModel

_LONGEST_TAU_S = 70_000
_SQUARES_KEPT = 512
_MODEL_ERROR = 0.2  # no real clock follows the model better than this, in variance
_WARM_UP_SHARE = 0.2  # of the record is forgotten, since an oven settles slowly
_LONGEST_WARM_UP_S = 86_400
_CLIP = 25.0  # times the median square: one shock must not pass for noise


class _Octave:
    """Third differences of phase averaged over one τ, overlapped by half."""

    def __init__(self) -> None:
        self.halves: deque[float] = deque(maxlen=8)
        self.real: deque[float] = deque(maxlen=8)  # the share of each half that was measured
        self.paired = True
        self.squares: deque[float] = deque(maxlen=_SQUARES_KEPT)
        self.times: deque[float] = deque(maxlen=_SQUARES_KEPT)


class Tuner:
    def __init__(self, prior: NoiseModel, interval_s: float) -> None:
        self.prior = prior
        self.model = prior
        self._interval_s = interval_s
        count = max(math.ceil(math.log2(_LONGEST_TAU_S / interval_s)), 4) - 1
        self._octaves = [_Octave() for _ in range(count)]
        self._age_s = 0.0
        self._next_fit_s = 32 * interval_s

    def add(self, free_phase_s: float, measured: bool) -> bool:
        """Take one epoch, predicted if it was not measured. True when the model has changed."""
        self._age_s += self._interval_s
        value, real = free_phase_s, float(measured)
        for octave in self._octaves:
            halves = octave.halves
            halves.append(value)
            octave.real.append(real)
            if len(halves) == 8 and sum(octave.real) > 7.1:
                a, b, c, d, e, f, g, h = halves
                octave.squares.append(((g + h - a - b - 3 * (e + f - c - d)) / 2) ** 2)
                octave.times.append(self._age_s)
            octave.paired = not octave.paired
            if not octave.paired or len(halves) < 2:
                break
            value, real = (halves[-2] + value) / 2, (octave.real[-2] + real) / 2
        if self._age_s < self._next_fit_s or not measured:
            return False
        self._next_fit_s = self._age_s + min(0.1 * self._age_s, 2048 * self._interval_s)
        self._fit()
        return True

    def break_record(self) -> None:
        """The phase or frequency jumped: take no difference across this point."""
        for octave in self._octaves:
            octave.halves.clear()
            octave.real.clear()
            octave.paired = True

    def expect_white_noise(self, variance: float) -> None:
        """The reference proved far noisier than the model, too much so to pass the gate."""
        self.model = self.model._replace(white_pm=max(variance, self.model.white_pm))
        for octave in self._octaves:
            octave.squares.clear()
            octave.times.clear()

    def _observations(self) -> list[tuple[int, float, float]]:
        """Per octave: samples averaged, mean square, and the weight of that figure."""
        since_s = min(_WARM_UP_SHARE * self._age_s, _LONGEST_WARM_UP_S)
        rows = []
        for index, octave in enumerate(self._octaves):
            length = 2 << index
            while octave.times and octave.times[0] - 4 * length * self._interval_s < since_s:
                octave.times.popleft()
                octave.squares.popleft()
            if count := len(octave.squares):
                squares = np.sort(np.array(octave.squares))
                mean = float(np.minimum(squares, _CLIP * squares[count // 2]).mean())
                freedom = 0.6 + 0.4 * count
                rows.append((length, max(mean, 1e-30), 1 / (2 / freedom + _MODEL_ERROR**2)))
        return rows

    def _fit(self) -> None:
        rows = self._observations()
        if len(rows) < 2:
            return
        basis = np.array([_response(row[0], self._interval_s) for row in rows])
        _, observed, weights = np.array(rows).T
        prior = np.log(self.prior)
        logs = np.log(self.model)
        for _ in range(12):
            parts = basis * np.exp(logs)
            expected = parts.sum(axis=1)
            shares = parts / expected[:, None]
            gradient = shares.T @ (weights * (observed / expected - 1))
            information = (shares.T * (weights * np.maximum(observed / expected, 1))) @ shares
            step = np.linalg.solve(
                information + _PRIOR_PRECISION, gradient - _PRIOR_PRECISION @ (logs - prior)
            )
            largest = float(np.abs(step).max())
            logs += step / max(largest / 2, 1)
            if largest < 0.02:
                break
        self.model = NoiseModel(*np.exp(logs).tolist())

    def save(self) -> dict[str, Any]:
        # The short octaves fill again within minutes.
        return {
            "model": list(self.model),
            "age_s": self._age_s,
            "octaves": [[list(o.times)[-64:], list(o.squares)[-64:]] for o in self._octaves],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.model = NoiseModel(*map(float, saved["model"]))
        if not all(0 < term < 1 for term in self.model):
            raise ValueError("the saved noise model is impossible")
        self._age_s = float(saved["age_s"])
        self._next_fit_s = self._age_s + min(0.1 * self._age_s, 2048 * self._interval_s)
        for octave, (times, squares) in zip(self._octaves, saved["octaves"], strict=True):
            for time_s, square in zip(times, squares, strict=True):
                octave.times.append(float(time_s))
                octave.squares.append(float(square))


def _prior_precision() -> NDArray[np.float64]:
    """Of the log variances. Each clock's level is far less certain than its shape."""
    covariance = np.diag([2.0, 2.0, 1.5, 1.5, 1.5]) ** 2
    covariance[:2, :2] += 4.0**2
    covariance[2:, 2:] += 3.0**2
    return np.asarray(np.linalg.inv(covariance), dtype=np.float64)


_PRIOR_PRECISION = _prior_precision()


@cache
def _response(length: int, interval_s: float) -> tuple[float, ...]:
    """The statistic's expectation per unit of each noise term, from generalised autocovariances."""
    points = min(length, 32)
    taps = np.repeat([-1.0, 3.0, -3.0, 1.0], points) / points
    weights = np.correlate(taps, taps, "full")
    lags = np.abs(np.arange(1 - len(taps), len(taps))) * (length * interval_s / points)
    covariances = (
        sum(np.exp(-lags / time_s) for time_s in REFERENCE_TIMES_S),
        -lags / 2,
        lags**2 * np.log(np.maximum(lags, 1e-9)) / (4 * math.log(2)),
        lags**3 / 4,
    )
    return (20 / length, *(float(weights @ covariance) for covariance in covariances))
