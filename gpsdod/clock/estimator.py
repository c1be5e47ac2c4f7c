"""A Kalman filter for the clock, which knows the steering that was applied.

    phase'      = phase + (frequency + flicker terms + steer)·dt + drift·dt²/2
    frequency'  = frequency + drift·dt + random walk
    measurement = phase + the reference's wander terms + white noise

Flicker noise has no finite state, so the oscillator's is a sum of Gauss-Markov processes a decade
apart. Carrying the reference's wander in the state keeps the filter from chasing it, and makes the
covariance an honest account of the time error.

Beside the state it carries hypotheses, each that one quantity changed at one moment: the error that
a unit change would have left in the estimate, and the innovations' evidence for it (Willsky and
Jones's generalized likelihood ratio).
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from gpsdod.clock.noise import WANDER_TIMES_S, NoiseModel

_FLICKER_TIMES_S = (20.0, 200.0, 2_000.0, 20_000.0)
_FLICKER_SHARE = math.log(10) / (2 * math.log(2))  # of the Allan variance, per process
PHASE, FREQUENCY, DRIFT = range(3)
_FLICKER = slice(3, 3 + len(_FLICKER_TIMES_S))
_CLOCK = _FLICKER.stop  # the number of states that describe the oscillator
_WANDER = slice(_CLOCK, _CLOCK + len(WANDER_TIMES_S))
_WANDER_RATE = slice(_WANDER.stop, _WANDER.stop + len(WANDER_TIMES_S))  # times each time scale
_STATES = _WANDER_RATE.stop
_DRIFT_MEMORY_S = 3e5  # beyond this, changes of drift outweigh the random walk of frequency
_DRIFT_PRIOR_TAU_S = 3_000.0
_HUBER_SIGMAS = 3.0  # a larger innovation counts for less: real pulses have long tails


class ClockEstimator:
    """`frequency` is the unsteered oscillator's.

    The hypotheses and the state are further columns beside the covariance, so that the same few
    matrix products move them all. At this size, the number of numpy calls is most of the cost.
    """

    phase_s: float
    frequency: float
    drift_per_s: float
    wander_s: float  # what the reference is expected to add to the phase
    phase_variance: float

    def __init__(self, noise: NoiseModel, interval_s: float, hypotheses: int = 0) -> None:
        self._interval_s = interval_s
        self._size = size = _STATES + hypotheses
        self._all, self._scratch = np.zeros((size, size + 1)), np.zeros((size, size + 1))
        self._covariance, self._state = self._all[:_STATES, :_STATES], self._all[:_STATES, size]
        self._observation = np.zeros(size)
        self._observation[PHASE] = self._observation[_WANDER] = 1
        self._rate = np.zeros(_STATES)
        self._rate[FREQUENCY] = self._rate[_FLICKER] = 1
        self._cross = np.zeros(size + 1)
        self._cross_column, self._cross_row = self._cross[:size, None], self._cross[None, :]
        self._drift_prior = 0.0
        self.noise = noise
        self.set_noise(noise)
        self.forget()

    @property
    def frequency_variance(self) -> float:
        return max(float(self._rate @ self._covariance @ self._rate), 0.0)

    @property
    def drift_variance(self) -> float:
        return max(self._covariance.item(DRIFT, DRIFT), 0.0)

    def project(self, horizon_s: float) -> tuple[float, float]:
        """The unsteered change of phase over a horizon, and the phase's variance by then."""
        transition, white, flicker, walk = _oscillator_dynamics(horizon_s)
        noise, row = self.noise, transition[PHASE]
        added = noise.white_fm * white[0, 0] + noise.flicker_fm * flicker[0, 0]
        added += noise.walk_fm * walk[0, 0]
        change_s = float(row @ self._state[:_CLOCK]) - self.phase_s
        return change_s, float(row @ self._covariance[:_CLOCK, :_CLOCK] @ row + added)

    def set_noise(self, noise: NoiseModel) -> None:
        self.noise = noise
        # An oscillator that proves noisier than was thought may also drift more.
        prior = (noise.oscillator_adev(_DRIFT_PRIOR_TAU_S) / _DRIFT_PRIOR_TAU_S) ** 2
        if prior > 4 * self._drift_prior:
            self._covariance[DRIFT, DRIFT] += prior - self._drift_prior
            self._drift_prior = prior
        # A reference that proves quieter than was thought cannot be as far out as was thought.
        for index, level in enumerate(noise.wander * 2, _WANDER.start):
            if (variance := self._covariance.item(index, index)) > 4 * level:
                share = (1 - level / variance) / variance
                self._all[:_STATES] -= share * np.outer(self._covariance[index], self._all[index])
        # Rounding makes the covariance lopsided over months.
        self._covariance[:] = (self._covariance + self._covariance.T) / 2
        self._one_epoch = self._propagation(self._interval_s)
        self._publish()

    def forget(self) -> None:
        """Drop all but the phase and frequency, which the caller is about to correct."""
        self._publish()
        self._all[:] = 0
        self._state[PHASE], self._state[FREQUENCY] = self.phase_s, self.frequency
        flicker = [_FLICKER_SHARE * self.noise.flicker_fm] * len(_FLICKER_TIMES_S)
        self._covariance[:] = np.diag([0, 0, self._drift_prior, *flicker, *self.noise.wander * 2])
        self._publish()

    def predict(self, steer: float, elapsed_s: float) -> None:
        regular = elapsed_s == self._interval_s
        left, right, added = self._one_epoch if regular else self._propagation(elapsed_s)
        added[PHASE, -1] = steer * elapsed_s
        left.dot(self._all, self._scratch).dot(right, self._all)
        self._all += added
        self._publish()

    def innovation_variance(self) -> float:
        """Of the next measurement, about phase plus wander. Call it just before `update`."""
        terms = self._observation.dot(self._all, self._cross).tolist()
        self._innovation_variance: float = terms[PHASE] + sum(terms[_WANDER]) + self.noise.white_pm
        return self._innovation_variance

    def update(self, innovation_s: float) -> None:
        variance = max(self._innovation_variance, (innovation_s / _HUBER_SIGMAS) ** 2)
        self._cross[-1] = -innovation_s
        self._cross *= variance**-0.5
        self._all -= self._cross_column.dot(self._cross_row, self._scratch)
        self._publish()

    def shift(self, phase_s: float, frequency: float = 0.0) -> None:
        self._state[PHASE] += phase_s
        self._state[FREQUENCY] += frequency
        self._publish()

    def widen(self, phase_s: float = 0.0, frequency: float = 0.0) -> None:
        """Admit these further standard deviations, so that the filter follows faster."""
        self._covariance[PHASE, PHASE] += phase_s**2
        self._covariance[FREQUENCY, FREQUENCY] += frequency**2
        self._publish()

    def widen_drift(self, variance: float) -> None:
        self._covariance[DRIFT, DRIFT] += variance

    def add_wander(self, step_s: float) -> None:
        """The reference has moved at once by about as much as it usually wanders."""
        shares = np.array(self.noise.wander) / sum(self.noise.wander)
        self._state[_WANDER] += step_s * shares
        self._covariance[_WANDER, _WANDER] += np.diag(step_s**2 * shares)
        self._publish()

    def suppose(self, hypothesis: int, quantity: int) -> None:
        """Begin a hypothesis anew: that this quantity changes now."""
        column = _STATES + hypothesis
        self._all[column] = self._all[:, column] = 0
        self._all[quantity, column] = 1

    def evidence(self) -> tuple[list[float], list[float]]:
        """For each hypothesis: its change times its information, and the information."""
        return self._all[_STATES:, -1].tolist(), (-self._all.diagonal()[_STATES:]).tolist()

    def adopt(self, hypothesis: int, size: float, sigma: float) -> None:
        """Correct the estimate for this change, and allow for the doubt about its size."""
        left = self._all[:_STATES, _STATES + hypothesis].copy()
        self._state += size * left
        self._covariance += sigma**2 * np.outer(left, left)
        self._publish()

    def copy(self) -> np.ndarray:
        return np.column_stack([self._covariance, self._state])

    def resume(self, copy: np.ndarray) -> None:
        self._covariance[:], self._state[:] = copy[:, :-1], copy[:, -1]
        self._publish()

    def _publish(self) -> None:
        state = self._state.tolist()
        self.phase_s, self.drift_per_s = state[PHASE], state[DRIFT]
        self.frequency = state[FREQUENCY] + sum(state[_FLICKER])
        self.wander_s = sum(state[_WANDER])
        self.phase_variance = abs(self._all.item(0))

    def _propagation(self, dt: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What multiplies all columns from the left and from the right, and what is added."""
        noise, size = self.noise, self._size
        right, added = np.eye(size + 1), np.zeros((size, size + 1))
        transition, white, flicker, walk = _oscillator_dynamics(dt)
        right[:_CLOCK, :_CLOCK] = transition.T
        added[:_CLOCK, :_CLOCK] = noise.white_fm * white + noise.flicker_fm * flicker
        added[:_CLOCK, :_CLOCK] += noise.walk_fm * walk
        wander, unit = slice(_CLOCK, _STATES), np.eye(_STATES - _CLOCK)
        transition = _wander_transition(dt)
        right[wander, wander] = transition.T
        added[wander, wander] = (unit - transition @ transition.T) * np.array(noise.wander * 2)
        return np.ascontiguousarray(right[:size, :size].T), right, added

    def save(self) -> dict[str, Any]:
        return {
            "state": self._state.tolist(),
            "covariance": self._covariance.tolist(),
            "drift_prior": self._drift_prior,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """A save may hold the oscillator's states alone."""
        self.forget()
        count = _CLOCK if len(saved["state"]) == _CLOCK else _STATES
        self._drift_prior = float(saved["drift_prior"])
        self._state[:count] = np.array(saved["state"], dtype=float).reshape(count)
        self._covariance[:count, :count] = np.reshape(saved["covariance"], (count, count))
        if not np.isfinite(self._all).all():
            raise ValueError("the saved clock estimate is not finite")
        self._publish()


@lru_cache(maxsize=64)
def _oscillator_dynamics(dt: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The transition, and the covariance that a unit of each frequency noise adds."""
    transition = np.eye(_CLOCK)
    transition[PHASE, FREQUENCY] = transition[FREQUENCY, DRIFT] = dt
    transition[PHASE, DRIFT] = dt**2 / 2
    white, flicker, walk = np.zeros((3, _CLOCK, _CLOCK))
    white[PHASE, PHASE] = dt
    walk[:2, :2] = [[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]
    run = [
        [dt**5 / 20, dt**4 / 8, dt**3 / 6],
        [dt**4 / 8, dt**3 / 3, dt**2 / 2],
        [dt**3 / 6, dt**2 / 2, dt],
    ]
    walk[:3, :3] += np.array(run) / _DRIFT_MEMORY_S**2
    for index, time_s in enumerate(_FLICKER_TIMES_S, _FLICKER.start):
        ratio = dt / time_s
        lost = -math.expm1(-ratio)
        transition[index, index] = 1 - lost
        transition[PHASE, index] = time_s * lost
        flicker[index, index] = lost * (2 - lost)
        flicker[PHASE, index] = flicker[index, PHASE] = time_s * lost**2
        spread = 2 * ratio**3 / 3 if ratio < 1e-3 else 2 * (ratio - lost) - lost**2
        flicker[PHASE, PHASE] += time_s**2 * spread
    return transition, white, _FLICKER_SHARE * flicker, 3 * walk


def _wander_transition(dt: float) -> np.ndarray:
    """Of each wander and its scaled rate, whose steady covariance is the identity."""
    x = dt / np.array(WANDER_TIMES_S)
    kept, moved = np.diag(np.exp(-x)), np.diag(x * np.exp(-x))
    return np.block([[kept + moved, moved], [-moved, kept - moved]])
