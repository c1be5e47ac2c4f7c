"""Elman networks and a perceptron, their gradients, and training with early stopping.

Elman (Cheng, Chang, Wang and Tu, equations 11 and 12), with tanh as the sigmoid:

    z_k = tanh(A z_{k−1} + B u_k + b)        O_{k+1} = Cᵀ z_k + C₀
"""

from collections.abc import Callable

import numpy as np

from gpsdod.predict.atmosphere.wavelet import Array

Weights = dict[str, Array]


def new_elman(networks: int, inputs: int, hidden: int, random: np.random.Generator) -> Weights:
    """A stack of independent networks, which forecast zero until they are trained."""
    return {
        "feedback": 0.5 * np.eye(hidden) + random.normal(0, 0.05, (networks, hidden, hidden)),
        "input": random.normal(0, 0.3 / np.sqrt(inputs), (networks, inputs, hidden)),
        "bias": np.zeros((networks, 1, hidden)),
        "output": np.zeros((networks, hidden, 1)),
        "offset": np.zeros((networks, 1, 1)),
    }


def run_elman(weights: Weights, inputs: Array) -> tuple[Array, Array]:
    """From (step, network, sequence, input), the outputs and the hidden states; starts at rest."""
    states = inputs @ weights["input"] + weights["bias"]
    state = np.zeros_like(states[0])
    for step in range(len(states)):
        state = states[step] = np.tanh(states[step] + state @ weights["feedback"])
    return (states @ weights["output"] + weights["offset"])[..., 0], states


def elman_gradient(weights: Weights, inputs: Array, states: Array, by_output: Array) -> Weights:
    """Back-propagation through time of the loss's derivative by each output."""
    by_output = by_output[..., None]
    by_sum = by_output * weights["output"].swapaxes(1, 2)
    slopes = 1 - states**2
    backwards = weights["feedback"].swapaxes(1, 2)
    later = np.zeros_like(states[0])
    for step in reversed(range(len(states))):
        later = by_sum[step] = (by_sum[step] + later @ backwards) * slopes[step]
    return {
        "feedback": (states[:-1].swapaxes(2, 3) @ by_sum[1:]).sum(axis=0),
        "input": (inputs.swapaxes(2, 3) @ by_sum).sum(axis=0),
        "bias": by_sum.sum(axis=(0, 2))[:, None],
        "output": (states.swapaxes(2, 3) @ by_output).sum(axis=0),
        "offset": by_output.sum(axis=(0, 2))[:, None],
    }


def new_perceptron(inputs: int, hidden: int, random: np.random.Generator) -> Weights:
    return {
        "input": random.normal(0, 1 / np.sqrt(inputs), (inputs, hidden)),
        "bias": random.normal(0, 0.5, hidden),
        "output": np.zeros(hidden),
        "offset": np.zeros(1),
    }


def run_perceptron(weights: Weights, inputs: Array) -> tuple[Array, Array]:
    """From one row per case, the outputs and the hidden layer."""
    hidden = np.tanh(inputs @ weights["input"] + weights["bias"])
    return hidden @ weights["output"] + weights["offset"], hidden


def perceptron_gradient(
    weights: Weights, inputs: Array, hidden: Array, by_output: Array
) -> Weights:
    by_sum = by_output[:, None] * weights["output"] * (1 - hidden**2)
    return {
        "input": inputs.T @ by_sum,
        "bias": by_sum.sum(axis=0),
        "output": by_output @ hidden,
        "offset": by_output.sum(keepdims=True),
    }


def descend(
    weights: Weights,
    gradient: Callable[[Weights], Weights],
    held_out_loss: Callable[[Weights], float],
    most_steps: int,
    rate: float = 0.01,
) -> Weights:
    """Adam, stopped early: returns the weights that did best on held-out data."""
    check_every, patience = 10, 150
    mean = {name: np.zeros_like(value) for name, value in weights.items()}
    square = dict(mean)
    best, least, best_step = weights, held_out_loss(weights), 0
    for step in range(1, most_steps + 1):
        moved = {}
        for name, slope in gradient(weights).items():
            mean[name] = 0.9 * mean[name] + 0.1 * slope
            square[name] = 0.99 * square[name] + 0.01 * slope**2
            size = np.sqrt(square[name] / (1 - 0.99**step)) + 1e-12
            moved[name] = weights[name] - rate * mean[name] / (1 - 0.9**step) / size
        weights = moved
        if step % check_every == 0:
            loss = held_out_loss(weights)
            if loss < least:
                best, least, best_step = weights, loss, step
            elif step - best_step >= patience:
                break
    return best
