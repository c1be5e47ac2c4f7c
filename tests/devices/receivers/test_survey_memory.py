"""A receiver's surveyed position outlasts its power, and one that it was given stays."""

import pytest

from gpsdod.sim.receivers import oncore, tsip
from gpsdod.sim.receivers.ublox import VirtualUblox
from tests.support.receivers import attach
from tests.support.scenario import scenario

QUICK = {"survey_time": 70, "survey_accuracy": 10}


def surveying(snapshot):
    return snapshot.status.receiver.survey_active


def holding(snapshot):
    return surveying(snapshot) is False


async def surveyed(lab, name, monkeypatch):
    """Returns the twin, once it has finished its survey and everything has lost its power."""
    for module in (oncore, tsip):
        monkeypatch.setattr(module, "_SURVEY_S", QUICK["survey_time"])
    device = attach(lab, name, **(QUICK if "ublox" in name else {})).device
    await lab.until(surveying, 30)
    await lab.until(holding, 90)
    await lab.run(62 if name == "oncore" else 3)
    await lab.stop()
    device.restart()
    lab.start()
    await lab.until(surveying, 30)
    return device


@pytest.mark.parametrize("name", ["ublox", "ublox-m8", "tsip", "oncore"])
@scenario()
async def test_it_is_given_back_after_a_power_cut_until_a_survey_is_asked_for(
    lab, name, monkeypatch
):
    await surveyed(lab, name, monkeypatch)
    await lab.until(holding, 30)
    assert lab.snapshot.status.receiver.position_m == pytest.approx(
        lab.conditions.position_m, abs=1
    )
    await lab.ask("survey")
    await lab.run(45)
    assert surveying(lab.snapshot)


@scenario()
async def test_an_antenna_that_has_moved_is_surveyed_anew(lab, monkeypatch, caplog):
    await surveyed(lab, "ublox", monkeypatch)
    x, y, z = lab.conditions.position_m
    lab.conditions.position_m = (x, y + 100, z)
    await lab.run(35)
    assert surveying(lab.snapshot)
    assert lab.metric("receiver_survey_progress_ratio") == pytest.approx(0.5, abs=0.1)
    assert "100 m from where it was surveyed" in caplog.text


@pytest.mark.parametrize("generation", [8, 9])
@scenario()
async def test_a_position_that_the_owner_fixed_is_not_replaced_by_a_survey(lab, generation):
    device = lab.ports["receiver"].device = VirtualUblox(generation)
    if generation == 9:
        device.settings.values[0x20030001] = 2
    else:
        device.settings.configure(0x3D, b"\x02" + bytes(27))
    await lab.run(15)
    assert device.settings.time_mode()[0] == 2
    await lab.ask("survey")
    assert device.settings.time_mode()[0] == 1
