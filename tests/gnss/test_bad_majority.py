"""Ranges that are mostly wrong, and a whole system that is."""

import json
import math
from functools import cache

import numpy as np
import pytest

from gpsdod.cli import main
from gpsdod.gnss.code import CodeSolver
from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.settings import GnssSettings, TraimSettings
from gpsdod.gnss.traim import Monitor
from gpsdod.sim.sky import VirtualSky
from tests.support import carrier, stations
from tests.support.carrier import POSITION_M, clock_of, edited, longer, true_clock_s
from tests.support.raw_captures import corrupted


@pytest.mark.parametrize(("error_m", "share", "steady"), [(100, 0.6, False), (3e4, 1, True)])
def test_a_corrupt_second_half_costs_neither_the_survey_nor_the_truth(
    data, tmp_path, error_m, share, steady
):
    capture, bad = stations.capture("WAAS"), tmp_path / "bad.ubx"
    bad.write_bytes(corrupted(capture, error_m, share, steady))
    position_m, _ = stations.rtklib_reference("WAAS")
    found_m, fom_m = stations.survey(bad)
    assert math.dist(found_m, position_m) < fom_m < 10
    rows = stations.solve(bad, position=position_m)
    assert rows["alarm"][:130].sum() == 0 and rows["alarm"][137:].all()


def test_a_useless_survey_is_refused(data, capsys, monkeypatch):
    monkeypatch.setattr("gpsdod.cli.survey._USELESS_M", 1.0)
    assert main(["survey", str(stations.capture("MSAS"))]) == 2
    assert "figure of merit never fell below" in capsys.readouterr().err


def test_faults_that_go_round_the_satellites_are_an_alarm():
    monitor = Monitor(TraimSettings())
    alarms = [
        monitor.check({f"G{n}": (100.0 * (n == second), 4.0) for n in range(8)}, second).alarm
        for second in range(8)
    ]
    assert alarms == [False] * 4 + [True] * 4


@cache
def three_systems(interval_s=30, position_m=POSITION_M):
    sky = VirtualSky(dual=True, systems="GEC")
    return carrier.measure(true_clock_s(30, interval_s), interval_s, sky=sky, position_m=position_m)


def code_solver(**gnss):
    return CodeSolver(GnssSettings(**{"position": POSITION_M} | gnss))


def test_three_systems_keep_gps_time():
    alone, together = (
        carrier.solved(three_systems(), code_solver(systems=s)) for s in ("G", "GEC")
    )
    assert {seen.satellite[0] for seen in together[-1].satellites if seen.used} == {*"GEC"}
    assert np.abs(clock_of(together) - clock_of(alone)).max() < 2e-9
    assert together[-1].til_s < alone[-1].til_s


def test_a_system_that_jumps_is_an_alarm_and_then_has_a_new_offset():
    def jump(_, signal):
        return longer(signal, 300.0, 300.0)

    galileo = [f"E{n:02}" for n in range(1, 25)]
    heard = edited(three_systems(), jump, slice(10, None), galileo)
    found = carrier.solved(heard, code_solver(l1_only=True))
    assert found[10].alarm and not any(one.alarm for one in found[20:])
    assert np.abs(clock_of(found) - true_clock_s(30))[20:].max() < 20e-9


def test_a_good_survey_comes_back_when_the_antenna_does():
    solver, restarted = (code_solver(position=None, survey={"restart_after": 60}) for _ in range(2))
    here, there = three_systems(), three_systems(position_m=Site(POSITION_M).offset(900, 0, 0))
    carrier.solved(here[:8], solver)
    good = solver.antenna.best = solver.antenna.best._replace(fom_m=0.5)  # as after a day
    carrier.solved(there[8:14], solver)
    assert math.dist(solver.site.position_m, POSITION_M) == pytest.approx(900, abs=20)
    restarted.restore(json.loads(json.dumps(solver.save())))
    carrier.solved([(here[0][0], epoch) for _, epoch in here[14:]], restarted)
    assert (restarted.site.position_m, restarted.surveying) == (good.position_m, False)
