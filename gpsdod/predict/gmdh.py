"""The group method of data handling: a polynomial network that grows its own structure.

Each neuron is Ivakhnenko's polynomial of two inputs,

    w₀ + w₁·p + w₂·q + w₃·p·q + w₄·p² + w₅·q²

or its linear part. A layer tries every pair, fits each on the training samples and keeps those that
do best on held-out ones. The survivors and the inputs feed the next layer, for as long as the
held-out error falls. This is the network of Sobolewski, "Comparison of quality of UTC(PL) and
UTC(NPL) scales prediction by means of GMDH neural network".

Inputs are held within the range seen in training, since polynomials explode outside it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpsdod.predict.predictor import Stateless
from gpsdod.predict.window import Window

LEAST_SAMPLES = 24
_SURVIVORS = 3
_MOST_LAYERS = 4
_IMPROVEMENT = 0.99  # what a new layer must bring the held-out error down to
_SQUARES_MARGIN = 1.1  # how much better the full polynomial must be than its linear part
_STRETCHES = 9  # every third is held out: neighbours are too alike to test one another
_RIDGE = np.diag([1e-3, 1e-3, 1e-3, 3e-2, 3e-2, 3e-2])


class Neuron(NamedTuple):
    first: int  # among the inputs, followed by the neurons before this one
    second: int
    weights: tuple[float, ...]
    limit: float


@dataclass(frozen=True, slots=True)
class Gmdh:
    ranges: list[tuple[float, float, float]]  # of each input: lowest, highest, spread
    neurons: list[Neuron]  # the last is the output
    spread: float

    def predict(self, inputs: list[float]) -> float:
        values = [
            min(max(value, low), high) / spread
            for value, (low, high, spread) in zip(inputs, self.ranges, strict=True)
        ]
        for first, second, w, limit in self.neurons:
            p, q = values[first], values[second]
            value = w[0] + p * (w[1] + w[3] * q + w[4] * p) + q * (w[2] + w[5] * q)
            values.append(min(max(value, -limit), limit))
        return self.spread * values[-1] if self.neurons else 0.0


def fit_gmdh(inputs: np.ndarray, target: np.ndarray) -> Gmdh:
    """A row per sample, in time order. The network is empty if nothing beats a forecast of zero."""
    spreads = np.sqrt(np.mean(inputs**2, axis=0)) + 1e-30
    spread = float(np.sqrt(np.mean(target**2))) + 1e-30
    ranges = np.column_stack([inputs.min(axis=0), inputs.max(axis=0), spreads]).tolist()
    values, target = (inputs / spreads).T, target / spread
    held_out = np.arange(len(target)) * _STRETCHES // len(target) % 3 == 2
    best = float(np.mean(target[held_out] ** 2))
    limit = float(np.abs(target).max())
    neurons: list[Neuron] = []
    pairs = np.array(np.triu_indices(len(values), 1)).T
    for _ in range(_MOST_LAYERS):
        errors, weights, outputs = _try_pairs(
            values[pairs[:, 0]], values[pairs[:, 1]], target, held_out
        )
        kept = np.argsort(errors)[:_SURVIVORS][::-1]
        if not errors[kept[-1]] < _IMPROVEMENT * best:
            break
        best = errors[kept[-1]]
        for k in kept:
            first, second = pairs[k].tolist()
            neurons.append(Neuron(first, second, tuple(weights[k].tolist()), limit))
        new = range(len(values), len(values) + len(kept))
        values = np.vstack([values, np.clip(outputs[kept], -limit, limit)])
        pairs = np.array([(i, j) for i in new for j in (*range(len(ranges)), *new) if j < i])
    return Gmdh(ranges, neurons, spread)


def _try_pairs(
    p: np.ndarray, q: np.ndarray, target: np.ndarray, held_out: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each pair: the held-out error, and its weights and outputs when fitted to all."""
    terms = np.stack(
        [np.ones_like(p), p, q, p * q, p * p, q * q, np.broadcast_to(target, p.shape)], 1
    )
    tested = terms[:, :, held_out]
    whole, tested = terms @ terms.swapaxes(1, 2), tested @ tested.swapaxes(1, 2)
    errors, weights = [], []
    for size in (3, 6):
        trained = _solve(whole - tested, size)
        residual = np.column_stack([trained, -np.ones(len(p))])
        errors.append(np.einsum("ki,kij,kj->k", residual, tested, residual) / held_out.sum())
        weights.append(_solve(whole, size))
    full = _SQUARES_MARGIN * errors[1] < errors[0]
    chosen = np.where(full[:, None], weights[1], weights[0])
    outputs = (chosen[:, None, :] @ terms[:, :6])[:, 0]
    return np.where(full, errors[1], errors[0]), chosen, outputs


def _solve(gram: np.ndarray, size: int) -> np.ndarray:
    """The first `size` of the six weights; the rest are zero."""
    ridge = gram[0, 0, 0] * _RIDGE[:size, :size]
    weights = np.zeros((len(gram), 6))
    weights[:, :size] = np.linalg.solve(gram[:, :size, :size] + ridge, gram[:, :size, 6:])[..., 0]
    return weights


class GmdhPredictor(Stateless):
    """One step ahead on a unit series."""

    def __init__(self, dimension: int = 5) -> None:
        self._window = Window(512, 128)
        self._inputs = [0.0] * dimension
        self._network: Gmdh | None = None
        self._forecast = 0.0

    def step(self, value: float | None) -> float:
        self._inputs = [self._forecast if value is None else value, *self._inputs[:-1]]
        if self._window.add(value):
            rows = self._window.runs(len(self._inputs) + 1)
            if len(rows) >= LEAST_SAMPLES:
                self._network = fit_gmdh(rows[:, 1:], rows[:, 0])
        if self._network is not None:
            self._forecast = self._network.predict(self._inputs)
        return self._forecast
