"""The whole daemon under a false sky."""

import math
import re

import pytest
from rich.console import Console

from gpsdod.cli.status_view import render_status
from gpsdod.gnss.geodesy import Site
from gpsdod.service.outputs.describe import describe
from gpsdod.sim.contracts import FalseSky
from gpsdod.sim.sky import attacks
from tests.support.attacks import suffer
from tests.support.raw_bench import open_raw_lab
from tests.support.receivers import attach, simulated
from tests.support.scenario import reload_keys, scenario


def checks(lab):
    return lab.snapshot.status.sources[0].checks


@simulated
async def test_gps_alone_is_dragged():
    async with open_raw_lab(gnss={"method": "pulse"}, receiver={"systems": "GE"}) as lab:
        await lab.until(lambda _: lab.mode == "locked" and checks(lab)["systems"] == "clean")
        outcome = await suffer(lab, attacks.drag(3e-10, FalseSky(systems="G")), 220)
        assert "GPS and Galileo" in lab.said("systems_parted")[0]
        assert outcome.worst_s < 100e-9
        assert outcome.recovery_s is not None


@simulated
async def test_a_false_position_is_not_surveyed_but_a_true_move_can_be(monkeypatch):
    monkeypatch.setattr("gpsdod.gnss.settings._AUTO_RESTART_S", 20.0)
    async with open_raw_lab(gnss={"method": "code"}) as lab:
        await lab.until(lambda _: lab.mode == "locked" and checks(lab)["position"] == "clean")
        attack = attacks.elsewhere((80, 50, 0), lambda: lab.raw.view(lab.bench.second))
        outcome = await suffer(lab, attack, 60)
        assert outcome.alarms["position_moved"] < 15
        assert outcome.worst_s < 30e-9
        assert outcome.recovery_s is not None
        assert not lab.said("position_replaced")

        lab.conditions.position_m = Site(lab.conditions.position_m).offset(80, 50, 0)
        await lab.until("position_moved", 15)
        await lab.ask("survey")
        await lab.until(lambda s: s.status.sources[0].state.in_use, 200)
        assert math.dist(lab.snapshot.status.solution.position_m, lab.conditions.position_m) < 30


@scenario()
async def test_a_plain_receiver_under_a_replay(lab):
    await lab.until("locked")
    outcome = await suffer(lab, attacks.replay(60), 30)
    assert list(outcome.alarms) == ["time_went_back"]
    assert (outcome.wrong_dates, outcome.uncovered) == (0, 0)
    assert outcome.recovery_s is not None
    assert not lab.said("time_stepped")


@scenario()
async def test_a_saved_date_outlasts_a_restart_until_it_is_called_wrong(lab):
    lab.conditions.date_error_s = 86_400
    await lab.run(20)
    await lab.stop()
    lab.conditions.date_error_s = 0
    lab.start()
    await lab.until("time_went_back", 30)
    assert lab.snapshot.status.gps_s is None
    assert lab.metric('source_distrust{reason="time_went_back",source="1"}') == 1
    await lab.ask("relearn")
    await lab.run(3)
    assert abs(lab.snapshot.status.gps_s - lab.bench.second.gps_s) <= 1
    assert "time_went_back" not in lab.alarms


@pytest.mark.parametrize("name", ["ublox", "septentrio"])
@scenario()
async def test_the_receivers_own_flag(lab, name):
    attach(lab, name)
    await lab.run(25)
    assert (checks(lab)["spoofing"], checks(lab)["jamming"]) == ("clean", "clean")
    lab.conditions.spoofing = "critical"
    await lab.until("spoofing", 5)
    assert lab.snapshot.status.sources[0].state == "distrusted"
    await reload_keys(
        lab, "trust", checks=lab.settings.trust.checks.model_copy(update={"spoofing": "off"})
    )
    assert "spoofing" not in {*lab.alarms, *checks(lab)}


@scenario()
async def test_a_detector_that_falls_silent_is_unknown(lab):
    await lab.run(15)
    lab.conditions.spoofing = None
    await lab.run(35)
    assert lab.metric('source_check{check="spoofing",source="1",state="unknown"}') == 1
    console = Console(width=200, record=True)
    console.print(render_status(describe(lab.snapshot)))
    assert re.search(r"Checks +3 of 10 clean; unknown: .*spoofing", console.export_text())
