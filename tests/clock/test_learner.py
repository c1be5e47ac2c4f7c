import numpy as np
import pytest

from gpsdod.clock.learner import NoiseLearner
from gpsdod.clock.prior import make_prior
from gpsdod.clock.settings import ClockSettings
from tests.support.clock_models import wander
from tests.support.clocks import Run, gps, ocxo

COUNT = 20_000


def learned(free_s, oscillator=None, **settings):
    learner = NoiseLearner(ClockSettings(oscillator=oscillator, **settings), 1.0)
    for phase_s in free_s.tolist():
        learner.add(phase_s, True)
        if learner.fit_due:
            learner.fit()
    return learner.model


def adev(phase_s, tau):
    second = phase_s[2 * tau :] - 2 * phase_s[tau:-tau] + phase_s[: -2 * tau]
    return np.sqrt(np.mean(second**2) / 2) / tau


@pytest.mark.parametrize(("scale", "white_s"), [(1, 2e-9), (30, 2e-9), (30, 30e-9), (10, 1e-10)])
def test_both_clocks_are_told_apart(scale, white_s):
    oscillator, reference = ocxo(COUNT, scale=scale), gps(COUNT, white_s=white_s)
    model = learned(oscillator - reference)
    tau = round(model.crossover_s())
    assert model.reference_adev(2) / adev(reference, 2) == pytest.approx(1, abs=0.15)
    assert 0.4 < adev(reference, tau) / adev(oscillator, tau) < 2.5


def test_a_quiet_pulse_that_wanders_is_not_taken_for_a_noisy_oscillator():
    rng = np.random.default_rng(4)
    reference = 0.2e-9 * rng.standard_normal(COUNT) + 3e-9 * wander(rng, COUNT, 150, order=2)
    model = learned(ocxo(COUNT) - reference)
    assert model.reference_adev(100) / adev(reference, 100) == pytest.approx(1, abs=0.25)
    assert model.crossover_s() > 500


def test_a_data_sheet_decides_what_the_measurements_cannot():
    free_s = ocxo(3000) - gps(3000, white_s=10e-9)
    for deviation in (1e-12, 2e-11):
        model = learned(free_s, allan_deviation={100: deviation})
        assert 0.3 < model.oscillator_adev(100) / deviation < 1.5


def test_the_measurements_overrule_a_wrong_class():
    free_s = ocxo(COUNT, scale=30) - gps(COUNT)
    crossovers_s = [learned(free_s, name).crossover_s() for name in ("tcxo", "rubidium", None)]
    assert max(crossovers_s) < 2 * min(crossovers_s)


def test_a_better_class_starts_with_a_longer_time_constant():
    crossovers_s = [
        make_prior(name).model.crossover_s() for name in ("tcxo", "ocxo", "rubidium", "caesium")
    ]
    assert crossovers_s == sorted(crossovers_s)


def test_offset_and_drift_are_not_noise():
    free_s, t = ocxo(COUNT) - gps(COUNT), np.arange(COUNT)
    drifting = learned(free_s + 1e-7 * t + 1e-13 * t**2)
    assert drifting.crossover_s() == pytest.approx(learned(free_s).crossover_s(), rel=0.01)


def test_the_user_may_fix_the_time_constant():
    run = Run(time_constant="100 s").play(ocxo(1500), gps(1500))
    assert run.engine.clock.tracker.pace.time_constant_s == pytest.approx(100, rel=0.01)
    assert run.modes(300) == {"locked"}
