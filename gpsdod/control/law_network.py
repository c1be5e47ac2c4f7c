"""A network model of the oscillator's tuning law g, the frequency that a steering u gives.

    g(u) = c·u + Σ vⱼ·tanh(wⱼ·u + bⱼ)

The oscillator's own frequency and drift are unknown, so the network is trained on changes: an
example is the steering over three successive windows, and the second difference of their mean
frequencies. As in the carrier-phase paper, the training signal is the difference between the
measured and the predicted output, each compressed by its equation 19:

    sign(y)·log(|y| + 1),  with y scaled to unit spread, or nothing would be compressed

The fit is by Levenberg-Marquardt, with a pull towards a straight law.
"""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

WINDOW = 8  # epochs
STENCIL = np.repeat([1.0, -2.0, 1.0], WINDOW) / WINDOW
_UNITS = 7
_ITERATIONS = 25
_PULL = 0.02
_KNOTS = 257
_SLOPES = (0.05, 20.0)  # a law outside these is not believed


class Example(NamedTuple):
    steers: list[float]  # 3·WINDOW of them
    change: float


def compress(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.sign(values) * np.log1p(np.abs(values)))


def network(weights: np.ndarray, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The output for each input, and along a last axis its gradient in the weights (c, v, w, b)."""
    outward, inward, thresholds = weights[1:].reshape(3, -1)
    inputs = inputs[..., None]
    hidden = np.tanh(inputs * inward + thresholds)
    slopes = outward * (1 - hidden**2)
    gradient = np.concatenate([inputs, hidden, slopes * inputs, slopes], axis=-1)
    return weights[0] * inputs[..., 0] + hidden @ outward, gradient


def _straight() -> np.ndarray:
    """No bend yet, and the units spread over the range."""
    inward = np.full(_UNITS, 2.0)
    return np.concatenate([[1.0], np.zeros(_UNITS), inward, inward * np.linspace(-1, 1, _UNITS)])


class Law:
    """The network as a table over the steering that was explored; straight lines beyond that."""

    def __init__(self, steers: list[float], frequencies: list[float]) -> None:
        self._steers, self._frequencies = steers, frequencies

    def frequency(self, steer: float) -> float:
        return _interpolate(steer, self._steers, self._frequencies)

    def steer(self, frequency: float) -> float:
        return _interpolate(frequency, self._frequencies, self._steers)

    def change(self, example: Example) -> float:
        return float(STENCIL @ [self.frequency(steer) for steer in example.steers])


def _interpolate(x: float, xs: list[float], ys: list[float]) -> float:
    right = min(max(bisect_right(xs, x), 1), len(xs) - 1)
    left = right - 1
    return ys[left] + (x - xs[left]) * (ys[right] - ys[left]) / (xs[right] - xs[left])


def fit_law(examples: Sequence[Example]) -> Law | None:
    """None unless the law rises throughout, at a believable slope."""
    steers = np.array([example.steers for example in examples])
    middle, half = (steers.max() + steers.min()) / 2, np.ptp(steers) / 2
    changes = np.array([example.change for example in examples])
    spread = float(np.median(np.abs(changes)))
    if not (half > 0 and spread > 0):
        return None
    weights = _train((steers - middle) / half, changes / spread, half / spread)
    knots = np.linspace(-1, 1, _KNOTS)
    outputs = network(weights, knots)[0]
    slopes = np.diff(outputs) / np.diff(knots)
    if not _SLOPES[0] < slopes.min() <= slopes.max() < _SLOPES[1]:
        return None
    return Law((middle + half * knots).tolist(), (half * outputs).tolist())


def _train(inputs: np.ndarray, changes: np.ndarray, scale: float) -> np.ndarray:
    wanted, start = compress(changes), _straight()
    pull = np.diag(np.append(1e-3, np.full(3 * _UNITS, _PULL)))

    def linearise(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        outputs, gradient = network(weights, inputs)
        predicted = scale * outputs @ STENCIL
        jacobian = scale * (STENCIL @ gradient) / (1 + np.abs(predicted))[:, None]
        errors = np.append(compress(predicted) - wanted, pull @ (weights - start))
        return errors, np.vstack([jacobian, pull])

    weights, damping = start, 1e-2
    errors, jacobian = linearise(weights)
    for _ in range(_ITERATIONS):
        normal = jacobian.T @ jacobian + damping * np.eye(len(weights))
        trial = weights - np.linalg.solve(normal, jacobian.T @ errors)
        trial_errors, trial_jacobian = linearise(trial)
        gain = 1 - (trial_errors @ trial_errors) / (errors @ errors + 1e-30)
        if gain <= 0:
            damping *= 10
            continue
        weights, errors, jacobian, damping = trial, trial_errors, trial_jacobian, damping / 5
        if gain < 1e-3:
            break
    return weights
