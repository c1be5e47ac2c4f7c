import numpy as np
import pytest

from benchmarks import records
from benchmarks.common import oadev, rms
from gpsdod.control.predictors import without_bystanders
from gpsdod.model.actuator import Limits
from gpsdod.sim.closed_loop import ClosedLoop
from tests.support.clocks import Run, gps, ocxo, ramp

both = pytest.mark.parametrize("controller", ["mpc", "pi"])


@both
def test_steering_is_finer_than_one_step(controller):
    oscillator, reference = ocxo(3000, offset=3.04e-9), gps(3000)
    fine = Run(controller=controller).play(oscillator, reference)
    coarse = Run(Limits(1e-10, -1e-6, 1e-6, True), controller=controller).play(
        oscillator, reference
    )
    assert np.abs(coarse.error - fine.error)[500:].max() < 0.3e-9


def test_no_result_depends_on_a_later_sample():
    oscillator, reference = ocxo(800), gps(800)
    changed = reference + 1e-6 * (np.arange(800) >= 500)
    first, second = Run().play(oscillator, reference), Run().play(oscillator, changed)
    assert (first.steer[:500] == second.steer[:500]).all()
    assert (first.steer[500:] != second.steer[500:]).any()


def test_a_short_gap_is_bridged_and_a_long_one_is_holdover():
    reference = gps(2000)
    reference[800:810] = reference[1200:1500] = np.nan
    run = Run().play(ocxo(2000), reference)
    assert run.modes(300, 1200) == run.modes(1700) == {"locked"}
    assert run.modes(1225, 1500) == {"holdover"}
    assert (np.diff(run.status("bound_s")[1225:1500:25]) > 0).all()


def test_there_is_a_bound_without_any_reference():
    run = Run().play(ocxo(100), np.full(100, np.nan))
    assert run.modes() == {"warmup"}
    assert set(run.status("bound_s")) == {0.5}


def test_the_bound_allows_for_slow_wander_behind_a_quiet_pulse():
    count = 8000
    wander = 3e-9 * np.sin(np.arange(count) / 5000 + 1)
    run = Run().play(ocxo(count), gps(count, white_s=0.2e-9) + wander)
    assert run.modes(1000) == {"locked"}
    assert (np.abs(run.error) <= run.status("bound_s"))[1000:].all()


def test_a_quiet_reference_at_long_intervals_keeps_lock_and_short_term_stability():
    """Carrier phase every 30 s: the loop cancels each bump, which must not pass for a dead DAC."""
    rng = np.random.default_rng(7)
    bumps = 4e-11 * rng.standard_normal(3000) * (rng.random(3000) < 0.01)
    oscillator = ocxo(3000, interval_s=30) + 30 * np.cumsum(bumps)
    run = Run(interval_s=30.0).play(oscillator, np.cumsum(rng.normal(0, 1.5e-11, 3000)))
    assert run.modes(200) == {"locked"}
    assert np.std(np.diff(run.error[200:], 2)) < 1.35 * np.std(np.diff(oscillator[200:], 2))


def test_on_real_records_the_output_is_near_the_better_clock(data):
    count, skipped = 50_000, 21_600
    oscillator, reference = records.ocxo()[:count], records.gps()[:count]
    run = Run().play(oscillator, reference)
    error = run.error[skipped:]
    for tau in (1, 10, 100, 300, 1_000, 3_000):
        envelope = min(oadev(oscillator[skipped:], tau), oadev(reference[skipped:], tau))
        assert oadev(error, tau) < (1.3 if tau < 3_000 else 1.5) * envelope  # few spans that long
    assert run.modes(600) == {"locked"}
    assert np.median(run.status("bound_s")[skipped:]) < 4 * rms(error)


@pytest.mark.parametrize(("step", "mode"), [(1e-9, "locked"), (-2e-9, "holdover")])
def test_on_real_records_a_jump_is_told_from_a_drag(data, step, mode):
    count = 8_300
    run = Run().play(records.ocxo()[:count], records.gps()[:count] + ramp(count, 8_000, step))
    assert run.modes(8_060) == {mode}


def test_steering_without_a_status_or_idle_predictors_is_the_same_steering():
    oscillator, reference = ocxo(1500), gps(1500)
    reference[900:1000] = np.nan
    run = Run().play(oscillator, reference)
    predictors = without_bystanders(run.settings.predictors, "mpc")
    assert not predictors.enabled
    brief = ClosedLoop(run.settings.model_copy(update={"predictors": predictors}))
    for sample, own_s, reference_s in zip(run.samples, oscillator, reference, strict=True):
        whole = *sample[:3], sample.status.mode, sample.status.bound_s
        assert brief.step_briefly(own_s, (reference_s,), None) == whole
