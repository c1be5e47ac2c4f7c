"""One scenario for each way in which a disciplining loop is known to go wrong."""

import numpy as np
import pytest

from gpsdod.control.target import TargetSettings
from gpsdod.engine import Reload
from gpsdod.model.actuator import Limits
from gpsdod.model.epoch import Epoch, Reception
from gpsdod.model.events import Applied, Override
from tests.support.clocks import Run, gps, lagging, ocxo, ramp

both = pytest.mark.parametrize("controller", ["mpc", "pi"])
NARROW = Limits(1e-12, -1e-7, 1e-7, can_step_pulse=True)
UNSTEPPED = Limits(1e-12, -1e-7, 1e-7)


def warming(count, offset, time_constant_s):
    return offset * time_constant_s * -np.expm1(-np.arange(count) / time_constant_s)


@both
@pytest.mark.parametrize(
    ("offset", "warm_s"), [(2e-8, 200), (2e-7, 600), (-5e-7, 300), (2e-7, 1800)]
)
def test_a_cold_oscillator_is_acquired(controller, offset, warm_s):
    run = Run(controller=controller).play(
        ocxo(5000) + warming(5000, offset, warm_s) + 0.3, gps(5000)
    )
    assert np.abs(run.error[900:]).max() < 100e-9
    assert run.modes(1200) == {"locked"}
    assert 1 <= run.status("pulse_steps")[-1] <= 5
    assert run.worst_while_locked() < 150e-9


@pytest.mark.parametrize("offset_s", [0.5, -0.499_999_9])
def test_a_start_half_a_second_off_is_stepped_out(offset_s):
    run = Run().play(ocxo(600, offset=-2e-8) + offset_s, gps(600))
    assert run.modes(300) == {"locked"}
    assert abs(run.error[-1] - round(run.error[-1])) < 20e-9


def test_wild_first_pulses_do_not_mislead():
    reference = gps(600)
    reference[[0, 3, 9]] += 0.4, -0.2, 5e-6
    run = Run().play(ocxo(600), reference)
    assert run.modes(300) == {"locked"}
    assert np.abs(run.error).max() < 100e-9


@pytest.mark.parametrize("white_s", [30e-9, 2e-6])
def test_a_far_noisier_reference_still_gives_lock(white_s):
    run = Run().play(ocxo(3000), gps(3000, white_s=white_s))
    assert run.modes(1500) == {"locked"}
    assert np.mean(np.abs(run.error) <= run.status("bound_s")) > 0.9


@both
def test_steering_leaves_its_limit_without_overshoot(controller):
    run = Run(UNSTEPPED, controller=controller).play(ocxo(2500) + 80e-6, gps(2500))
    assert np.sum(run.steer == UNSTEPPED.minimum) > 600
    assert run.error.min() > -30e-9
    assert run.modes(1500) == {"locked"}


@both
def test_ageing_beyond_the_range_warns_then_faults_then_recovers(controller):
    frequency = np.interp(np.arange(9000), [0, 4000, 5000, 9000], [85e-9, 105e-9, 105e-9, 85e-9])
    run = Run(NARROW, controller=controller).play(
        ocxo(9000, offset=0) + frequency.cumsum(), gps(9000)
    )
    assert set(run.alarms(1500, 2500)) == {"low_margin"}
    assert run.modes(3300, 5500) == {"fault"}
    assert "out_of_range" in run.alarms(3300, 5500)
    assert run.worst_while_locked() < 150e-9
    assert run.modes(-100) == {"locked"}


@both
@pytest.mark.parametrize("offset", [0, 5e-8])
@pytest.mark.parametrize(("gain", "cause"), [(-1, "opposite sign"), (0, "does not answer")])
def test_a_runaway_stops_the_steering_and_names_its_cause(controller, offset, gain, cause):
    run = Run(response=lambda steer: gain * steer, controller=controller)
    oscillator, reference = ocxo(4000, offset=offset + 1e-9), gps(4000)
    run.play(oscillator, reference, 2500)
    assert run.modes(1500) == {"fault"}
    assert cause in run.alarms(1500)["runaway"]
    assert np.median(np.abs(run.steer[1500:])) < 1e-8
    assert run.worst_while_locked() < 150e-9
    run.bench.response = float
    assert run.play(oscillator, reference).modes(-300) == {"locked"}


@both
@pytest.mark.parametrize("gain", [1 / 3, 3])
def test_a_wrong_slope_is_measured_and_allowed_for(controller, gain):
    run = Run(response=lambda steer: gain * steer, controller=controller)
    run.play(ocxo(2000, offset=5e-8), gps(2000))
    assert run.modes(600) == {"locked"}
    assert float(run.alarms(-1)["wrong_slope"].split()[4]) == pytest.approx(gain, rel=0.1)
    assert np.abs(run.error[600:]).max() < 30e-9


def test_a_slow_tuning_filter_does_not_keep_the_loop_ringing():
    run = Run(response=lagging(float, 5)).play(ocxo(1500, offset=3e-7), gps(1500))
    assert run.modes(1000) == {"locked"}
    assert np.abs(run.error[1200:]).max() < 15e-9


@both
def test_wild_pulses_are_ignored(controller):
    reference = gps(2000)
    reference[[800, 1000, 1001, 1500]] += 3e-6, 0.5, -0.5, -200e-9
    run = Run(controller=controller).play(ocxo(2000), reference)
    assert run.modes(300) == {"locked"}
    assert run.status("outliers")[-1] - run.status("outliers")[700] == 4
    assert np.abs(run.error[300:]).max() < 15e-9


def test_a_burst_of_random_pulses_is_held_over():
    reference = gps(3000)
    reference[2000:2300] = np.random.default_rng(3).uniform(-0.5, 0.5, 300)
    run = Run().play(ocxo(3000), reference)
    assert run.modes(2030, 2300) == {"holdover"}
    assert run.modes(2500) == {"locked"}
    assert np.abs(run.error[300:]).max() < 20e-9


@both
def test_a_passing_jump_of_the_reference_is_held_over(controller):
    reference = gps(5000)
    reference[3000:4200] += 13e-6
    run = Run(controller=controller).play(ocxo(5000), reference)
    assert run.modes(3020, 4200) == {"holdover"}
    assert "reference_jump" in run.alarms(3020, 4200)
    assert run.modes(4400) == {"locked"}
    assert np.abs(run.error[300:]).max() < 50e-9


@both
def test_a_lasting_jump_is_accepted_after_an_hour(controller):
    reference = gps(8000)
    reference[2000:] += 5e-6
    run = Run(controller=controller).play(ocxo(8000), reference)
    assert run.modes(2020, 5600) == {"holdover"}
    assert run.modes(7000) == {"locked"}
    assert np.abs(run.error[7000:] - 5e-6).max() < 30e-9
    assert run.status("pulse_steps")[-1] == 0


@both
@pytest.mark.parametrize("recovery", ["slew", "step"])
def test_the_reference_returns_microseconds_away(controller, recovery):
    oscillator, reference = ocxo(8000) + ramp(8000, 2000, 1e-9), gps(8000)
    reference[1500:6000] = np.nan
    run = Run(controller=controller, recovery=recovery, slew_limit=5e-9).play(oscillator, reference)
    assert run.modes(1530, 6000) == {"holdover"}
    assert run.error[6000] > 3e-6
    assert run.modes(7500) == {"locked"}
    assert run.error[6000:].min() > -50e-9
    assert run.status("pulse_steps")[-1] == (recovery == "step")
    if recovery == "slew":
        assert np.abs(np.diff(run.error[6000:])).max() < 5.2e-9


@both
@pytest.mark.parametrize(("scale", "jump"), [(1, 1e-9), (1, -1e-10), (30, 1e-8)])
def test_a_jump_of_the_oscillator_is_followed(controller, scale, jump):
    run = Run(controller=controller).play(
        ocxo(9000, scale=scale) + ramp(9000, 6000, jump), gps(9000)
    )
    assert "holdover" not in run.modes()
    assert np.abs(run.error[6800:]).max() < 25e-9
    assert np.abs(run.error[8000:]).max() < 15e-9
    tracker = run.engine.clock.tracker
    assert tracker.pace.time_constant_s > min(0.5 * tracker.crossover_s, 600)


@pytest.mark.parametrize("drag", [3e-9, -1e-8, 1e-6])
def test_a_dragged_reference_is_not_followed(drag):
    run = Run().play(ocxo(6000), gps(6000) + ramp(6000, 4000, drag))
    assert run.modes(4040) == {"holdover"}
    assert np.abs(run.error[4000:]).max() < 60e-9


@both
def test_a_restart_resumes_without_a_kick(controller):
    oscillator, reference = ocxo(4000), gps(4000)
    run = Run(controller=controller).play(oscillator, reference, 3000)
    run.restart().play(oscillator, reference)
    assert np.abs(np.diff(run.steer[2990:3100])).max() < 3e-12
    assert run.modes(3100) == {"locked"}


def test_a_restart_after_a_power_cut_acquires_afresh():
    oscillator, reference = ocxo(3000), gps(3000)
    oscillator[1500:] += 0.2 + warming(1500, 1e-7, 200)
    run = Run().play(oscillator, reference, 1500).restart(600).play(oscillator, reference)
    assert run.modes(2400) == {"locked"}
    assert run.worst_while_locked() < 150e-9


def test_a_restart_does_not_make_a_jump_believable():
    oscillator, reference = ocxo(3000), gps(3000)
    reference[1500:] += 13e-6
    run = Run().play(oscillator, reference, 2000).restart().play(oscillator, reference)
    assert run.modes(1530) == {"holdover"}


@both
def test_manual_steering_returns_smoothly(controller):
    oscillator, reference = ocxo(3500), gps(3500)
    run = Run(controller=controller).play(oscillator, reference, 1500)
    run.engine.handle(Override("manual"))
    run.bench.steer = chosen = run.bench.steer + 4e-9
    run.play(oscillator, reference, 2000).engine.handle(Override("resume"))
    run.play(oscillator, reference)
    assert run.modes(1500, 2000) == {"manual"}
    assert set(run.steer[1500:2000]) == {chosen}
    assert np.abs(np.diff(run.error[2000:])).max() < 1.2e-8
    assert run.error[2000:].min() > -30e-9
    assert run.modes(3000) == {"locked"}
    assert np.mean(np.abs(run.error) <= run.status("bound_s")) > 0.9


def test_hold_ignores_the_reference_until_resumed():
    oscillator, reference = ocxo(2000), gps(2000)
    run = Run().play(oscillator, reference, 1000)
    run.engine.handle(Override("hold"))
    run.play(oscillator, reference, 1500).engine.handle(Override("resume"))
    assert run.modes(1000) == {"holdover"}
    assert run.play(oscillator, reference).modes(1700) == {"locked"}


def test_failed_writes_are_not_believed_and_end_in_fault():
    run = Run().play(ocxo(600), gps(600))
    engine, held = run.bench.engine, run.bench.steer
    for t_s in range(600, 610):
        command, status = engine.step(Epoch(t_s, (Reception(phase_s=0.0),)))
        assert command.steer is not None
        engine.handle(Applied(None))
    assert (status.mode, status.steer) == ("fault", held)


def test_warmup_delays_the_steering():
    run = Run(warmup="5 min").play(ocxo(800), gps(800))
    assert run.modes(0, 300) == {"warmup"}
    assert not run.steer[:300].any()
    assert run.modes(-100) == {"locked"}


def test_a_pulse_that_cannot_be_stepped_says_so_or_is_left_where_it_is():
    oscillator, reference = ocxo(800) + 0.3, gps(800)
    slewing = Run(UNSTEPPED).play(oscillator, reference)
    assert "long_slew" in slewing.alarms(-1)
    assert "locked" not in slewing.modes()
    left = Run(UNSTEPPED, alignment="frequency").play(oscillator, reference)
    assert left.modes(300) == {"locked"}
    assert left.error[-1] == pytest.approx(left.status("offset_s")[-1], abs=20e-9)


def test_learning_afresh_after_lock_does_not_step_the_pulse():
    oscillator, reference = ocxo(5000, offset=0), gps(5000)
    run = Run().play(oscillator, reference, 1500)
    assert run.modes(-1) == {"locked"}
    run.loop.retune(run.limits, run.bench.steer, [])
    run.play(oscillator, reference + 5e-6)
    assert run.status("pulse_steps")[-1] == 0
    assert run.modes(-100) == {"locked"}


@both
@pytest.mark.parametrize("gain", [0.7, 1.4])
def test_a_slew_on_a_rough_slope_is_not_blamed_on_the_reference(controller, gain):
    oscillator, reference = ocxo(4000), gps(4000)
    run = Run(response=lambda steer: gain * steer, controller=controller)
    run.play(oscillator, reference, 2000).bench.engine.handle(
        Reload(run.settings.model_copy(update={"target": TargetSettings(cable_delay=3e-6)}))
    )
    run.play(oscillator, reference)
    assert "holdover" not in run.modes()
    assert run.error.max() < 3.1e-6
    assert run.modes(3200) == {"locked"}


def test_a_smooth_warm_up_is_followed_without_lag():
    run = Run().play(ocxo(1500) + 3e-11 * np.arange(1500) ** 2 / 2, gps(1500))
    assert run.modes(400) == {"locked"}
    assert np.abs(run.error[400:]).max() < 25e-9
