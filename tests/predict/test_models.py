import copy
import json

import numpy as np
import pytest
from scipy.signal import lfilter

from gpsdod.control import law_network
from gpsdod.predict.dimension import TRIAL_SAMPLES, BestDimension
from gpsdod.predict.gls import fit_arx, fit_frequency
from gpsdod.predict.gmdh import fit_gmdh
from gpsdod.predict.kalman import KalmanAutoregression, KalmanPosition
from gpsdod.predict.networks import PiSigma, Recurrent, SigmaPi

NETWORKS = [(Recurrent, 3), (PiSigma, 5), (SigmaPi, 4)]


def noise(count, denominator=(1,), seed=1):
    return lfilter([1], denominator, np.random.default_rng(seed).standard_normal(count))


def miss(model, series):
    """The RMS error over the second half."""
    forecasts = np.array([model.step(value) for value in series.tolist()])
    return np.std((forecasts[:-1] - series[1:])[len(series) // 2 :])


@pytest.mark.parametrize(("kind", "dimension"), NETWORKS)
def test_the_gradient_matches_finite_differences(kind, dimension):
    """Over a sequence, so that the recurrent network's feedback is covered."""
    rng = np.random.default_rng(2)
    sequence = rng.uniform(-0.5, 0.5, (6, dimension)).tolist()
    weights = rng.uniform(-1, 1, len(kind().weights))

    def run(weights):
        network = kind()
        network.weights = weights.tolist()
        return [network.forward(inputs) for inputs in sequence][-1]

    nudges = 1e-6 * np.eye(len(weights))
    numerical = [(run(weights + d)[0] - run(weights - d)[0]) / 2e-6 for d in nudges]
    assert run(weights)[1] == pytest.approx(numerical, abs=1e-8)
    assert np.abs(numerical).min() > 1e-6


def test_the_tuning_networks_gradient_matches_finite_differences():
    weights, inputs = noise(22), np.linspace(-1, 1, 5)
    gradient = law_network.network(weights, inputs)[1]
    for index, nudge in enumerate(1e-6 * np.eye(len(weights))):
        up, down = (law_network.network(weights + d, inputs)[0] for d in (nudge, -nudge))
        assert gradient[:, index] == pytest.approx((up - down) / 2e-6, abs=1e-8)


@pytest.mark.parametrize(("kind", "dimension"), NETWORKS)
def test_learning_descends_to_near_the_best_possible_error(kind, dimension):
    series = noise(4000, (1, -0.6, 0.7))
    assert miss(kind(), series / series.std()) < 1.1 / series.std()


def test_sigma_pi_learns_a_product_that_no_linear_filter_can():
    series = 0.5 * noise(8000)
    for k in range(2, len(series)):
        series[k] += np.clip(0.9 * series[k - 1] * series[k - 2], -1.5, 1.5)
    assert miss(SigmaPi(), series) < 0.95 * miss(KalmanAutoregression(), series)


@pytest.mark.parametrize(("lag", "fits"), [(1, (2, 3, 4)), (7, (8, 12))])
def test_validation_chooses_a_dimension_that_covers_the_memory(lag, fits):
    model = BestDimension(KalmanAutoregression)
    assert miss(model, noise(TRIAL_SAMPLES + 10, [1, *[0] * (lag - 1), -0.8])) < 1.1
    assert model.dimension in fits
    again = BestDimension(KalmanAutoregression)
    again.restore(json.loads(json.dumps(model.save())))
    assert again.dimension == model.dimension


def test_the_position_filter_takes_its_system_from_the_positions_alone():
    series = noise(1200, (1, -0.6, 0.7))

    def with_positions(denominator):
        model, forecasts = KalmanPosition(), []
        axes = np.array([noise(1200, denominator, seed) for seed in (2, 3, 4)]).T
        for value, position in zip(series.tolist(), axes.tolist(), strict=True):
            model.locate(position)
            forecasts.append(model.step(value))
        return np.std((np.array(forecasts[:-1]) - series[1:])[600:])

    assert with_positions((1, -0.6, 0.7)) < 1.1
    assert with_positions((1,)) > 0.95 * series.std()


def test_gls_removes_the_bias_that_coloured_noise_gives_least_squares():
    fits = []
    for seed in range(40):
        x = noise(600, seed=1000 + seed)
        y = lfilter([1], [1, -0.5], 2 * x + noise(600, (1, -0.8), seed))
        fits.append([fit_arx(y, x[:, None], 1, whitening) for whitening in (0, 1)])
    plain, whitened = (
        np.array([[f.a[1], f.b[0]] for f in kind]) for kind in zip(*fits, strict=True)
    )
    assert abs(plain[:, 0].mean() + 0.5) > 0.1
    assert whitened.mean(axis=0) == pytest.approx([-0.5, 2], abs=0.015)
    assert whitened[:, 1].var() < plain[:, 1].var()
    assert np.mean([fit.c[1] for _, fit in fits]) == pytest.approx(-0.8, abs=0.03)


def test_gls_finds_a_drifting_frequency_through_gaps():
    logs = 2e-5 + 1e-11 * np.arange(500) + 1e-9 * np.diff(noise(501))
    logs[100:110] = np.nan
    fit = fit_frequency(logs, 1, 8)
    assert fit.level == pytest.approx(2e-5 + 499e-11, abs=5e-11)
    assert fit.slope == pytest.approx(1e-11, abs=3e-13)


def test_gmdh_grows_layers_for_a_law_of_three_inputs():
    inputs = np.random.default_rng(1).uniform(-1, 1, (400, 5))
    target = inputs[:, 0] * inputs[:, 3] + 0.5 * inputs[:, 4]
    network = fit_gmdh(inputs[:300], target[:300] + 0.02 * noise(300))
    forecasts = [network.predict(row) for row in inputs[300:].tolist()]
    assert np.std(forecasts - target[300:]) < 0.15 * target.std()
    assert abs(network.predict([1e9] * 5)) < 3


def test_gmdh_finds_next_to_nothing_in_noise():
    inputs = np.random.default_rng(1).standard_normal((600, 5))
    network = fit_gmdh(inputs[:300], noise(300, seed=5))
    assert np.std([network.predict(row) for row in inputs[300:].tolist()]) < 0.25


@pytest.mark.parametrize("kind", [Recurrent, PiSigma, SigmaPi, KalmanAutoregression])
def test_damaged_weights_are_refused(kind):
    saved = copy.deepcopy(kind().save())
    next(iter(saved.values()))[0] = float("nan")
    with pytest.raises(ValueError, match="finite"):
        kind().restore(saved)
