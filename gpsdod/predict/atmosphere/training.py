"""Trains the atmosphere model on a window of examples. The same job gives the same model.

The newest fifth of the window is held out, to stop each network early and to choose the strategy.
"""

from collections.abc import Callable
from itertools import accumulate

import numpy as np

from gpsdod.predict.atmosphere import networks
from gpsdod.predict.atmosphere.examples import Job, Teacher
from gpsdod.predict.atmosphere.model import (
    ECHOES,
    LEVELS,
    SKY_INPUTS,
    STRATEGIES,
    Model,
    echo_index,
    expand_safely,
    fade,
    residual_inputs,
    series_inputs,
    sky_inputs,
)
from gpsdod.predict.atmosphere.networks import Weights
from gpsdod.predict.atmosphere.skill import SPANS
from gpsdod.predict.atmosphere.wavelet import Array, compress, decompose, delayed

_HELD_OUT = 0.2
_SEQUENCE, _SETTLING = 48, 16  # overlapping windows, whose first examples are not marked
_HIDDEN, _SKY_HIDDEN = 6, 12
_MOST_STEPS = 1000
_DECAY = 1e-3
_LEAST_SPREAD_M = 1e-4
_REPEATED = 0.45  # the correlation of the blend's error from one sidereal day to the next

# From the misses, the targets and the first held-out example: the gradient of the training loss by
# each miss, and the held-out loss.
Loss = Callable[[Array, Array, int], tuple[Array, float]]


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

    steps_m = taught_m - blend_m, series_m - blend_m, sky_m - blend_m, job["revision_m"]
    faded_m = np.array([list(accumulate(steps.tolist(), fade)) for steps in steps_m]).T
    wanted_m, leads_m = faded_m[:, :1], faded_m[:, 1:]
    spread_m = max(_spread(wanted_m), _spread(leads_m))
    inputs = residual_inputs(leads_m, spread_m)
    residual, outputs = _train_elman(inputs, wanted_m / spread_m, random, stability_loss)
    echo_m = _echo_m(job["gps_s"], (wanted_m - outputs * spread_m)[:, 0])
    teacher = Teacher(int(np.bincount(job["teacher"].astype(int)).argmax()))
    trained_s = int(job["gps_s"][-1])
    return Model(
        trained_s, teacher, strategy, step_spread_m, spread_m, series, sky, residual, echo_m
    )


def _spread(values: Array) -> float:
    return max(float(np.std(values)), _LEAST_SPREAD_M)


def _split(examples: int) -> int:
    return round(examples * (1 - _HELD_OUT))


def _train_series(
    blend_m: Array, taught_m: Array, spread_m: float, strategy: str, random: np.random.Generator
) -> tuple[Weights, Array]:
    """System I, and its forecast of each example from those before."""
    inputs = delayed(series_inputs(blend_m, spread_m, strategy), 1)
    wanted = compress(taught_m, spread_m)
    targets = wanted[:, None] if strategy == "joint" else decompose(wanted, LEVELS)
    weights, outputs = _train_elman(inputs, targets, random, square_loss)
    return weights, expand_safely(outputs.sum(axis=1), spread_m)


def _train_elman(
    inputs: Array, targets: Array, random: np.random.Generator, loss: Loss
) -> tuple[Weights, Array]:
    """Both are by example and network. Returns the weights and their outputs."""
    marked = _SEQUENCE - _SETTLING
    starts = np.arange((len(inputs) - _SETTLING) % marked, len(inputs) - _SETTLING, marked)
    given = inputs[np.arange(_SEQUENCE)[:, None] + starts].swapaxes(1, 2).copy()
    wanted = targets[starts[0] + _SETTLING :]
    split = _split(len(wanted))

    def misses(weights: Weights) -> tuple[Array, Array]:
        """The windows' marked examples, joined end to end, less their targets."""
        outputs, states = networks.run_elman(weights, given)
        return outputs[_SETTLING:].transpose(2, 0, 1).reshape(wanted.shape) - wanted, states

    def gradient(weights: Weights) -> Weights:
        miss, states = misses(weights)
        by_miss = loss(miss, wanted, split)[0].reshape(len(starts), marked, -1)
        by_output = np.pad(by_miss.transpose(1, 2, 0), ((_SETTLING, 0), (0, 0), (0, 0)))
        slopes = networks.elman_gradient(weights, given, states, by_output)
        return {name: slope + _DECAY * weights[name] for name, slope in slopes.items()}

    def held_out_loss(weights: Weights) -> float:
        return loss(misses(weights)[0], wanted, split)[1]

    weights = networks.new_elman(inputs.shape[1], inputs.shape[2], _HIDDEN, random)
    if wanted[:split].any():
        weights = networks.descend(weights, gradient, held_out_loss, _MOST_STEPS)
    return weights, networks.run_elman(weights, inputs[:, :, None])[0][:, :, 0]


def square_loss(miss: Array, wanted: Array, split: int) -> tuple[Array, float]:
    by_miss = miss / np.sum(wanted[:split] ** 2)
    by_miss[split:] = 0
    return by_miss, float(np.mean(miss[split:].sum(axis=1) ** 2))


def stability_loss(miss: Array, wanted: Array, split: int) -> tuple[Array, float]:
    """The share of the Allan variance that is left, summed over the spans that are scored."""
    by_miss, held_out = np.zeros_like(miss), 0.0
    for span in SPANS:
        left, whole = (x[2 * span :] - 2 * x[span:-span] + x[: -2 * span] for x in (miss, wanted))
        taught = split - 2 * span
        scale = np.sum(whole[:taught] ** 2) + 1e-12
        held_out += float(np.sum(left[taught:] ** 2) / scale)
        for lag, factor in ((0, 1), (span, -2), (2 * span, 1)):
            by_miss[lag : lag + taught] += factor * left[:taught] / scale
    return by_miss, held_out


def _echo_m(gps_s: Array, missed_m: Array) -> Array:
    """The steps of what the networks missed, by the time of the sidereal day, less their noise."""
    steps_m = missed_m - fade(1.0, 0.0) * delayed(missed_m, 1)
    index = echo_index(gps_s - gps_s[-1])
    days = np.bincount(index, minlength=ECHOES)
    shares = _REPEATED / (1 + (days - 1) * _REPEATED)
    return np.asarray(np.bincount(index, steps_m, ECHOES) * shares)


def _train_sky(job: Job, random: np.random.Generator) -> tuple[Weights, Array]:
    """The perceptron, and its term for each example. It learns from changes: arcs have biases."""
    views, count = job["views"], len(job["gps_s"])
    example = np.repeat(np.arange(count), job["view_counts"].astype(int))
    inputs, factors = sky_inputs(job["gps_s"][example], views)
    newest = example >= _split(count)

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
    return weights, np.bincount(example, views[:, 0] * changes(weights)[0], count).astype(float)
