"""The three networks of Mosavi, "Error Reduction for GPS Accurate Timing in Power Systems".

Each forecasts a unit series from its last p values t, and learns from every sample:

    Δw = −η·(y − d)·∂y/∂w + μ·(the last Δw)

The paper prints this without the minus sign, which climbs the error. Its logistic function is
centred here (tanh), since the series has both signs. η is divided by the gradient's mean square,
so that one rate suits every size of network, and falls as the samples mount up.

The networks are so small that plain lists are faster than numpy.
"""

import math
import random
from abc import ABC, abstractmethod
from itertools import pairwise
from operator import add, mul
from typing import Any

from gpsdod.predict.predictor import finite_floats

_SPAN = 4.0  # spreads to one unit of input or output, which keeps the units off their limits
_THRESHOLD_INPUT = 1 / _SPAN  # as large as the other inputs, so that all weights learn alike
_MOMENTUM = 0.5
_FIRST_RATE = 0.1
_LAST_RATE = 0.02
_HALVING_SAMPLES = 300


class Network(ABC):
    weights: list[float]

    def __init__(self, dimension: int, size: int, seed: int) -> None:
        generator = random.Random(seed)
        self.weights = [generator.uniform(-0.1, 0.1) for _ in range(size)]
        self._inputs = [0.0] * dimension  # newest first
        self._changes = [0.0] * size
        self._gradient = [0.0] * size
        self._output = 0.0
        self._power = 0.0
        self._samples = 0
        self._missing = 1

    @abstractmethod
    def forward(self, inputs: list[float]) -> tuple[float, list[float]]:
        """The output, and its gradient with respect to the weights."""

    def step(self, value: float | None) -> float:
        if value is None:
            self._missing += 1
            if self._missing > 100:
                return 0.0  # its own forecasts are all that it would be running on
        elif not self._missing:
            self._learn(self._output - value / _SPAN)
        else:
            self._missing = 0
        self._inputs = [self._output if value is None else value / _SPAN, *self._inputs[:-1]]
        self._output, self._gradient = self.forward(self._inputs)
        return _SPAN * self._output

    def _learn(self, error: float) -> None:
        gradient = self._gradient
        self._samples += 1
        power = sum(map(mul, gradient, gradient))
        self._power += 0.02 * (power - self._power)
        rate = _LAST_RATE + _FIRST_RATE / (1 + self._samples / _HALVING_SAMPLES)
        pull = -rate * error / (self._power + power + 0.01)
        self._changes = [
            pull * slope + _MOMENTUM * change
            for slope, change in zip(gradient, self._changes, strict=True)
        ]
        self.weights = list(map(add, self.weights, self._changes))

    def save(self) -> dict[str, Any]:
        return {"weights": list(self.weights), "samples": self._samples}

    def restore(self, saved: dict[str, Any]) -> None:
        self.weights = finite_floats(saved["weights"], len(self.weights))
        self._samples = abs(int(saved["samples"]))


class Recurrent(Network):
    """p-2-1, equations 18 to 23:  Xⱼ = tanh(Σ wⱼᵢ·tᵢ + dⱼ·(the last Xⱼ)),  y = Σ oⱼ·Xⱼ.

    The gradient is carried forward through the feedback. A unit's weights are (w…, d, o).
    """

    def __init__(self, dimension: int = 3, seed: int = 0, units: int = 2) -> None:
        super().__init__(dimension, units * (dimension + 2), seed)
        for unit in range(1, units + 1):
            self.weights[unit * (dimension + 2) - 1] += 1
        self._states = [0.0] * units
        self._sensitivities = [[0.0] * (dimension + 1) for _ in range(units)]

    def forward(self, inputs: list[float]) -> tuple[float, list[float]]:
        output, gradient, size = 0.0, [], len(inputs) + 2
        for unit, before in enumerate(self._states):
            *weights, outward = self.weights[unit * size : (unit + 1) * size]
            sources = [*inputs, before]
            self._states[unit] = state = math.tanh(sum(map(mul, weights, sources)))
            slope, feedback = 1 - state * state, weights[-1]
            self._sensitivities[unit] = sensitivities = [
                slope * (source + feedback * earlier)
                for source, earlier in zip(sources, self._sensitivities[unit], strict=True)
            ]
            output += outward * state
            gradient += [outward * sensitivity for sensitivity in sensitivities]
            gradient.append(state)
        return output, gradient


class PiSigma(Network):
    """p-3-1, equations 24 to 29:  y = tanh Π (Σ wⱼᵢ·tᵢ + wⱼ₀).

    A product of three small sums has almost no gradient, so all thresholds but one start at 1.
    """

    def __init__(self, dimension: int = 5, seed: int = 0, units: int = 3) -> None:
        super().__init__(dimension, units * (dimension + 1), seed)
        for unit in range(2, units + 1):
            self.weights[unit * (dimension + 1) - 1] += 1 / _THRESHOLD_INPUT

    def forward(self, inputs: list[float]) -> tuple[float, list[float]]:
        sources = [*inputs, _THRESHOLD_INPUT]
        weights, size = self.weights, len(sources)
        sums = [
            sum(map(mul, weights[start : start + size], sources))
            for start in range(0, len(weights), size)
        ]
        output = math.tanh(math.prod(sums))
        slope = 1 - output * output
        others = [math.prod(sums[:j] + sums[j + 1 :], start=slope) for j in range(len(sums))]
        return output, [other * source for other in others for source in sources]


class SigmaPi(Network):
    """p-(p−1)-1, equations 30 to 35:  y = tanh(w₀ + Σ wⱼ·((tⱼ + aⱼ)·(tⱼ₊₁ + bⱼ) − aⱼ·bⱼ)).

    In the paper every unit multiplies all the inputs, so the units are one and the same, and none
    can follow a single input. Here each takes its own pair of neighbours, each with a threshold.
    A unit's weights are (w, a, b), and w₀ comes last.
    """

    def __init__(self, dimension: int = 4, seed: int = 0) -> None:
        super().__init__(dimension, 3 * (dimension - 1) + 1, seed)
        for start in range(0, len(self.weights) - 1, 3):
            self.weights[start + 2] += 1

    def forward(self, inputs: list[float]) -> tuple[float, list[float]]:
        total, gradient = self.weights[-1] * _THRESHOLD_INPUT, []
        for unit, (newer, older) in enumerate(pairwise(inputs)):
            weight, a, b = self.weights[3 * unit : 3 * unit + 3]
            product = (newer + a) * (older + b) - a * b
            total += weight * product
            gradient += [product, weight * older, weight * newer]
        output = math.tanh(total)
        slope = 1 - output * output
        return output, [slope * term for term in (*gradient, _THRESHOLD_INPUT)]
