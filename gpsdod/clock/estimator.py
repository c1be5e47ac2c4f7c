"""A Kalman filter for the clock, which knows the steering that was applied.

    phase'      = phase + (frequency + flicker terms + steer)·dt + drift·dt²/2
    frequency'  = frequency + drift·dt + random walk
    measurement = phase + the reference's flicker terms + white noise

Flicker noise has no finite state, so each clock's is a sum of Gauss-Markov processes a decade
apart. Carrying the reference's in the state keeps the filter from chasing it, and makes the
covariance an honest account of the time error.
"""

import math
from typing import Any

import numpy as np

from gpsdod.clock.noise import REFERENCE_TIMES_S, NoiseModel

_FLICKER_TIMES_S = (20.0, 200.0, 2_000.0, 20_000.0)
_FLICKER_SHARE = math.log(10) / (2 * math.log(2))  # of the Allan variance, per process
_PHASE, _FREQUENCY, _DRIFT = range(3)
_FLICKER = slice(3, 3 + len(_FLICKER_TIMES_S))
_REFERENCE = slice(_FLICKER.stop, _FLICKER.stop + len(REFERENCE_TIMES_S))
_SIZE = _REFERENCE.stop
_DRIFT_MEMORY_S = 3e5  # beyond this, changes of drift outweigh the random walk of frequency
_DRIFT_PRIOR_TAU_S = 3_000.0


class ClockEstimator:
    """`frequency` is the unsteered oscillator's.

    The state is one more column beside the covariance, so that the same few matrix products move
    both. At this size, the number of numpy calls is the whole cost.
    """

    phase_s: float
    frequency: float
    drift_per_s: float
    phase_variance: float

    def __init__(self, noise: NoiseModel, interval_s: float) -> None:
        self._interval_s = interval_s
        self._both = np.zeros((_SIZE, _SIZE + 1))
        self._covariance, self._state = self._both[:, :_SIZE], self._both[:, _SIZE]
        self._observation = np.zeros(_SIZE)
        self._observation[_PHASE] = self._observation[_REFERENCE] = 1
        self._rate = np.zeros(_SIZE)
        self._rate[_FREQUENCY] = self._rate[_FLICKER] = 1
        self._cross = np.zeros(_SIZE + 1)
        self._cross_column, self._cross_row = self._cross[:_SIZE, None], self._cross[None, :]
        self._drift_prior = 0.0
        self.set_noise(noise)
        self.forget()

    @property
    def frequency_variance(self) -> float:
        return max(float(self._rate @ self._covariance @ self._rate), 0.0)

    @property
    def drift_variance(self) -> float:
        return max(self._covariance.item(_DRIFT, _DRIFT), 0.0)

    def project(self, horizon_s: float) -> tuple[float, float]:
        """The unsteered change of phase over a horizon, and the phase's variance by then."""
        transition, process = self._dynamics(horizon_s)
        row = transition[_PHASE]
        change_s = float(row @ self._state) - self.phase_s
        return change_s, float(row @ self._covariance @ row) + process.item(0)

    def set_noise(self, noise: NoiseModel) -> None:
        self.noise = noise
        # An oscillator that proves noisier than was thought may also drift more.
        prior = (noise.oscillator_adev(_DRIFT_PRIOR_TAU_S) / _DRIFT_PRIOR_TAU_S) ** 2
        if prior > 4 * self._drift_prior:
            self._covariance[_DRIFT, _DRIFT] += prior - self._drift_prior
            self._drift_prior = prior
        # A reference that proves quieter than was thought cannot be as far out as was thought.
        for index, level in enumerate(noise.flicker_pm, _REFERENCE.start):
            if (variance := self._covariance.item(index, index)) > 4 * level:
                share = (1 - level / variance) / variance
                self._both -= share * np.outer(self._covariance[index], self._both[index])
        self._one_epoch = self._propagation(self._interval_s)
        self._publish()

    def forget(self) -> None:
        """Drop all but the phase and frequency, which the caller is about to correct."""
        self._state[_FREQUENCY] = self.frequency
        self._state[_DRIFT:] = 0
        variances = np.zeros(_SIZE)
        variances[_DRIFT] = self._drift_prior
        variances[_FLICKER] = _FLICKER_SHARE * self.noise.flicker_fm
        variances[_REFERENCE] = self.noise.flicker_pm
        self._covariance[:] = np.diag(variances)
        self._publish()

    def predict(self, steer: float, elapsed_s: float) -> None:
        regular = elapsed_s == self._interval_s
        left, right, added = self._one_epoch if regular else self._propagation(elapsed_s)
        added[_PHASE, _SIZE] = steer * elapsed_s
        both = self._both
        left.dot(both).dot(right, both)
        both += added
        self._publish()

    def update(self, residual_s: float) -> None:
        """Take a measurement, given as its difference from the estimated phase."""
        cross, both = self._cross, self._both
        self._observation.dot(both, cross)
        terms = cross.tolist()
        variance = terms[_PHASE] + sum(terms[_REFERENCE]) + self.noise.white_pm
        cross[_SIZE] = terms[_SIZE] - self.phase_s - residual_s
        cross *= variance**-0.5
        both -= self._cross_column.dot(self._cross_row)
        self._publish()

    def shift(self, phase_s: float, frequency: float = 0.0) -> None:
        self._state[_PHASE] += phase_s
        self._state[_FREQUENCY] += frequency
        self._publish()

    def widen(self, phase_s: float = 0.0, frequency: float = 0.0) -> None:
        """Admit these further standard deviations, so that the filter follows faster."""
        self._covariance[_PHASE, _PHASE] += phase_s**2
        self._covariance[_FREQUENCY, _FREQUENCY] += frequency**2
        self._publish()

    def widen_drift(self, variance: float) -> None:
        self._covariance[_DRIFT, _DRIFT] += variance

    def symmetrise(self) -> None:
        """Rounding makes the covariance lopsided over months."""
        self._covariance[:] = (self._covariance + self._covariance.T) / 2

    def _publish(self) -> None:
        state = self._state.tolist()
        self.phase_s, self.drift_per_s = state[_PHASE], state[_DRIFT]
        self.frequency = state[_FREQUENCY] + sum(state[_FLICKER])
        self.phase_variance = abs(self._both.item(0))

    def _propagation(self, dt: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What multiplies covariance and state from the left and the right, and what is added."""
        transition, process = self._dynamics(dt)
        right, added = np.eye(_SIZE + 1), np.zeros((_SIZE, _SIZE + 1))
        right[:_SIZE, :_SIZE], added[:, :_SIZE] = transition.T, process
        return transition, right, added

    def _dynamics(self, dt: float) -> tuple[np.ndarray, np.ndarray]:
        noise = self.noise
        transition = np.eye(_SIZE)
        transition[_PHASE, _FREQUENCY] = transition[_FREQUENCY, _DRIFT] = dt
        transition[_PHASE, _DRIFT] = dt**2 / 2
        walk = 3 * noise.walk_fm
        run = walk / _DRIFT_MEMORY_S**2
        process = np.zeros((_SIZE, _SIZE))
        process[0, 0] = noise.white_fm * dt
        process[:2, :2] += walk * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
        process[:3, :3] += run * np.array(
            [
                [dt**5 / 20, dt**4 / 8, dt**3 / 6],
                [dt**4 / 8, dt**3 / 3, dt**2 / 2],
                [dt**3 / 6, dt**2 / 2, dt],
            ]
        )
        flicker = _FLICKER_SHARE * noise.flicker_fm
        for index, time_s in enumerate(_FLICKER_TIMES_S, _FLICKER.start):
            ratio = dt / time_s
            lost = -math.expm1(-ratio)
            transition[index, index] = 1 - lost
            transition[_PHASE, index] = time_s * lost
            process[index, index] = flicker * lost * (2 - lost)
            process[_PHASE, index] = process[index, _PHASE] = flicker * time_s * lost**2
            spread = 2 * ratio**3 / 3 if ratio < 1e-3 else 2 * (ratio - lost) - lost**2
            process[_PHASE, _PHASE] += flicker * time_s**2 * spread
        for index, time_s in enumerate(REFERENCE_TIMES_S, _REFERENCE.start):
            level = noise.flicker_pm[index - _REFERENCE.start]
            transition[index, index] = math.exp(-dt / time_s)
            process[index, index] = -level * math.expm1(-2 * dt / time_s)
        return transition, process

    def save(self) -> dict[str, Any]:
        return {
            "state": self._state.tolist(),
            "covariance": self._covariance.tolist(),
            "drift_prior": self._drift_prior,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._drift_prior = float(saved["drift_prior"])
        self._state[:] = np.array(saved["state"], dtype=float).reshape(_SIZE)
        self._covariance[:] = np.array(saved["covariance"], dtype=float).reshape(_SIZE, _SIZE)
        if not np.isfinite(self._both).all():
            raise ValueError("the saved clock estimate is not finite")
        self._publish()
