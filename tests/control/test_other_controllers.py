"""The `gls` and `neural-mpc` controllers in closed loop."""

import math

import numpy as np
import pytest

from gpsdod.control.law_network import LAGS
from gpsdod.control.target import TargetSettings
from gpsdod.engine import Reload
from gpsdod.model.actuator import Limits
from tests.support import clocks

COUNT = 3000
GPS = clocks.gps(COUNT)
RANGE = 1e-7
LIMITS = Limits(1e-13, -RANGE, RANGE, True)


def curved(steer):
    """Twenty times as steep at the top as at the bottom."""
    return RANGE * math.expm1(1.5 * steer / RANGE) / 1.5


def calibrated(controller, law, believed=None):
    run = clocks.Run(LIMITS, law, controller=controller)
    steers = np.linspace(-RANGE, RANGE, 5).tolist()
    run.bench.engine.loop.retune(LIMITS, 0.0, [(s, (believed or law)(s)) for s in steers])
    return run


def trusted(run):
    return {s.name: s.weight for s in run.samples[-1].status.predictors}["tuning-law"] == 1


def test_gls_locks_follows_a_frequency_step_and_holds_over():
    count = 6000
    oscillator = clocks.ocxo(count) + clocks.ramp(count, 3000, 5e-10)
    reference = clocks.gps(count)
    reference[5500:5800] = np.nan
    run = clocks.Run(controller="gls").play(oscillator, reference)
    assert np.abs(run.error[1000:3000]).max() < 15e-9
    assert np.abs(run.error[3000:]).max() < 80e-9
    assert np.abs(run.error[4500:5500]).max() < 15e-9
    assert run.modes(5600, 5800) == {"holdover"}
    assert run.modes(-50) == {"locked"}


def test_gls_steers_by_its_own_fit_and_corrects_phase_at_intervals():
    run = clocks.Run(controller="gls", time_constant=200, gls_phase_interval=50)
    run.play(clocks.ocxo(COUNT), GPS, 2000)
    controller, fitted, slews = run.loop.controller, [], []
    oscillator = clocks.ocxo(COUNT)
    for until in range(2001, COUNT + 1):
        run.play(oscillator, GPS, until)
        fitted.append(controller._fitted)
        slews.append(controller._slew)
    assert np.array(fitted, float) == pytest.approx(3e-9, abs=4e-11)
    assert set(np.diff(np.flatnonzero(np.diff(slews)))) == {50}


def test_neural_mpc_is_mpc_on_a_straight_law():
    oscillator = clocks.ocxo(COUNT, offset=4e-8)
    neural, plain = (calibrated(n, float).play(oscillator, GPS) for n in ("neural-mpc", "mpc"))
    assert not trusted(neural)
    assert (neural.steer == plain.steer).all()


def test_neural_mpc_keeps_to_the_slew_limit_on_a_curved_law_where_mpc_does_not():
    oscillator, peaks = clocks.ocxo(COUNT, offset=-curved(0.15 * RANGE)), {}
    for name in ("mpc", "neural-mpc"):
        run = calibrated(name, curved).play(oscillator, GPS, 2000)
        target = TargetSettings(cable_delay=3e-6)
        run.bench.engine.handle(Reload(run.settings.model_copy(update={"target": target})))
        peaks[name] = np.diff(run.play(oscillator, GPS).error[2000:]).max()
    assert trusted(run)
    assert peaks["neural-mpc"] < 1.1e-8 < 1.2e-8 < peaks["mpc"]
    assert run.error[-300:] == pytest.approx(3e-6, abs=15e-9)
    assert run.restart().loop.controller.law is not None


def test_neural_mpc_learns_the_law_from_operation_alone():
    run = clocks.Run(LIMITS, curved, controller="neural-mpc")
    run.play(clocks.ocxo(COUNT, offset=4.3e-8) + 5e-7, GPS)
    law, here = run.loop.controller.law, run.steer[-1]
    assert trusted(run)
    slope = (law.frequency(here + 1e-9) - law.frequency(here)) / 1e-9
    assert slope == pytest.approx(math.exp(1.5 * here / RANGE), rel=0.25)


def test_neural_mpc_learns_the_lag_of_the_tuning_filter():
    oscillator = clocks.ocxo(COUNT, offset=4e-8)
    run = calibrated("neural-mpc", clocks.lagging(curved, 20), curved).play(oscillator, GPS, 2300)
    assert LAGS[run.loop.controller.law.lag] == pytest.approx(20, rel=0.25)
    target = TargetSettings(cable_delay=1e-6)
    run.bench.engine.handle(Reload(run.settings.model_copy(update={"target": target})))
    run.play(oscillator, GPS)
    assert np.diff(run.error[2300:]).max() < 1.3e-8
    assert run.error[-200:] == pytest.approx(1e-6, abs=20e-9)
    assert run.modes(-200) == {"locked"}
    assert run.restart().loop.controller.law.lag > 0


def test_neural_mpc_does_not_take_a_dead_actuator_for_a_slow_one():
    run = calibrated("neural-mpc", lambda steer: 0.0, curved)
    run.play(clocks.ocxo(COUNT, offset=4e-8), GPS)
    assert "does not answer" in run.alarms(-1)["runaway"]


def test_neural_mpc_falls_back_when_its_law_predicts_badly():
    run = calibrated("neural-mpc", float, believed=curved)
    wrong = run.loop.controller.law
    assert wrong is not None
    run.play(clocks.ocxo(COUNT, offset=7e-8) + 5e-7, GPS)
    assert not trusted(run)
    assert run.modes(-1000) == {"locked"}
    assert np.abs(run.error[-1000:]).max() < 15e-9
