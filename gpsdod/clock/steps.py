"""Finds a step of time that is too small for the gate.

The estimator takes such a step for wander within seconds, so it is looked for in the measurements
themselves. A step and a ramp from each recent moment are fitted by generalised least squares under
the noise model, and the best step must fit better than any ramp.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from gpsdod.clock.noise import WANDER_TIMES_S, NoiseModel

LEAST_STEP_S = 20e-9  # a receiver steps by less whenever its satellites change
_SAWTOOTH_SIGMAS = 2.5  # of the white noise: a smaller step could be an uncorrected pulse wrapping
_EPOCHS = 96
_FEWEST = 8  # after the moment
_FEWEST_BEFORE = 32  # or the end of a burst of wild pulses would look like a step
_EVERY = 8  # epochs
_SIGMAS = 5.5  # a Gaussian noise would reach this about once a year
_SUSPECTED_SHARE = 0.4  # a ramp that is fitted to a step ends higher than the step
_WILD_SIGMAS = 4.0  # from the median of its neighbours
_NEIGHBOURS = 2  # on either side
_MISFIT_SIGMAS = 5.0  # of the reference: more is left over if a burst of wild pulses made the step
_ANY_OFFSET = 1e4  # times the noise's variance

_MOMENTS = np.arange(_FEWEST_BEFORE, _EPOCHS - _FEWEST + 1)
_SINCE = np.arange(1.0, _EPOCHS + 1) - _MOMENTS[:, None]
_SHAPES = np.vstack([_SINCE > 0, np.maximum(_SINCE, 0)])  # the steps, then the ramps


class Step(NamedTuple):
    size_s: float
    sigma_s: float
    age_s: float


class StepFinder:
    def __init__(self, interval_s: float) -> None:
        self._interval_s = interval_s
        self._ago_s = interval_s * np.arange(_EPOCHS - 1.0, -1, -1)
        self._phases_s: deque[float] = deque(maxlen=_EPOCHS)
        self._frequencies: deque[float] = deque(maxlen=_EPOCHS)
        self._filled = self._unsought = 0
        self._noise: NoiseModel | None = None

    def clear(self) -> None:
        self._phases_s.clear()

    def add(self, free_phase_s: float | None, frequency: float) -> None:
        """Each epoch: the measurement without the steering, and the estimated frequency."""
        self._filled = self._filled + 1 if free_phase_s is None else 0
        if free_phase_s is not None:
            self._phases_s.append(free_phase_s)
        elif self._phases_s and self._filled < _FEWEST:
            self._phases_s.append(self._phases_s[-1] + frequency * self._interval_s)
        else:
            self.clear()
        self._frequencies.append(frequency)
        self._unsought += 1

    def find(self, noise: NoiseModel, suspected_s: float) -> Step | None:
        """`suspected_s` is the size of a change that was found otherwise, and may be a step."""
        if len(self._phases_s) < _EPOCHS or not (suspected_s or self._unsought >= _EVERY):
            return None
        self._unsought = 0
        if noise is not self._noise:
            self._prepare(noise)
        raw_s = self._frequencies[0] * self._ago_s + list(self._phases_s)
        raw_s -= raw_s[0]
        if not (suspected_s or _is_clear(self._best_step(raw_s), noise, 0.0)):
            return None
        phases_s = _without_wild_pulses(raw_s, math.sqrt(noise.white_pm))
        step = self._best_step(phases_s)
        if step is None or phases_s[-1] != raw_s[-1]:  # or it may have stepped back just now
            return None
        left_s = phases_s - step.size_s * (self._ago_s < step.age_s)
        fits = np.ptp(left_s) < 2 * _MISFIT_SIGMAS * math.sqrt(noise.reference_variance)
        return step if fits and _is_clear(step, noise, suspected_s) else None

    def _best_step(self, phases_s: np.ndarray) -> Step | None:
        scores = self._scoring.dot(phases_s)
        if (best := int(np.abs(scores).argmax())) >= len(_MOMENTS):
            return None
        sigma_s, age_s = self._sigmas.item(best), self._ago_s.item(_MOMENTS[best] - 1)
        return Step(scores.item(best) * sigma_s, sigma_s, age_s)

    def _prepare(self, noise: NoiseModel) -> None:
        """Over so short a span, the oscillator is a frequency error and white frequency noise."""
        ago_s, span_s = self._ago_s, self._ago_s[0]
        wander_s = np.array(WANDER_TIMES_S)
        lags = ago_s[::-1, None] / wander_s
        by_lag = ((1 + lags) * np.exp(-lags)) @ noise.wander
        by_lag[0] += noise.white_pm
        epochs = np.arange(_EPOCHS)
        covariance = by_lag[np.abs(epochs - epochs[:, None])]
        covariance += noise.oscillator_adev(span_s) ** 2 * (
            span_s * np.minimum.outer(ago_s, ago_s) + 4 * np.outer(ago_s, ago_s)
        )
        weighted = np.linalg.solve(covariance + _ANY_OFFSET * covariance[0, 0], _SHAPES.T).T
        self._sigmas = (weighted * _SHAPES).sum(axis=1) ** -0.5
        self._scoring, self._noise = weighted * self._sigmas[:, None], noise


def _is_clear(step: Step | None, noise: NoiseModel, suspected_s: float) -> bool:
    if step is None:
        return False
    if suspected_s and abs(step.size_s) > _SUSPECTED_SHARE * suspected_s:
        return True
    least_s = max(LEAST_STEP_S, _SAWTOOTH_SIGMAS * math.sqrt(noise.white_pm))
    return abs(step.size_s) > max(least_s, _SIGMAS * step.sigma_s)


def _without_wild_pulses(phases_s: np.ndarray, white_s: float) -> np.ndarray:
    """A running median keeps the edge of a step."""
    padded_s = np.pad(phases_s, _NEIGHBOURS, "reflect")
    windows_s = np.lib.stride_tricks.sliding_window_view(padded_s, 2 * _NEIGHBOURS + 1)
    medians_s = np.median(windows_s, axis=1)
    return np.where(np.abs(phases_s - medians_s) > _WILD_SIGMAS * white_s, medians_s, phases_s)
