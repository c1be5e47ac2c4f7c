"""The bound covers every disagreement that can be seen, and nothing is followed in silence."""

import numpy as np
import pytest

from gpsdod.control.target import TargetSettings
from gpsdod.engine import Reload
from gpsdod.model.events import Settle
from tests.support.clock_models import seeded_pair
from tests.support.clocks import Run, gps, ocxo, ramp


def uncovered(run, start, true_s=0.0):
    return int((np.abs(run.error - true_s) > run.status("bound_s"))[start:].sum())


def notices(run):
    return [notice.message for sample in run.samples for notice in sample.status.notices]


@pytest.mark.parametrize("jump", [2e-9, -1e-8])
def test_a_jump_of_frequency_may_be_either_clocks(jump):
    run = Run().play(ocxo(3500) + ramp(3500, 2500, jump), gps(3500))
    assert run.modes(2560) == {"holdover"}
    assert uncovered(run, 2500) <= 15  # until the departure stands out of the noise
    message = run.alarms(-1)["reference_jump"]
    assert "oscillator" in message
    assert "reference" in message
    assert not run.samples[-1].status.verdict.phase


def test_a_step_of_time_is_the_references():
    reference = gps(3000)
    reference[2500:] += 10e-6
    run = Run().play(ocxo(3000), reference)
    assert set(run.alarms(-1)) == {"reference_jump"}
    assert run.status("bound_s")[2500:].max() < 50e-9


def test_a_reference_that_returns_to_a_drifted_oscillator_is_believed_and_covered():
    t = np.maximum(np.arange(13_000) - 2000, 0)
    reference = gps(len(t))
    reference[2000:9200] = np.nan
    run = Run().play(ocxo(len(t)) + 1e-9 / 3600 * t**2 / 2, reference)
    assert abs(run.error[9200]) > 5e-6
    assert uncovered(run, 9200) == 0
    assert "holdover" not in run.modes(9260)
    assert run.modes(-1000) == {"locked"}


@pytest.mark.parametrize(("step_s", "drag"), [(1e-6, 0), (0, 2e-9)])
def test_an_accepted_jump_is_an_alarm_until_it_is_acknowledged(step_s, drag):
    reference = gps(5000) + ramp(5000, 2500, drag) + step_s * (np.arange(5000) >= 2500)
    run = Run(accept_jump_after="10 min").play(ocxo(5000), reference, 4800)
    assert run.modes(-1) == {"locked"}
    assert "jump_accepted" in run.restart().play(ocxo(5000), reference, 4900).alarms(-1)
    run.engine.handle(Settle("acknowledge"))
    assert not run.play(ocxo(5000), reference).alarms(-1)


def test_a_reference_that_steps_back_from_an_accepted_jump_is_believed_at_once():
    reference = gps(4200)
    reference[1500:3000] += 1e-6
    run = Run(accept_jump_after="15 min").play(ocxo(4200), reference)
    assert run.error[2999] == pytest.approx(1e-6, abs=20e-9)
    assert run.modes(3500) == {"locked"}
    assert uncovered(run, 3015) == 0
    assert set(run.alarms(-1)) == {"jump_accepted"}


def test_never_waits_for_the_user():
    oscillator, reference = ocxo(7000), gps(7000)
    reference[1500:] += 1e-6
    run = Run(accept_jump_after="never").play(oscillator, reference, 6000)
    assert run.modes(1530) == {"holdover"}
    run.engine.handle(Settle("accept"))
    run.play(oscillator, reference)
    assert run.modes(-1) == {"locked"}
    assert run.error[-1] == pytest.approx(1e-6, abs=20e-9)
    assert not run.alarms(-1)


@pytest.mark.parametrize("step_s", [30e-9, -60e-9, 100e-9])
def test_a_small_step_is_followed_with_an_event_and_a_wider_bound(step_s):
    reference = gps(4500)
    reference[2500:] += step_s
    run = Run().play(ocxo(4500), reference)
    assert len([text for text in notices(run) if "stepped" in text]) == 1
    assert abs(run.error[-1] - step_s) < abs(step_s) / 2
    assert uncovered(run, 2500) == 0


def test_a_drag_that_stops_short_is_only_a_step():
    reference = gps(3500) + np.minimum(ramp(3500, 2500, 4e-9), 90e-9)
    run = Run().play(ocxo(3500), reference)
    assert "reference_jump" in run.alarms(2500)
    assert run.modes(3100) == {"locked"}
    assert uncovered(run, 2540) == 0


def test_a_reference_that_keeps_stepping_keeps_lock_but_not_its_bound():
    reference = gps(8000, white_s=10e-9) + 100e-9 * np.maximum(np.arange(8000) // 1000 - 1, 0)
    reference[6500:] += 200e-9
    run = Run().play(ocxo(8000), reference)
    assert run.modes(4000) == {"locked"}
    assert uncovered(run, 2000) == 0


def test_a_reference_that_comes_and_goes_gives_lock_or_holdover():
    reference = gps(4000)
    reference[1500:][np.arange(2500) % 60 >= 30] = np.nan
    run = Run().play(ocxo(4000), reference)
    assert run.modes(1500) == {"locked", "holdover"}
    assert uncovered(run, 1500) == 0


def test_a_new_cable_delay_is_an_event_and_a_rubidium_is_moved_gently():
    oscillator = np.cumsum(np.random.default_rng(1).normal(0, 1e-11, 6000))
    run = Run(oscillator="rubidium").play(oscillator, gps(6000), 3000)
    target = TargetSettings(cable_delay=60e-9)
    run.engine.handle(Reload(run.settings.model_copy(update={"target": target})))
    run.play(oscillator, gps(6000))
    assert np.abs(run.steer[3000:]).max() < 6e-11
    assert run.error[-1] == pytest.approx(60e-9, abs=20e-9)
    assert any("60" in text for text in notices(run))


@pytest.mark.parametrize("seed", [100, 101, 104, 106])
def test_seeded_pairs_stay_locked_within_a_bound_that_is_not_idle(seed):
    _, oscillator, reference, kind = seeded_pair(seed, 6000)
    run = Run(oscillator=kind).play(oscillator, reference)
    error_s, bound_s = run.error[2000:], run.status("bound_s")[2000:]
    assert run.modes(2000) == {"locked"}
    assert np.mean(np.abs(error_s) <= bound_s) >= 0.9
    assert np.median(bound_s) < 4 * np.sqrt(np.mean(error_s**2)) + 15e-9
