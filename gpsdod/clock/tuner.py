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

from gpsdod.clock.noise import REFERENCE_TIMES_S, NoiseModel

_LONGEST_TAU_S = 70_000
_SQUARES_KEPT = 512
_MODEL_ERROR = 0.2  # no real clock follows the model better than this, in variance
_WARM_UP_SHARE = 0.2  # of the record is forgotten, since an oven settles slowly
_LONGEST_WARM_UP_S = 86_400
_WARM_UP_EXCESS = 50.0
_CLIP = 25.0  # times the median square: one shock must not pass for noise

_FLICKER_PM = slice(1, 1 + len(REFERENCE_TIMES_S))
_OSCILLATOR = slice(_FLICKER_PM.stop, None)
# Standard deviations of the logarithms of variances.
_LEVEL_SPREAD = 5.0
_SHAPE_SPREAD = 1.5
_FLICKER_SPREAD = 0.15
_ORDINARY = 0.7
_STRANGE_SPREAD = 0.4
_NOISIEST = 2.0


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
        self.fit_due = False

    def add(self, free_phase_s: float, measured: bool) -> None:
        """Take one epoch, predicted if it was not measured."""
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
        self.fit_due = measured and self._age_s >= self._next_fit_s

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
        self._next_fit_s = self._age_s + 32 * self._interval_s

    def _warm_since_s(self) -> float:
        """The record before this is warm-up: its first part, and any far noisier than the rest."""
        since_s = _WARM_UP_SHARE * self._age_s
        if since_s > _LONGEST_WARM_UP_S:
            return _LONGEST_WARM_UP_S
        for octave in self._octaves:
            if 16 <= (count := len(octave.squares)) < _SQUARES_KEPT:
                squares = np.array(octave.squares)
                if squares[: count // 2].mean() > _WARM_UP_EXCESS * squares[count // 2 :].mean():
                    since_s = max(since_s, octave.times[count // 4])
        return since_s

    def _observations(self) -> list[tuple[int, float, float]]:
        """Per octave: samples averaged, mean square, and the weight of that figure."""
        since_s = self._warm_since_s()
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

    def _schedule_fit(self) -> None:
        self.fit_due = False
        self._next_fit_s = self._age_s + min(0.1 * self._age_s, 2048 * self._interval_s)

    def fit(self) -> None:
        self._schedule_fit()
        rows = self._observations()
        if len(rows) < 2:
            return
        basis = np.array([_response(row[0], self._interval_s) for row in rows])
        _, observed, weights = np.array(rows).T
        logs = np.log(self.model.terms())
        for _ in range(12):
            parts = basis * np.exp(logs)
            expected = parts.sum(axis=1)
            shares = parts / expected[:, None]
            gradient = shares.T @ (weights * (observed / expected - 1))
            information = (shares.T * (weights * np.maximum(observed / expected, 1))) @ shares
            centre, precision = self._log_prior(logs[0], observed[0] / basis[0, 0])
            step = np.linalg.solve(information + precision, gradient - precision @ (logs - centre))
            largest = float(np.abs(step).max())
            logs += step / max(largest / 2, 1)
            noisiest = max(logs[0], math.log(self.prior.white_pm)) + _NOISIEST
            logs[_FLICKER_PM] = np.minimum(logs[_FLICKER_PM], noisiest)
            if largest < 0.05:
                break
        self.model = NoiseModel.from_terms(np.exp(logs).tolist())

    def _log_prior(self, white: float, most_white: float) -> tuple[np.ndarray, np.ndarray]:
        """The centre and precision of the log variances.

        Wander that either clock could have made must not be blamed on the reference, which would
        narrow the loop just when it must widen. So each of the reference's flicker terms is
        expected to match its white noise: firmly for an ordinary receiver's pulse, and loosely for
        something as different as carrier phase.
        """
        centre = np.log(self.prior.terms())
        strangeness = abs(math.log(most_white) - centre[0])
        strangeness = max(strangeness - _ORDINARY, 0.0)
        centre[0] = math.log(most_white / 4)
        centre[_FLICKER_PM] = white
        spreads = np.full(len(centre), _SHAPE_SPREAD)
        spreads[_FLICKER_PM] = flicker = _FLICKER_SPREAD + _STRANGE_SPREAD * strangeness
        covariance = np.diag(spreads**2)
        covariance[_FLICKER_PM, _FLICKER_PM] += flicker**2
        covariance[_OSCILLATOR, _OSCILLATOR] += _LEVEL_SPREAD**2
        return centre, np.linalg.inv(covariance)

    def save(self) -> dict[str, Any]:
        # The short octaves fill again within minutes.
        return {
            "model": self.model.terms(),
            "age_s": self._age_s,
            "octaves": [[list(o.times)[-64:], list(o.squares)[-64:]] for o in self._octaves],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.model = NoiseModel.from_terms([float(term) for term in saved["model"]])
        terms = self.model.terms()
        if len(terms) != len(self.prior.terms()) or not all(0 < term < 1 for term in terms):
            raise ValueError("the saved noise model is impossible")
        self._age_s = float(saved["age_s"])
        self._schedule_fit()
        for octave, (times, squares) in zip(self._octaves, saved["octaves"], strict=True):
            for time_s, square in zip(times, squares, strict=True):
                octave.times.append(float(time_s))
                octave.squares.append(float(square))


@cache
def _response(length: int, interval_s: float) -> tuple[float, ...]:
    """The statistic's expectation per unit of each noise term, from generalised autocovariances."""
    points = min(length, 32)
    taps = np.repeat([-1.0, 3.0, -3.0, 1.0], points) / points
    weights = np.correlate(taps, taps, "full")
    lags = np.abs(np.arange(1 - len(taps), len(taps))) * (length * interval_s / points)
    covariances = (
        *(np.exp(-lags / time_s) for time_s in REFERENCE_TIMES_S),
        -lags / 2,
        lags**2 * np.log(np.maximum(lags, 1e-9)) / (4 * math.log(2)),
        lags**3 / 4,
    )
    return (20 / length, *(float(weights @ covariance) for covariance in covariances))
