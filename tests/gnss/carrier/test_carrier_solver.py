"""The carrier solution of a known clock under the virtual sky, and the faults it rides out."""

import json
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from gpsdod.gnss.carrier.arcs import MILLISECOND_M
from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.pairs import without_second_frequency
from gpsdod.model.messages import SPEED_OF_LIGHT
from gpsdod.model.signals import L1_HZ
from tests.support.carrier import (
    POSITION_M,
    clock_of,
    edited,
    longer,
    measure,
    new_solver,
    recording,
    solved,
    true_clock_s,
)

CYCLE_M = SPEED_OF_LIGHT / L1_HZ
FAULT = 60
ONWARDS, ONCE = slice(FAULT, None), slice(FAULT, FAULT + 1)


@cache
def clean(count=120, interval_s=30):
    return solved(recording(count, interval_s))


def highest(solution, count=1):
    sky = sorted(solution.satellites, key=lambda satellite: -satellite.elevation_deg)
    return [satellite.satellite for satellite in sky[:count]]


def unused(solution, clean_solution):
    pairs = zip(solution.satellites, clean_solution.satellites, strict=True)
    return {ours.satellite for ours, usual in pairs if usual.used and not ours.used}


def harm_s(solutions):
    return clock_of(solutions) - clock_of(clean())


def test_measures_each_step_of_a_poor_clock_through_an_ephemeris_change():
    assert sum(bool(navigation) for navigation, _ in recording()) > 1
    error_s = clock_of(clean()) - true_clock_s(120)
    assert np.abs(error_s).max() < 10e-9
    assert np.abs(np.diff(error_s, 2))[20:].max() < 5e-11
    frequency = [solution.frequency for solution in clean()[1:]]
    assert frequency == pytest.approx(np.diff(true_clock_s(120)) / 30, abs=3e-12)
    assert not any(solution.alarm for solution in clean())


def test_stays_within_its_stated_uncertainty():
    for solution, true_s in zip(clean(), true_clock_s(120), strict=True):
        assert abs(solution.clock_s - true_s) < min(3 * solution.tfom_s, solution.til_s)


@pytest.mark.parametrize(
    "atmosphere", ["auto", "none", "broadcast", "sbas", "dual", "blend", "forecast"]
)
def test_a_clock_signal_comes_through(atmosphere):
    signal_s = 10e-9 * np.sin(math.tau * 30 * np.arange(40) / 600)
    plain_s, added_s = (
        clock_of(solved(measure(true_clock_s(40) + x, dual=True), atmosphere=atmosphere))
        for x in (0, signal_s)
    )
    assert added_s - plain_s == pytest.approx(signal_s, abs=1e-12)


def test_no_result_depends_on_a_later_epoch():
    assert solved(recording()[:70]) == clean()[:70]


@pytest.mark.parametrize(
    ("cycles", "count", "during"),
    [(1, 1, ONWARDS), (-0.5, 1, ONWARDS), (1e6, 1, ONWARDS), (7, 3, ONWARDS), (3, 1, ONCE)],
    ids=["cycle", "half cycle", "huge", "three satellites", "outlier"],
)
def test_an_unreported_slip_costs_only_its_own_step(cycles, count, during):
    names = highest(clean()[FAULT], count)
    slip = edited(recording(), lambda _, s: longer(s, carrier_m=cycles * CYCLE_M), during, names)
    solutions = solved(slip)
    assert unused(solutions[FAULT], clean()[FAULT]) == set(names)
    assert not unused(solutions[FAULT + 2], clean()[FAULT + 2])
    assert abs(harm_s(solutions)[FAULT]) < 2e-11
    assert np.abs(harm_s(solutions)).max() < 5e-10


def test_resolving_the_half_cycle_on_every_satellite_is_no_clock_step():
    def unresolved(_, signal):
        return longer(signal, carrier_m=CYCLE_M / 2)._replace(half_cycle=True)

    steady_s = 1e-9 * 30 * np.arange(80)
    solutions = solved(edited(measure(steady_s), unresolved, slice(FAULT)))
    assert (
        abs(np.diff(clock_of(solutions) - steady_s)[FAULT - 1]) < 1.5e-10
    )  # half a cycle: 3.2e-10


def test_the_code_bridges_a_loss_of_every_lock_on_a_poor_clock():
    epochs = edited(recording(), lambda _, s: longer(s, carrier_m=5e3), ONWARDS)
    epochs = edited(epochs, lambda _, s: s._replace(lost_lock=True), ONCE)
    assert np.abs(harm_s(solved(epochs))).max() < 3e-9


@pytest.mark.parametrize(("code", "carrier"), [(1, 1), (1, 0), (0, 1)])
def test_a_millisecond_jump_follows_the_code_and_spares_the_frequency(code, carrier):
    epochs = measure(true_clock_s(120) + 1e-3 * code * (np.arange(120) >= FAULT))
    more_m = (carrier - code) * MILLISECOND_M
    solutions = solved(edited(epochs, lambda _, s: longer(s, carrier_m=more_m), ONWARDS))
    assert harm_s(solutions)[ONWARDS] == pytest.approx(1e-3 * code, abs=1e-11)
    assert solutions[FAULT].frequency == pytest.approx(clean()[FAULT].frequency, abs=1e-13)


@pytest.mark.parametrize(("missing", "allowed_s"), [(5, 3e-10), (30, 4e-9)])
def test_a_gap_is_crossed(missing, allowed_s):
    kept = np.r_[0:20, 20 + missing : 120]
    clock_s = clock_of(solved([recording()[index] for index in kept]))
    assert abs(clock_s - clock_of(clean())[kept])[20] < allowed_s


def test_epochs_with_no_carrier_or_no_satellites_do_not_break_the_arcs():
    epochs = edited(recording(), lambda _, s: s._replace(carrier_cycles=None), ONCE)
    epochs[FAULT + 1] = [], replace(epochs[FAULT + 1][1], satellites=())
    harm = harm_s(solved(epochs))
    assert abs(harm[FAULT]) < 3e-9
    assert math.isnan(harm[FAULT + 1])
    assert abs(harm[FAULT + 2]) < 1e-10


def test_traim_excludes_a_satellite_whose_clock_jumps():
    names = highest(clean()[FAULT])
    solutions = solved(edited(recording(), lambda _, s: longer(s, 90, 90), ONWARDS, names))
    assert [s.satellite for s in solutions[FAULT + 5].satellites if s.excluded] == names
    assert np.abs(harm_s(solutions)).max() < 5e-10


def test_a_ramp_too_slow_for_one_second_is_found_over_thirty():
    def ramp(index, signal):
        return longer(signal, 0.005 * (index - 300), 0.005 * (index - 300))

    usual = clean(600, 1)
    names = highest(usual[300])
    solutions = solved(edited(recording(600, 1), ramp, slice(300, None), names))
    assert unused(solutions[-1], usual[-1]) == set(names)
    # Left in, it would have moved the clock by a nanosecond.
    assert abs(solutions[-1].clock_s - usual[-1].clock_s) < 3e-10


def test_a_carrier_that_slides_against_its_code_is_corrected():
    solver = new_solver()
    sliding = edited(recording(600, 1), lambda index, s: longer(s, carrier_m=0.2 * index))
    error_s = clock_of(solved(sliding, solver)) - true_clock_s(600, 1)
    assert solver.slide_m_s == pytest.approx(-0.2, abs=0.005)
    assert np.abs(error_s[60:]).max() < 15e-9  # against 400 ns


def test_one_jump_of_every_code_is_no_slide():
    solver = new_solver()
    solutions = solved(edited(recording(), lambda _, s: longer(s, code_m=300), ONWARDS), solver)
    assert solver.slide_m_s == 0
    assert harm_s(solutions)[ONWARDS] == pytest.approx(300 / SPEED_OF_LIGHT, abs=3e-9)


def day_shift():
    return recording(720, dual=True)


def wander_s(epochs, atmosphere):
    """After the two hours in which the time settles."""
    solutions = solved(epochs, atmosphere=atmosphere)
    assert not any(solution.alarm for solution in solutions) or atmosphere == "none"
    return np.ptp((clock_of(solutions) - true_clock_s(720))[240:])


def test_the_blend_removes_most_of_the_ionosphere_and_two_frequencies_no_less():
    uncorrected_s = wander_s(day_shift(), "none")
    assert wander_s(day_shift(), "blend") < uncorrected_s / 3
    assert wander_s(day_shift(), "dual") < uncorrected_s / 3


def test_the_blend_holds_under_an_ionosphere_five_times_the_broadcast_one():
    assert wander_s(recording(720, ionosphere=5), "blend") < 4e-9  # its delay grows by 35 ns


def test_the_published_terms_add_up_to_the_difference_between_two_choices():
    ours, theirs = clean()[-1], solved(recording(), atmosphere="broadcast")[-1]
    start_s = clean()[0].clock_s - solved(recording()[:1], atmosphere="broadcast")[0].clock_s
    terms_s = sum(ours.contributions_s.values()) - sum(theirs.contributions_s.values())
    assert abs(terms_s) > 1e-10
    assert ours.clock_s - theirs.clock_s - start_s == pytest.approx(terms_s, abs=1e-12)


def test_losing_the_second_frequency_makes_no_jump():
    epochs = recording(dual=True)
    single = [(navigation, without_second_frequency(epoch)) for navigation, epoch in epochs]
    error_s = clock_of(solved(epochs[:FAULT] + single[FAULT:])) - true_clock_s(120)
    assert np.abs(np.diff(error_s))[FAULT - 5 :].max() < 1e-10


def test_the_carrier_improves_a_wrong_position_only_when_asked():
    wrong_m = Site(POSITION_M).offset(0.8, -0.8, 0.8)
    kept = solved(recording()[:30], position=wrong_m)
    assert kept[-1].position_m == pytest.approx(wrong_m, abs=1e-6)
    refined = solved(day_shift(), position=wrong_m, carrier={"refine_position": "always"})
    assert math.dist(refined[-1].position_m, POSITION_M) < 0.25


def test_a_restart_keeps_the_position_that_was_surveyed_and_refined():
    first = new_solver(position=None, survey={"longest": 1800})
    solved(day_shift(), first)
    saved = json.loads(json.dumps(first.save()))
    assert saved["position_covariance"] is not None
    second = new_solver(position=None)
    second.code.restore(first.code.save())
    second.restore(saved)
    assert second.save() == saved
    (solution,) = solved(recording()[:1], second)
    assert solution.survey_fom_m is None
    assert math.dist(solution.position_m, POSITION_M) < 0.25


@pytest.mark.parametrize(
    "damage",
    [
        {"satellite_noise_m": {"G01": math.nan}},
        {"satellite_noise_m": [["G01", 0.01]]},
        {"satellite_noise_m": 3},
        {"position_covariance": [[0.01, 0, 0], [0, -0.01, 0], [0, 0, 0.01]]},
        {"position_covariance": [1, 2]},
        {"host_offset_m": math.inf},
        {"host_offset_m": "far"},
        {"forecast_scores": [1.0]},
    ],
    ids=str,
)
def test_damaged_saved_state_is_refused(damage):
    saved = new_solver(position=None).save()
    saved |= damage
    with pytest.raises((TypeError, ValueError)):
        new_solver(position=None).restore(saved)
