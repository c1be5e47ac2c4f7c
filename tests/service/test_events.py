"""What the event log and the status say of an alarm's beginning and its end."""

import pytest

from gpsdod.service.outputs.describe import describe
from gpsdod.service.storage.history import days
from tests.support.scenario import scenario


def logged(lab):
    return [event for snapshot in lab.snapshots for event in snapshot.events]


def cleared(lab, after_s):
    later = (snapshot for snapshot in lab.snapshots if snapshot.status.t_s > after_s)
    return [e.message for snapshot in later for e in snapshot.events if e.name == "cleared"]


@scenario()
async def test_nothing_clears_during_an_outage(lab):
    await lab.until("locked")
    lab.conditions.satellites = 0
    await lab.until("few_satellites")
    start_s = lab.snapshot.status.t_s
    lab.conditions.antenna = "open"
    await lab.until("antenna")
    raised_unix_s = lab.snapshot.unix_s
    await lab.run(60)
    assert not cleared(lab, start_s)
    (alarm,) = describe(lab.snapshot)["alarms"]
    assert alarm["since_unix_s"] == raised_unix_s
    assert alarm["held_s"] == pytest.approx(60, abs=1)

    lab.conditions.antenna, lab.conditions.satellites = "ok", 8
    await lab.until("locked")
    assert cleared(lab, start_s) == [
        'This alarm has cleared: "The receiver is using too few satellites (0)."',
        'This alarm has cleared: "The receiver reports that its antenna is open-circuit."',
    ]
    assert all(each["cleared_utc"] for each in days.alarms(logged(lab), 0, 2**40))


@scenario()
async def test_a_receivers_silence_does_not_clear_its_alarm(lab):
    await lab.until("locked")
    lab.conditions.jamming = "warning"
    await lab.until("jamming")
    start_s = lab.snapshot.status.t_s
    lab.ports["receiver"].unplug()
    await lab.run(60)
    assert lab.mode == "locked" and "jamming" not in lab.alarms
    assert not cleared(lab, start_s)


@scenario()
async def test_an_alarm_of_the_host_clears_in_an_outage_too(lab):
    lab.conditions.antenna = "open"
    await lab.run(5)
    await lab.ask("hold")
    await lab.until("held")
    await lab.ask("resume")
    await lab.run(15)
    assert cleared(lab, 0) == ['This alarm has cleared: "The reference is ignored by request."']


@scenario(loop={"warmup": 600})
async def test_a_start_says_what_it_waits_for(lab):
    for antenna, satellites, awaited in (
        ("open", 0, "antenna"),
        ("ok", 0, "satellites"),
        ("ok", 8, "oscillator"),
    ):
        lab.conditions.antenna, lab.conditions.satellites = antenna, satellites
        await lab.run(30)
        assert (lab.mode, describe(lab.snapshot)["waiting_for"]) == ("warmup", awaited)
