"""Trains the atmosphere model on a window of lessons. The same job gives the same model.

The newest fifth of the window is held out, to stop each network early and to choose the strategy.
"""

from itertools import accumulate

import numpy as np

from gpsdod.predict.atmosphere import networks
from gpsdod.predict.atmosphere.lessons import Job, Teacher
from gpsdod.predict.atmosphere.model import (
    LEVELS,
    SKY_INPUTS,
    STRATEGIES,
    Model,
    expand_safely,
    fade,
    residual_inputs,
    series_inputs,
    sky_inputs,
)
from gpsdod.predict.atmosphere.networks import Weights
from gpsdod.predict.atmosphere.wavelet import Array, compress, decompose, delayed

_HELD_OUT = 0.2
_SEQUENCE, _SETTLING = 48, 16  # overlapping windows, whose first lessons are not marked
_HIDDEN, _SKY_HIDDEN = 6, 12
_MOST_STEPS = 1000
_DECAY = 1e-3
_LEAST_SPREAD_M = 1e-4


def train(job: Job) -> Model:
    random = np.random.default_rng(0)
    blend_m = job["blend_m"]
    # A steady rate between teacher and blend is a host's frequency, not the atmosphere.
    taught_m = job["taught_m"] - np.mean(job["taught_m"] - blend_m)
    step_spread_m = _spread(taught_m)
    tried = {
        STRATEGIES[int(index)]: _train_series(
            blend_m, taught_m, step_spread_m, STRATEGIES[int(index)], random
        )
        for index in job["strategies"]
    }
    newest = slice(_split(len(blend_m)), None)
    strategy = min(tried, key=lambda name: _spread((tried[name][1] - taught_m)[newest]))
    series, series_m = tried[strategy]
    sky, sky_m = _train_sky(job, random)

    wanted_m, series_lead_m, sky_lead_m = (
        np.array(list(accumulate((term_m - blend_m).tolist(), fade)))
        for term_m in (taught_m, series_m, sky_m)
    )
    spread_m = max(_spread(wanted_m), _spread(sky_lead_m))
    inputs = residual_inputs(series_lead_m, sky_lead_m, spread_m)
    residual, _ = _train_elman(inputs, wanted_m[:, None] / spread_m, random)
    teacher = Teacher(int(np.bincount(job["teacher"].astype(int)).argmax()))
    trained_s = int(job["gps_s"][-1])
    return Model(trained_s, teacher, strategy, step_spread_m, spread_m, series, sky, residual)


def _spread(values: Array) -> float:
    return max(float(np.std(values)), _LEAST_SPREAD_M)


def _split(lessons: int) -> int:
    return round(lessons * (1 - _HELD_OUT))


def _train_series(
    blend_m: Array, taught_m: Array, spread_m: float, strategy: str, random: np.random.Generator
) -> tuple[Weights, Array]:
    """System I, and its forecast of each lesson from those before."""
    inputs = delayed(series_inputs(blend_m, spread_m, strategy), 1)
    wanted = compress(taught_m, spread_m)
    targets = wanted[:, None] if strategy == "joint" else decompose(wanted, LEVELS)
    weights, outputs = _train_elman(inputs, targets, random)
    return weights, expand_safely(outputs.sum(axis=1), spread_m)


def _train_elman(
    inputs: Array, targets: Array, random: np.random.Generator
) -> tuple[Weights, Array]:
    """Both are by lesson and network. Returns the weights and their outputs."""

    def sequences(first: int, last: int) -> tuple[Array, Array]:
        starts = np.arange(last - _SEQUENCE, first - 1, _SETTLING - _SEQUENCE)
        index = np.arange(_SEQUENCE)[:, None] + starts
        return inputs[index].swapaxes(1, 2).copy(), targets[index].swapaxes(1, 2).copy()

    def misses(weights: Weights, given: Array, wanted: Array) -> tuple[Array, Array]:
        outputs, states = networks.run_elman(weights, given)
        outputs[:_SETTLING] = wanted[:_SETTLING]
        return outputs - wanted, states

    def gradient(weights: Weights) -> Weights:
        miss, states = misses(weights, *taught)
        slopes = networks.elman_gradient(weights, taught[0], states, miss / np.sum(taught[1] ** 2))
        return {name: slope + _DECAY * weights[name] for name, slope in slopes.items()}

    def held_out_loss(weights: Weights) -> float:
        return float(np.mean(misses(weights, *held_out)[0].sum(axis=1) ** 2))

    split = _split(len(inputs))
    taught, held_out = sequences(0, split), sequences(split - _SETTLING, len(inputs))
    weights = networks.new_elman(inputs.shape[1], inputs.shape[2], _HIDDEN, random)
    if taught[1].any():
        weights = networks.descend(weights, gradient, held_out_loss, _MOST_STEPS)
    return weights, networks.run_elman(weights, inputs[:, :, None])[0][:, :, 0]


def _train_sky(job: Job, random: np.random.Generator) -> tuple[Weights, Array]:
    """The perceptron, and its term for each lesson. It learns from changes: arcs have biases."""
    views, count = job["views"], len(job["gps_s"])
    lesson = np.repeat(np.arange(count), job["view_counts"].astype(int))
    inputs, factors = sky_inputs(job["gps_s"][lesson], views)
    newest = lesson >= _split(count)

    def changes(weights: Weights) -> tuple[Array, Array]:
        delays, hidden = networks.run_perceptron(weights, inputs)
        return (delays * factors).reshape(2, -1).sum(axis=0), hidden

    def gradient(weights: Weights) -> Weights:
        change_m, hidden = changes(weights)
        by_change = (change_m - views[:, 5]) * views[:, 0] * ~newest
        by_delay = np.tile(by_change, 2) * factors
        return networks.perceptron_gradient(weights, inputs, hidden, by_delay)

    def held_out_loss(weights: Weights) -> float:
        return float((changes(weights)[0] - views[:, 5]) ** 2 @ (views[:, 0] * newest))

    weights = networks.new_perceptron(SKY_INPUTS, _SKY_HIDDEN, random)
    weights = networks.descend(weights, gradient, held_out_loss, _MOST_STEPS, rate=0.02)
    return weights, np.bincount(lesson, views[:, 0] * changes(weights)[0], count).astype(float)
