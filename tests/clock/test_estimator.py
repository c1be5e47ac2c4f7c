import numpy as np
import pytest

from gpsdod.clock.estimator import ClockEstimator
from gpsdod.clock.noise import WANDER_TIMES_S, NoiseModel
from gpsdod.clock.prior import make_prior
from tests.support.clocks import gps, ocxo


def started(noise=None, interval_s=1.0):
    estimator = ClockEstimator(noise or make_prior("ocxo").model, interval_s)
    estimator.widen(1e-6, 1e-8)
    return estimator


def follow(estimator, phases_s, steers=None):
    for phase_s, steer in zip(
        phases_s, np.zeros(len(phases_s)) if steers is None else steers, strict=True
    ):
        estimator.innovation_variance()
        estimator.update(phase_s - estimator.phase_s - estimator.wander_s)
        yield estimator.phase_s, estimator.frequency, estimator.phase_variance
        estimator.predict(steer, 1.0)


def test_known_steering_does_not_disturb_the_estimate_of_the_oscillator():
    free_s = ocxo(500) - gps(500)
    steers = np.random.default_rng(0).normal(0, 1e-7, 500)
    added_s = np.cumsum(steers) - steers
    plain = np.array(list(follow(started(), free_s)))
    steered = np.array(list(follow(started(), free_s + added_s, steers)))
    assert steered[:, 0] - added_s == pytest.approx(plain[:, 0], abs=1e-15)
    assert steered[:, 1] == pytest.approx(plain[:, 1], abs=1e-15)


def test_frequency_and_drift_are_found():
    t = np.arange(20_000.0)
    estimator = started()
    list(follow(estimator, 2e-9 * t + 3e-15 * t**2 / 2))
    assert estimator.frequency == pytest.approx(2e-9 + 3e-15 * len(t), abs=1e-12)
    assert 0.5 * 3e-15 < estimator.drift_per_s < 3e-15


def test_the_variance_is_that_of_the_true_error():
    noise = NoiseModel(4e-18, (1e-30,) * len(WANDER_TIMES_S), 1e-20, 1e-30, 1e-32)
    rng = np.random.default_rng(5)
    true_s = np.cumsum(rng.normal(0, 1e-10, 20_000))
    rows = np.array(list(follow(started(noise), true_s + rng.normal(0, 2e-9, len(true_s)))))
    assert np.mean((rows[:, 0] - true_s) ** 2 / rows[:, 2]) == pytest.approx(1, abs=0.15)


def test_one_long_step_is_many_short_ones():
    short, long = started(), started()
    for estimator in (short, long):
        list(follow(estimator, ocxo(300) - gps(300)))
    start_s, (change_s, variance) = long.phase_s, long.project(600)
    for _ in range(600):
        short.predict(0.0, 1.0)
    long.predict(0.0, 600.0)
    assert [long.phase_s, start_s + change_s] == pytest.approx([short.phase_s] * 2, rel=1e-9)
    assert [long.phase_variance, variance] == pytest.approx(
        [short.phase_variance] * 2, rel=1e-4, abs=0
    )


def test_a_damaged_save_is_refused():
    saved = started().save()
    saved["state"][3] = float("nan")
    with pytest.raises(ValueError, match="not finite"):
        started().restore(saved)
