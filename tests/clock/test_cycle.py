import json

import numpy as np
import pytest

from gpsdod.clock.learner import NoiseLearner
from gpsdod.clock.settings import ClockSettings
from gpsdod.control.bandwidth import best_shape
from tests.support.clock_models import seeded_pair, thermostat
from tests.support.clocks import gps, ocxo

COUNT, INTERVAL_S = 40_000, 8


def learned(difference_s, learner=None):
    learner = learner or NoiseLearner(ClockSettings(), INTERVAL_S)
    for phase_s in difference_s[::INTERVAL_S].tolist():
        learner.add(phase_s, True)
    learner.fit()
    return learner


def swung(period_s, amplitude_s=5e-9):
    return ocxo(COUNT) - gps(COUNT) + amplitude_s * np.sin(2 * np.pi * np.arange(COUNT) / period_s)


@pytest.mark.parametrize("period_s", [600, 1100, 1700])
def test_a_cycle_is_measured(period_s):
    cycle = learned(swung(period_s)).cycle
    assert cycle.period_s == pytest.approx(period_s, rel=0.04)
    assert np.sqrt(2 * cycle.variance) == pytest.approx(5e-9, rel=0.15)


def test_an_uneven_thermostat_is_found():
    room_s = thermostat(np.random.default_rng(1), COUNT, 1200, 8e-11)
    assert learned(swung(1, 0) + room_s).cycle.period_s == pytest.approx(1200, rel=0.05)


@pytest.mark.parametrize("seed", range(200, 206))
def test_noise_has_no_cycle(seed):
    _, oscillator, reference, _ = seeded_pair(seed, COUNT)
    assert learned(oscillator - reference).cycle is None


def test_a_cycle_quickens_the_loop():
    def time_constant(learner):
        shape = best_shape(learner.plausible, learner.cycle, 0.0, COUNT, INTERVAL_S)
        return shape.time_constant / shape.damping

    assert time_constant(learned(swung(1500, 20e-9))) < time_constant(learned(swung(1, 0))) / 2


def test_a_cycle_outlasts_a_restart_and_is_forgotten_once_it_stops():
    before, after = learned(swung(1100)), NoiseLearner(ClockSettings(), INTERVAL_S)
    after.restore(json.loads(json.dumps(before.save())))
    assert learned(swung(1, 0)[:9000], after).cycle == before.cycle
    assert learned(swung(1, 0)[9000:], after).cycle is None
