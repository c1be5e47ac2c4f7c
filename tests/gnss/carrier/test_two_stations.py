"""Common view, and the three teachers, under the virtual sky."""

from functools import cache

import numpy as np
import pytest

from gpsdod.gnss.geodesy import Site
from gpsdod.model.messages import HostObservations
from gpsdod.predict.atmosphere.examples import Teacher
from tests.support.carrier import (
    POSITION_M,
    clock_of,
    edited,
    longer,
    measure,
    new_solver,
    recording,
    solved,
    thick_sky,
    true_clock_s,
)

HOST_M = Site(POSITION_M).offset(5e3, 0, 0)
HOST_CLOCK_S = 40e-9 - 2e-13 * 30 * np.arange(120)
DIFFERENCE_S = true_clock_s(120) - HOST_CLOCK_S


@cache
def host_epochs(ionosphere=1):
    return measure(HOST_CLOCK_S, sky=thick_sky(ionosphere, noise_seed=2), position_m=HOST_M)


def with_host(heard=range(120), late=0, host=None, own=None):
    epochs = list(own or recording())
    for index in heard:
        if index + late < len(epochs):
            navigation, epoch = epochs[index + late]
            message = HostObservations(HOST_M, (host or host_epochs())[index][1])
            epochs[index + late] = [*navigation, message], epoch
    return epochs


def test_gives_our_clock_against_the_hosts():
    error_s = clock_of(solved(with_host())) - DIFFERENCE_S
    assert abs(error_s[0]) < 3e-9
    assert np.ptp(error_s) < 1e-10


def test_a_late_host_serves_as_well():
    error_s = clock_of(solved(with_host(late=1))) - DIFFERENCE_S
    assert np.ptp(error_s[2:]) < 3e-10


def test_a_slip_at_the_host_is_screened_out():
    name = host_epochs()[60][1].satellites[2].satellite
    host = edited(host_epochs(), lambda _, s: longer(s, carrier_m=0.19), slice(60, None), [name])
    assert np.ptp(clock_of(solved(with_host(host=host))) - DIFFERENCE_S) < 1e-10


def test_the_host_goes_and_returns_without_a_jump():
    solver = new_solver()
    epochs = with_host([*range(40), *range(80, 120)])
    solutions = solved(epochs[:60], solver)
    assert not solver.common_view.linked
    solutions += solved(epochs[60:], solver)
    assert solver.common_view.linked
    assert np.abs(np.diff(clock_of(solutions) - DIFFERENCE_S)).max() < 2e-10  # of 40 ns


def test_a_restart_without_the_host_keeps_its_offset():
    first, second = new_solver(), new_solver()
    before = solved(with_host()[:20], first)[-1]
    second.restore(first.save())
    after = solved(recording()[:1], second)[0]
    offset_s = before.contributions_s["common_view"]
    assert abs(offset_s) > 30e-9
    assert after.contributions_s["common_view"] == pytest.approx(offset_s, rel=1e-3)


def test_a_host_that_only_teaches_leaves_the_clock_alone():
    taught = solved(with_host(), carrier={"host_use": "learn"})
    assert np.array_equal(clock_of(taught), clock_of(solved(recording())))


@pytest.mark.parametrize(
    ("choice", "dual", "host", "teacher"),
    [
        ("auto", True, True, Teacher.DUAL),
        ("auto", False, True, Teacher.COMMON_VIEW),
        ("auto", False, False, Teacher.CODE),
        ("common-view", True, True, Teacher.COMMON_VIEW),
        ("code", True, True, Teacher.CODE),
    ],
)
def test_each_teacher_shows_what_the_plain_carrier_misses(choice, dual, host, teacher):
    solver = new_solver(carrier={"teacher": choice})
    own = recording(dual=dual, ionosphere=3)
    solved(with_host(range(120 * host), host=host_epochs(3), own=own), solver)
    examples = list(solver.forecaster._window)[3:]
    assert {example.teacher for example in examples} == {teacher}

    plain = solved(own, atmosphere="none")
    truth_s = DIFFERENCE_S if teacher is Teacher.COMMON_VIEW else true_clock_s(120)
    missed_s = {
        s.gps_s: true_s - s.clock_s + s.contributions_s["code_tie"]
        for s, true_s in zip(plain, truth_s, strict=True)
    }
    wanted_m = 3e8 * (missed_s[examples[-1].gps_s] - missed_s[examples[0].gps_s])
    tolerance_m = {Teacher.CODE: 0.2, Teacher.DUAL: 0.1, Teacher.COMMON_VIEW: 0.02}[teacher]
    assert abs(wanted_m) > 1.5 * tolerance_m
    assert sum(x.taught_m for x in examples[1:]) == pytest.approx(wanted_m, abs=tolerance_m)
