"""The whole daemon under the virtual sky."""

import math

import numpy as np
import pytest

from gpsdod.gnss.geodesy import Site
from gpsdod.model.messages import SPEED_OF_LIGHT
from gpsdod.service.outputs.describe import describe
from gpsdod.service.outputs.metrics import Metrics
from tests.support.raw_bench import highest, open_raw_lab
from tests.support.receivers import simulated
from tests.support.scenario import open_lab

CODE = {"method": "code"}


def excluded(lab):
    return {seen.satellite for seen in lab.snapshot.status.sky if seen.excluded}


def solution(lab):
    return lab.snapshot.status.solution


def mislead_receiver(lab, faults_m):
    """Faulty satellites, in a receiver that averages all of them into its pulse."""
    conditions, in_view = lab.conditions, highest(lab)
    mean_m = sum(faults_m.values()) / len(in_view)
    conditions.reference_offset_s = -mean_m / SPEED_OF_LIGHT
    # The bench's offset moves every range with the pulse, so that is taken back.
    conditions.range_errors_m = {
        f"G{n:02}": faults_m.get(f"G{n:02}", 0) - mean_m for n in range(64)
    }


@pytest.mark.parametrize("wiring", ["counter", "clocked"])
@simulated
async def test_locks_on_the_code_and_isolates_a_faulty_satellite(wiring):
    async with open_raw_lab(wiring, gnss=CODE) as lab:
        await lab.until("locked")
        await lab.run(100)
        before_s, faulty = lab.errors_s[-1], highest(lab)[1]
        assert abs(lab.bench.second.frequency) < 1e-10
        assert wiring == "clocked" or abs(before_s) < 30e-9

        lab.raw.sky.ramp(faulty, 1.0, lab.bench.second.gps_s)
        await lab.until("satellite_excluded", within_s=15)
        await lab.run(120)
        assert excluded(lab) == {faulty}
        assert faulty in lab.said("satellite_excluded")[0]
        (shown,) = (s for s in describe(lab.snapshot)["satellites"] if s["satellite"] == faulty)
        assert (shown["excluded"], shown["used"]) == (True, False)
        assert shown["residual_m"] == pytest.approx(125, abs=15)
        metrics = Metrics()
        metrics.snapshot = lab.snapshot
        assert f'gpsdod_satellite_excluded{{satellite="{faulty}"}} 1' in metrics.render().decode()
        assert lab.modes(130) == {"locked"}
        assert abs(lab.errors_s[-1] - before_s) < 15e-9

        lab.raw.sky.ramp(faulty, 0.0, 0)
        await lab.until(lambda _: not excluded(lab), within_s=150)
        assert lab.mode == "locked"


@simulated
async def test_rides_through_the_receivers_millisecond_jump():
    async with open_raw_lab(gnss=CODE) as lab:
        await lab.until("locked")
        lab.raw._crystal_zero_s = lab.bench.second.gps_s - 3730  # 20 s short of its jump
        await lab.run(60)
        clocks_s = [s.status.solution.clock_s for s in list(lab.snapshots)[-50:]]
        assert np.diff(clocks_s).min() < -0.99e-3
        assert lab.modes(60) == {"locked"}
        assert lab.worst_error_s(60) < 30e-9


@simulated
async def test_a_fault_that_cannot_be_isolated_holds_over_and_stops_the_pulse():
    rules = {"switch": {"type": "receiver"}, "off_when": ["integrity-alarm"]}
    async with open_raw_lab(gnss=CODE, pulse_output=rules) as lab:
        receiver = lab.ports["receiver"].device
        lab.conditions.satellites = 4
        await lab.until("locked")
        assert receiver.pulse_enabled
        lab.conditions.range_errors_m = dict.fromkeys(highest(lab)[:2], 150.0)
        await lab.until("integrity", within_s=3)
        await lab.until("holdover", within_s=30)
        assert not receiver.pulse_enabled
        await lab.run(60)
        assert lab.worst_error_s(60) < 30e-9

        lab.conditions.range_errors_m = {}
        await lab.until("locked", within_s=300)
        assert receiver.pulse_enabled


@simulated
async def test_an_integrity_level_above_the_limit_holds_over():
    async with open_raw_lab(gnss=CODE | {"traim": {"limit": 200e-9}}) as lab:
        await lab.until("locked")
        lab.conditions.satellites = 1
        await lab.until("holdover", within_s=30)
        assert "gnss.traim.limit" in lab.said("integrity")[0]


@simulated
async def test_a_pulse_that_includes_an_excluded_satellite_is_corrected():
    async with open_raw_lab(gnss={"method": "pulse"}) as lab:
        await lab.until("locked")
        faulty = highest(lab)[0]
        mislead_receiver(lab, {faulty: 600.0})
        await lab.run(200)
        assert abs(lab.bench.second.reference_s) > 150e-9
        assert excluded(lab) == {faulty}
        assert lab.modes(200) == {"locked"}
        assert lab.worst_error_s(200) < 30e-9


@simulated
async def test_such_a_pulse_is_held_over_if_the_receiver_hides_its_clock():
    async with open_raw_lab(gnss={"method": "pulse"}) as lab:
        lab.ports["receiver"].device._writers.pop((0x01, 0x22))
        await lab.until("locked")
        faulty = highest(lab)[0]
        mislead_receiver(lab, {faulty: 600.0})
        await lab.until("holdover", within_s=30)
        await lab.run(60)
        assert faulty in lab.said("integrity")[0]
        assert lab.worst_error_s(90) < 30e-9

        mislead_receiver(lab, {})
        await lab.until("locked", within_s=400)


@simulated
async def test_surveys_keeps_the_position_and_surveys_again_when_the_antenna_moves():
    survey = {"accuracy": 8, "restart_after": 60}
    async with open_raw_lab(gnss=CODE | {"position": None, "survey": survey}) as lab:
        await lab.until(lambda s: s.status.solution and s.status.solution.survey_fom_m, 120)
        await lab.until(lambda s: s.status.solution.survey_fom_m is None)
        await lab.until("locked")
        surveyed_m = solution(lab).position_m
        assert math.dist(surveyed_m, lab.conditions.position_m) < 8

        await lab.stop()
        lab.snapshots.clear()
        lab.start()
        await lab.until(lambda s: s.status.solution and s.status.solution.clock_s, 120)
        assert (solution(lab).position_m, solution(lab).survey_fom_m) == (surveyed_m, None)
        await lab.until("locked", within_s=300)

        lab.conditions.position_m = Site(lab.conditions.position_m).offset(60, -40, 10)
        await lab.until("holdover", within_s=30)
        await lab.until(lambda s: s.status.solution.survey_fom_m, within_s=90)
        await lab.until(lambda s: s.status.solution.survey_fom_m is None)
        await lab.until("locked")
        assert math.dist(solution(lab).position_m, lab.conditions.position_m) < 8
        assert lab.worst_error_s(30) < 50e-9


@simulated
async def test_a_configured_position_that_is_wrong_is_replaced_and_named():
    async with open_raw_lab(gnss=CODE | {"survey": {"restart_after": 30}}) as lab:
        lab.conditions.position_m = Site(lab.conditions.position_m).offset(3000, 0, 0)
        await lab.until("integrity", within_s=90)
        assert "not at the given position" in lab.said("integrity")[0]
        await lab.until("position_replaced", within_s=60)
        await lab.until("locked")
        assert lab.worst_error_s(30) < 60e-9


@simulated
async def test_a_receiver_without_raw_measurements_is_named_as_the_cause():
    async with open_lab(gnss=CODE) as lab:
        assert await lab.until("no_solution", within_s=90) > 30
        assert "sends no raw measurements" in lab.said("no_solution")[0]
        assert lab.mode != "locked"
