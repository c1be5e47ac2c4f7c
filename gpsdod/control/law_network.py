"""A network model of the plant: the frequency y that the steering u, past and present, gives.

    dx/dt = (u − x)/lag              the tuning filter, a recurrent input unit
    y = c·x + Σ vⱼ·tanh(wⱼ·x + bⱼ)   the tuning law

The oscillator's own frequency and drift are unknown, so the network is trained on changes: an
example is the steering over three successive windows, and the second difference of their mean
frequencies. As in the carrier-phase paper, the training signal is the difference between the
measured and the predicted output, each compressed by its equation 19:

    sign(y)·log(|y| + 1),  with y scaled to unit spread, or nothing would be compressed

The lag is the candidate with which a cubic law explains the examples best. The weights are then
fitted by Levenberg-Marquardt, with a pull towards a straight law.
"""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

WINDOW = 8  # epochs
STENCIL = np.repeat([1.0, -2.0, 1.0], WINDOW) / WINDOW
LAGS = np.append(0.0, 2 ** np.arange(0, 6.1, 0.25))  # the candidates, in epochs
# Of what is left of a change, the share that each filter has passed after an epoch, and on average.
SHARES = np.append(1.0, -np.expm1(-1 / LAGS[1:]))
MEAN_SHARES = 1 - LAGS * SHARES
_LAG_LEAD = 0.5  # in squared error: a lag must explain this much better than none
_UNITS = 7
_ITERATIONS = 25
_PULLS = (0.02, 0.1, 0.5)  # each is tried if the last left a wiggle between sparse examples
_KNOTS = 257
_SLOPES = (0.05, 20.0)  # a law outside these is not believed


class Example(NamedTuple):
    steers: list[float]  # 3·WINDOW of them
    change: float
    earlier: Sequence[float] = ()  # each candidate filter's output before them; none if settled


def _filtered(examples: Sequence[Example]) -> np.ndarray:
    """What reached the oscillator, by candidate lag, example and epoch."""
    steers = np.array([example.steers for example in examples])
    state = np.array([each.earlier or [0.0] * len(LAGS) for each in examples]).T
    lagging, means = [bool(each.earlier) for each in examples], []
    for now in steers.T:
        means.append(np.where(lagging, state + MEAN_SHARES[:, None] * (now - state), now))
        state = state + SHARES[:, None] * (now - state)
    return np.stack(means, axis=-1)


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

    def __init__(self, steers: list[float], frequencies: list[float], lag: int) -> None:
        self.lag = lag  # its place among the candidates
        self._steers, self._frequencies = steers, frequencies

    def frequency(self, steer: float) -> float:
        return _interpolate(steer, self._steers, self._frequencies)

    def steer(self, frequency: float) -> float:
        return _interpolate(frequency, self._frequencies, self._steers)

    def change(self, example: Example) -> float:
        reached = _filtered([example])[self.lag, 0].tolist()
        return float(STENCIL @ [self.frequency(steer) for steer in reached])


def _interpolate(x: float, xs: list[float], ys: list[float]) -> float:
    right = min(max(bisect_right(xs, x), 1), len(xs) - 1)
    left = right - 1
    return ys[left] + (x - xs[left]) * (ys[right] - ys[left]) / (xs[right] - xs[left])


def fit_law(examples: Sequence[Example]) -> Law | None:
    """None unless the law rises throughout, at a believable slope."""
    changes = np.array([example.change for example in examples])
    spread, reached = float(np.median(np.abs(changes))), _filtered(examples)
    if not (np.ptp(reached[0]) > 0 and spread > 0):
        return None
    lag = _best_lag((reached - reached[0].mean()) / np.ptp(reached[0]), changes / spread)
    steers = reached[lag]
    middle, half = (steers.max() + steers.min()) / 2, np.ptp(steers) / 2
    knots = np.linspace(-1, 1, _KNOTS)
    for pull in _PULLS:
        weights = _train((steers - middle) / half, changes / spread, half / spread, pull)
        outputs = network(weights, knots)[0]
        slopes = np.diff(outputs) / np.diff(knots)
        if _SLOPES[0] < slopes.min() <= slopes.max() < _SLOPES[1]:
            return Law((middle + half * knots).tolist(), (half * outputs).tolist(), lag)
    return None


def _best_lag(inputs: np.ndarray, changes: np.ndarray) -> int:
    scales = 1 + np.abs(changes)  # as the compression weighs them
    terms = np.stack([inputs**power @ STENCIL / scales for power in (1, 2, 3)], axis=-1)
    wanted = changes / scales
    fitted = terms @ (np.linalg.pinv(terms) @ wanted)[..., None]
    errors = np.square(fitted[..., 0] - wanted).sum(axis=1)
    return int(errors.argmin()) if errors.min() < _LAG_LEAD * errors[0] else 0


def _train(inputs: np.ndarray, changes: np.ndarray, scale: float, strength: float) -> np.ndarray:
    wanted, start = compress(changes), _straight()
    pull = np.diag(np.append(1e-3, np.full(3 * _UNITS, strength)))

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
