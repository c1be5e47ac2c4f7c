import numpy as np
import pytest

from benchmarks import records
from gpsdod.clock.trends import LAGS_S, TrendLearner
from gpsdod.engine import EngineSettings
from gpsdod.sim.closed_loop import ClosedLoop
from gpsdod.sim.outages import rehearse_outages
from tests.support.clocks import Run, gps, ocxo, ramp

STEP_S = 60.0
DAY = 1440


def room(count, lag_s):
    """The sensor's temperature, and the crystal's, which lags it."""
    t = STEP_S * np.arange(count)
    sensed, felt = np.full(count, 25.0), np.full(count, 25.0)
    for period_s, kelvin in ((86_400, 3.0), (9_000, 1.0)):
        wave = kelvin * np.exp(2j * np.pi * t / period_s)
        sensed += wave.imag
        felt += (wave / (1 + 2j * np.pi * lag_s / period_s)).imag
    return sensed, felt


def learn(frequency, celsius=None):
    learner = TrendLearner()
    phases_s = ocxo(len(frequency), interval_s=STEP_S) + STEP_S * np.cumsum(frequency)
    for index, phase_s in enumerate(phases_s):
        learner.tick(STEP_S, phase_s, None if celsius is None else celsius[index])
    return learner.trends


@pytest.mark.parametrize("lag_s", [400, 2500])
def test_the_temperature_response_and_its_lag_are_learned(lag_s):
    sensed, felt = room(2 * DAY, lag_s)
    trends = learn(-2e-10 * felt, sensed)
    assert trends.per_kelvin / -2e-10 == pytest.approx(1, abs=0.05)
    assert LAGS_S[trends.lag] == lag_s


def test_terms_that_are_not_there_are_shrunk_to_nothing():
    trends = learn(np.zeros(2 * DAY), room(2 * DAY, 0)[0])
    assert (trends.per_kelvin, trends.ageing) == (0, 0)


def outage(frequency, start, restart=False, celsius=None):
    count = len(frequency)
    oscillator = ocxo(count, interval_s=STEP_S, scale=0.3) + STEP_S * np.cumsum(frequency)
    reference = np.where(np.arange(count) < start, gps(count), np.nan)
    run = Run(interval_s=STEP_S)
    for index in range(count):
        if restart and index == start - 30:
            run.restart(STEP_S)
        reading = None if celsius is None else celsius[index]
        run.samples.append(run.bench.step(oscillator[index], reference[index], reading))
    assert run.modes(start + 10) == {"holdover"}
    return run


@pytest.mark.parametrize("restart", [False, True])
def test_ageing_after_power_on_is_extrapolated_as_a_logarithm(restart):
    t = STEP_S * np.arange(4 * DAY)
    frequency, start = 3e-9 * np.log(t + 20_000), 3 * DAY
    frequency -= frequency[0]
    run = outage(frequency, start, restart)
    frozen_s = STEP_S * np.sum(frequency[start:] - frequency[start])
    assert abs(run.error[-1]) < min(0.08 * frozen_s, run.status("bound_s")[-1])


@pytest.mark.parametrize("restart", [False, True])
def test_a_sensor_improves_holdover(restart):
    sensed, felt = room(2 * DAY + 600, 1000)
    frequency = 1e-10 * (felt - 25)
    blind, helped = outage(frequency, 2 * DAY), outage(frequency, 2 * DAY, restart, sensed)
    assert np.abs(helped.error[2 * DAY :]).max() < 0.15 * np.abs(blind.error[2 * DAY :]).max()


def test_the_reach_foretells_when_the_bound_passes_the_limit():
    run = outage(np.zeros(5 * DAY), 2 * DAY)
    passed = np.argmax(run.status("bound_s")[2 * DAY :] > 1.5e-6)
    assert run.status("holdover_reach_s")[2 * DAY - 1] == pytest.approx(STEP_S * passed, rel=0.1)
    assert "bound_exceeded" in run.alarms(2 * DAY + passed)
    assert "bound_exceeded" not in run.alarms(0, 2 * DAY + passed)


def test_the_reach_is_nothing_just_while_the_bound_is_beyond_the_limit():
    """The oscillator is knocked in an outage, so the reference returns to a large error."""
    count, start, end = 4500, 1500, 3000
    reference = gps(count)
    reference[start:end] = np.nan
    run = Run(accept_jump_after=60).play(ocxo(count) + ramp(count, start, 2e-9), reference)
    bound_s, reach_s = (run.status(name)[start:] for name in ("bound_s", "holdover_reach_s"))
    assert (bound_s > 2e-6).any() and not reach_s[bound_s > 1.5e-6].any()
    assert run.modes(-100) == {"locked"} and reach_s[bound_s < 1e-6].all()


def test_the_reach_allows_for_the_present_error():
    """The target moves, and is slewed to slowly. The oscillator is known as well as before."""
    reaches_s = []
    for moved_s in (0.0, 1.2e-6, 2e-6):
        oscillator, reference = ocxo(1900), gps(1900)
        reference[1500:] -= moved_s
        run = Run(slew_limit=1e-10).play(oscillator, reference, until=1500)
        run.loop.expect_shift(moved_s)
        reaches_s.append(run.play(oscillator, reference).status("holdover_reach_s")[-1])
    whole_s, shortened_s, beyond_s = reaches_s
    assert 0 == beyond_s < shortened_s < 0.6 * whole_s


def test_a_rehearsed_outage_is_what_a_real_one_would_be():
    count, start = 3 * DAY + 1, 2 * DAY
    oscillator, reference = ocxo(count, interval_s=STEP_S), gps(count)
    bench = ClosedLoop(EngineSettings(), interval_s=STEP_S)
    rehearsed = rehearse_outages(bench, zip(oscillator, reference, [None] * count, strict=True))
    rehearsed = [row for row in rehearsed if row.start_s == start * STEP_S]
    reference[start:] = np.nan
    real = Run(interval_s=STEP_S).play(oscillator, reference)
    assert len(rehearsed) == 3
    for _, horizon_s, error_s, bound_s in rehearsed:
        sample = real.samples[start + round(horizon_s / STEP_S)]
        assert error_s == pytest.approx(sample.error_s, abs=0.05 * bound_s)
        assert bound_s == pytest.approx(sample.status.bound_s, rel=0.1)


def test_the_real_chip_scale_clock_holds_over_within_its_bound(data):
    bench = ClosedLoop(EngineSettings(), interval_s=60.0)
    samples = ((x, r, None) for x, r in zip(records.csac(), records.gps_for_csac(), strict=True))
    _, horizons_s, errors_s, bounds_s = np.array(list(rehearse_outages(bench, samples))).T
    assert np.sqrt(np.mean(errors_s[horizons_s == 86_400] ** 2)) < 330e-9
    assert np.mean(np.abs(errors_s) <= bounds_s) > 0.85
