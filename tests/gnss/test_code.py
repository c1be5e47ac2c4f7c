import json
import math
import random
from dataclasses import replace

import numpy as np
import pytest

from gpsdod.cli.raw_inputs import solutions
from gpsdod.gnss.bridge import Bridge
from gpsdod.gnss.code import CodeSolver
from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.pairs import without_second_frequency
from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.messages import Ephemeris, Klobuchar, Observation, UtcParameters
from tests.support.rinex_files import lengthened
from tests.support.virtual_station import POSITION_M, START_S, epochs, navigation, true_clock_s

NAMES = [observation.satellite for observation in epochs(1)[0].satellites]


def solver_at(position=POSITION_M, **settings):
    solver = CodeSolver(GnssSettings(position=position, **settings))
    for message in navigation():
        solver.add_navigation(message)
    return solver


def solve(items, **settings):
    return list(solutions(items, solver_at(**settings)))


def errors_s(found, clock=true_clock_s):
    return np.abs([one.clock_s - clock(one.gps_s) for one in found])


def excluded(solution):
    return {seen.satellite for seen in solution.satellites if seen.excluded}


def changing(epoch, change):
    satellites = (Observation(o.satellite, (change(o.signals[0]),)) for o in epoch.satellites)
    return replace(epoch, satellites=tuple(satellites))


def test_one_satellite_gives_time_but_no_integrity():
    found = solve(epochs(satellites=1))
    assert errors_s(found).max() < 3 * found[-1].tfom_s < 50e-9
    assert found[-1].frequency == pytest.approx(1e-9, abs=2e-11)
    assert found[-1].til_s is None


def test_two_satellites_detect_a_fault_but_cannot_isolate_it():
    (epoch,) = epochs(1, satellites=2)
    (found,) = solve([lengthened(epoch, {epoch.satellites[0].satellite: 100})])
    assert (found.alarm, excluded(found)) == (True, set())
    assert errors_s([found])[0] < found.til_s


def test_an_alarm_does_not_end_for_want_of_satellites():
    counts = (4, 1, 2, 4)
    thinning = [
        replace(e, satellites=e.satellites[:n]) for e, n in zip(epochs(4), counts, strict=True)
    ]
    thinning[0] = lengthened(thinning[0], dict.fromkeys(NAMES[:2], 200))
    assert [one.alarm for one in solve(thinning)] == [True, True, True, False]


def jumping_clock_s(gps_s):
    return true_clock_s(gps_s) - 1e-3 * ((gps_s - START_S) // 10)


@pytest.mark.parametrize("carrier_jumps", [True, False])
def test_rides_through_millisecond_jumps(carrier_jumps):
    def steadied(epoch):
        cycles = (true_clock_s(epoch.gps_s) - jumping_clock_s(epoch.gps_s)) * 1575.42e6
        return changing(epoch, lambda l1: l1._replace(carrier_cycles=l1.carrier_cycles + cycles))

    jumping = epochs(35, 1, clock=jumping_clock_s)
    found = solve(jumping if carrier_jumps else map(steadied, jumping))
    assert errors_s(found, jumping_clock_s).max() < 10e-9
    assert [one.frequency for one in found] == pytest.approx([1e-9] * 35, abs=1e-10)
    assert max(one.til_s for one in found) < 50e-9
    assert not any(one.alarm or excluded(one) for one in found)


def test_delta_ranges_isolate_a_ramp_long_before_the_code_could():
    ramp = (lengthened(e, {NAMES[2]: 0.5 * t}, 0.5) for t, e in enumerate(epochs(5, 1)))
    assert excluded(solve(ramp)[-1]) == {NAMES[2]}


def test_an_excluded_satellite_returns_once_it_has_agreed_for_a_while():
    first, *rest = epochs(8)
    found = solve([lengthened(first, {NAMES[2]: 80}), *rest], traim={"readmit_after": 100})
    assert [bool(excluded(one)) for one in found] == [True] * 4 + [False] * 4


def test_an_unhealthy_satellite_is_not_used():
    (sick,) = (m for m in navigation() if isinstance(m, Ephemeris) and m.satellite == NAMES[2])
    (found,) = solve([replace(sick, health=63), *epochs(1)])
    assert [seen.used for seen in found.satellites if seen.satellite == NAMES[2]] == [False]


@pytest.mark.parametrize(("a0_s", "expected_s"), [(3e-9, 3e-9), (13.7e-6, None)])
def test_the_utc_offset_is_passed_on_unless_it_is_absurd(a0_s, expected_s):
    (found,) = solve([UtcParameters(a0_s, 0.0, START_S, 18), *epochs(1)])
    assert found.utc_offset_s == expected_s


def test_a_noisy_receiver_gets_a_higher_level_rather_than_alarms():
    gauss = random.Random(1).gauss

    def noisy(l1):
        return l1._replace(code_m=l1.code_m + gauss(0, 10))

    found = solve(changing(epoch, noisy) for epoch in epochs(200, 1))[20:]
    assert not any(one.alarm for one in found)
    assert errors_s(found).max() < min(one.til_s for one in found)


def test_a_wrong_position_is_never_learned_as_noise():
    found = solve(
        epochs(), position=Site(POSITION_M).offset(40, 0, 0), survey={"restart_after": None}
    )
    assert all(one.alarm for one in found)


def test_a_lone_sbas_correction_does_not_drag_the_other_satellites():
    bridge = Bridge(600)
    shifts_m = [bridge.update({"G01": 100.0}, {"G01": 1.0}, 1.0) for _ in range(100)]
    assert (set(shifts_m), bridge.level_m) == ({0.0}, 0.0)


def test_a_survey_resumes_from_its_saved_state():
    whole, first, second = (solver_at(None) for _ in range(3))
    single = list(map(without_second_frequency, epochs()))
    list(solutions(single, whole))
    list(solutions(single[:20], first))
    second.restore(json.loads(json.dumps(first.save())))
    list(solutions(single[20:], second))
    assert second.antenna.duration_s == whole.antenna.duration_s
    assert math.dist(second.site.position_m, whole.site.position_m) < 0.1
    assert second.antenna.fom_m == pytest.approx(whole.antenna.fom_m, rel=0.1)


def test_a_configured_position_beats_a_saved_survey():
    surveyed, configured = solver_at(None), solver_at()
    list(solutions(epochs(3), surveyed))
    configured.restore(surveyed.save())
    assert (configured.site.position_m, configured.surveying) == (POSITION_M, False)


def test_the_figure_of_merit_does_not_fall_with_the_number_of_epochs():
    foms_m = [solve(epochs(1200 // s, s), position=None)[-1].survey_fom_m for s in (10, 60)]
    assert foms_m[0] == pytest.approx(foms_m[1], rel=0.2)


def test_a_survey_on_l1_measures_the_ionosphere_models_error():
    too_thick = Klobuchar(alpha=(3e-8, 0.0, 0.0, 0.0), beta=(4e5, 0.0, 0.0, 0.0))
    hours = [navigation(START_S + 3600 * hour) for hour in range(0, 8, 2)]
    known = [*(m for messages in hours for m in messages), too_thick]
    single = list(map(without_second_frequency, epochs(360, 60)))
    codes = [changing(epoch, lambda l1: l1._replace(carrier_cycles=None)) for epoch in single]
    with_carrier_m, without_m = (
        math.dist(solve([*known, *e], position=None)[-1].position_m, POSITION_M)
        for e in (single, codes)
    )
    assert with_carrier_m < without_m / 3
