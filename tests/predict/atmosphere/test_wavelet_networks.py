import numpy as np
import pytest

from gpsdod.predict.atmosphere import networks
from gpsdod.predict.atmosphere.training import square_loss, stability_loss
from gpsdod.predict.atmosphere.wavelet import compress, decompose, expand


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def numerical_gradient(loss, values):
    """`loss` reads `values`, which are moved one at a time."""
    slopes = np.zeros_like(values)
    for index in np.ndindex(values.shape):
        kept = values[index]
        for sign in (1, -1):
            values[index] = kept + sign * 1e-6
            slopes[index] += sign * loss() / 2e-6
        values[index] = kept
    return slopes


def test_the_wavelet_levels_sum_to_the_signal_and_never_look_ahead(rng):
    series = rng.normal(size=100)
    levels = decompose(series, 5)
    assert levels.sum(axis=1) == pytest.approx(series)
    assert np.array_equal(decompose(series[:20], 5), levels[:20])
    assert levels[-1, -1] == pytest.approx(series[-32:].mean())


def test_compression_tames_an_outlier_in_any_unit():
    values = np.array([-1e-9, 1e-12, 0.0])
    compressed = compress(values, 1e-12)
    assert compressed == pytest.approx([-np.log(1001), np.log(2), 0])
    assert expand(compressed, 1e-12) == pytest.approx(values, rel=1e-9, abs=0)


def test_the_elman_gradient(rng):
    weights = {k: rng.normal(0, 0.5, v.shape) for k, v in networks.new_elman(2, 3, 4, rng).items()}
    inputs, by_output = rng.normal(size=(7, 2, 5, 3)), rng.normal(size=(7, 2, 5))
    slopes = networks.elman_gradient(
        weights, inputs, networks.run_elman(weights, inputs)[1], by_output
    )
    for name, values in weights.items():
        expected = numerical_gradient(
            lambda: np.sum(networks.run_elman(weights, inputs)[0] * by_output), values
        )
        assert slopes[name] == pytest.approx(expected, abs=1e-6)


def test_the_perceptron_gradient(rng):
    weights = {k: rng.normal(size=v.shape) for k, v in networks.new_perceptron(3, 4, rng).items()}
    inputs, by_output = rng.normal(size=(9, 3)), rng.normal(size=9)
    hidden = networks.run_perceptron(weights, inputs)[1]
    slopes = networks.perceptron_gradient(weights, inputs, hidden, by_output)
    for name, values in weights.items():
        expected = numerical_gradient(
            lambda: networks.run_perceptron(weights, inputs)[0] @ by_output, values
        )
        assert slopes[name] == pytest.approx(expected, abs=1e-6)


def test_the_stability_loss_is_the_allan_variance_left_and_spares_held_out_examples(rng):
    miss, wanted = rng.normal(size=(2, 240, 1))

    def allan(x, span):
        return np.sum((x[2 * span : 200] - 2 * x[span : 200 - span] + x[: 200 - 2 * span]) ** 2)

    expected = numerical_gradient(
        lambda: sum(allan(miss, span) / allan(wanted, span) / 2 for span in (3, 8, 25, 80)), miss
    )
    assert stability_loss(miss, wanted, 200)[0] == pytest.approx(expected, abs=1e-7)
    assert not square_loss(miss, wanted, 200)[0][200:].any()


def test_training_stops_early_at_the_best_held_out_point():
    calls = []

    def gradient(weights):
        calls.append(1)
        return {"w": weights["w"] - 5}

    best = networks.descend({"w": np.zeros(1)}, gradient, lambda w: abs(w["w"][0] - 1), 5000)
    assert best["w"] == pytest.approx(1, abs=0.06)
    assert len(calls) < 400
