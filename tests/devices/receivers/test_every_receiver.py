"""What each driver must make of its virtual receiver."""

import asyncio
import math

import pytest

from gpsdod.cli.decode import utc_text
from gpsdod.devices.receivers import Needs, unmet_need
from gpsdod.errors import DeviceError
from gpsdod.model.reports import LeapNotice, Sawtooth, Sky, TimeOfDay
from gpsdod.model.timescale import ROLLOVER_S, calendar_s, to_utc
from gpsdod.sim.receivers.ublox import VirtualUblox
from tests.support.receivers import (
    BINARY,
    COMMANDED,
    RECEIVERS,
    SETTINGS,
    attach,
    rigged,
    simulated,
)
from tests.support.scenario import scenario

every = pytest.mark.parametrize("name", RECEIVERS)


def rig_for(name, directory, tcp=False, **options):
    kind, make = RECEIVERS[name]
    return rigged(directory, make(), type=kind, tcp=tcp or kind == "gpsd", **options)


def assert_working(rig):
    times = rig.reports(TimeOfDay)
    assert len({gps_s for gps_s, _ in times}) >= 9
    assert all(time.valid and time.gps_s == gps_s for gps_s, time in times)
    assert rig.health("fix") == {True}
    assert rig.health("satellites") in ({8}, {9})


@every
@pytest.mark.parametrize("tcp", [False, True])
@simulated
async def test_reports_time_place_and_sky(name, tcp, tmp_path):
    async with rig_for(name, tmp_path, tcp) as rig:
        await rig.listen(12, after=15)
    assert_working(rig)
    assert max(math.dist(p, rig.conditions.position_m) for p in rig.health("position_m")) < 0.1
    assert rig.reports(Sky)[-1][1].satellites[1][:5] == ("G05", *map(near, (44, 137, 39)), True)
    assert rig.health("integrity_alarm") <= {False}
    assert (rig.errors, rig.failures) == ({}, [])


def near(value):
    return pytest.approx(value, abs=1e-3)


@pytest.mark.parametrize("name", BINARY)
@simulated
async def test_sawtooth_has_the_sign_and_second_of_its_pulse(name, tmp_path):
    async with rig_for(name, tmp_path) as rig:
        await rig.listen(70, after=15)
        corrections = rig.reports(Sawtooth)
        await asyncio.sleep(2)
    assert len(corrections) >= 69
    for heard_s, sawtooth in corrections:
        pulse_s = heard_s + (sawtooth.pulse == "next")
        assert sawtooth.gps_s in (pulse_s, None)
        assert sawtooth.late_s == pytest.approx(rig.seconds[pulse_s].sawtooth_s, abs=0.501e-9)


@pytest.mark.parametrize("name", [*BINARY, "nmea"])
@simulated
async def test_passes_on_the_receivers_own_alarm(name, tmp_path):
    async with rig_for(name, tmp_path) as rig:
        await asyncio.sleep(15)
        for alarm in (True, False):
            rig.conditions.integrity_alarm = alarm
            await rig.listen(3, after=1)
            assert rig.health("integrity_alarm") == {alarm}


@pytest.mark.parametrize("name", [*COMMANDED, "nmea"])
@simulated
async def test_reports_the_antenna(name, tmp_path):
    async with rig_for(name, tmp_path) as rig:
        await asyncio.sleep(15)
        for antenna in ("open", "short", "ok"):
            rig.conditions.antenna = antenna
            await rig.listen(3, after=1)
            assert rig.health("antenna") == {antenna}


@pytest.mark.parametrize("name", BINARY)
@pytest.mark.parametrize("doubt", ["time_valid", "leap_known"])
@simulated
async def test_vouches_for_no_time_in_doubt(name, doubt, tmp_path):
    async with rig_for(name, tmp_path) as rig:
        setattr(rig.conditions, doubt, False)
        await rig.listen(20)
        assert {time.valid for _, time in rig.reports(TimeOfDay)} == {False}
        setattr(rig.conditions, doubt, True)
        await rig.listen(10, after=4)
        assert_working(rig)


@pytest.mark.parametrize("name", BINARY)
@simulated
async def test_counts_through_a_leap_second(name, tmp_path):
    leap_s = calendar_s(2027, 1, 1) + 18
    async with rig_for(name, tmp_path) as rig:
        rig.bench.start_gps_s, rig.conditions.leap_gps_s = leap_s - 90, leap_s
        await rig.listen(65, after=15)
        assert {notice for _, notice in rig.reports(LeapNotice)} in (
            {LeapNotice(1, leap_s)},
            {LeapNotice(1)},
        )
        await rig.listen(20)
    assert_working(rig)
    assert all(
        each.gps_s in (None, s + (each.pulse == "next")) for s, each in rig.reports(Sawtooth)
    )
    names = {(s - leap_s, utc_text(time)[:19]) for s, time in rig.reports(TimeOfDay)}
    assert {text for s, text in names if s == -1} == {"2026-12-31T23:59:59"}
    assert {text for s, text in names if s == 1} == {"2027-01-01T00:00:00"}
    if name != "tsip-v1":  # its calendar is on GPS time
        assert {text for s, text in names if s == 0} == {"2026-12-31T23:59:60"}


@every
@simulated
async def test_leaves_a_week_rollover_to_the_daemon(name, tmp_path):
    async with rig_for(name, tmp_path) as rig:
        rig.conditions.date_error_s = -ROLLOVER_S
        await rig.listen(1, after=15)
    gps_s, time = rig.reports(TimeOfDay)[-1]
    assert to_utc(time.gps_s, time.leap_seconds) == to_utc(gps_s - ROLLOVER_S, 18)


@every
@simulated
async def test_survives_a_restart_a_pulled_plug_and_noise(name, tmp_path):
    async with rig_for(name, tmp_path) as rig:
        await asyncio.sleep(15)
        rig.port.device.restart()
        await rig.listen(10, after=20)
        assert_working(rig)
        assert bool(rig.reports(Sawtooth)) == (name in BINARY)
        assert rig.errors["restart"] == (name in BINARY)
        rig.port.unplug()
        await asyncio.sleep(5)
        rig.port.replug()
        await asyncio.sleep(15)
        rig.port.send(bytes(range(256)) + b"\xb5b\x01\x07\xff\x0f$GP@@Ha\x10\x8f\x01\x14\xeb")
        await rig.listen(10, after=2)
        assert_working(rig)
        assert rig.errors["restart"] == (name in BINARY)


@every
@simulated
async def test_says_when_nothing_answers(name, tmp_path):
    async with rig_for(name, tmp_path) as rig:
        rig.port.muted = True
        await asyncio.sleep(40)
    assert rig.port.path in rig.failures[0]


@pytest.mark.parametrize("kind", ["tsip", "oncore", "superstar"])
@simulated
async def test_says_when_it_is_another_kind_of_receiver(kind, tmp_path):
    async with rigged(tmp_path, VirtualUblox(), type=kind) as rig:
        await asyncio.sleep(40)
    assert "check the receiver's type and the baud rate" in rig.failures[0]


@pytest.mark.parametrize("name", BINARY)
@simulated
async def test_sends_nothing_when_told_not_to(name, tmp_path):
    async with rig_for(name, tmp_path, configure=False) as rig:
        await asyncio.sleep(30)
        if name in COMMANDED:
            with pytest.raises(DeviceError, match="configure"):
                await rig.driver.enable_pulse(False)
    assert not rig.port.heard


@pytest.mark.parametrize("name", COMMANDED)
@simulated
async def test_the_pulse_stays_off_through_a_restart(name, tmp_path):
    async with rig_for(name, tmp_path) as rig:
        device = rig.port.device
        await asyncio.sleep(15)
        await rig.driver.enable_pulse(False)
        assert not device.pulse_enabled
        device.restart()
        await asyncio.sleep(20)
        assert not device.pulse_enabled
        await rig.driver.enable_pulse(True)
        assert device.pulse_enabled


@pytest.mark.parametrize("name", COMMANDED)
@simulated
async def test_surveys_again_only_when_asked(name, tmp_path):
    async with rig_for(name, tmp_path) as rig:
        memory = rig.port.device.settings if "ublox" in name else rig.port.device
        await rig.listen(5, after=15)
        assert rig.health("survey_active") == {True}
        surveys = memory.surveys
        await rig.stop_driver()
        rig.start_driver()
        await asyncio.sleep(20)
        assert memory.surveys == surveys
        await rig.driver.resurvey()
        await asyncio.sleep(1)
        assert memory.surveys > surveys
        assert not getattr(memory, "flash_writes", 0)


@pytest.mark.parametrize("name", [name for name in COMMANDED if name != "tsip-v1"])
@simulated
async def test_holds_a_given_position(name, tmp_path):
    async with rig_for(name, tmp_path, position=[4075580, "931854 m", "4801.568 km"]) as rig:
        await rig.listen(10, after=15)
        assert rig.health("survey_active") == {False}
        assert_working(rig)
        await rig.stop_driver()
        rig.start_driver()
        await asyncio.sleep(15)
        assert getattr(rig.port.device, "flash_writes", 0) <= 1
        assert not rig.errors
        with pytest.raises(DeviceError, match="fixed by `position`"):
            await rig.driver.resurvey()


def test_names_what_a_receiver_cannot_give():
    nmea, ublox = (SETTINGS.validate_python({"type": t, "port": "x"}) for t in ("nmea", "ublox"))
    assert "raw" in unmet_need(nmea, Needs(raw=True))
    assert "time mark" in unmet_need(nmea, Needs(phase="time_mark"))
    assert unmet_need(nmea, Needs(raw_if_offered=True)) is None
    assert unmet_need(ublox, Needs(raw=True, phase="clock_bias")) is None


@pytest.mark.parametrize(
    ("name", "tcp"), [*((n, False) for n in RECEIVERS), ("ublox", True), ("tsip", True)]
)
@scenario()
async def test_the_daemon_locks_holds_over_and_recovers(lab, name, tcp):
    attach(lab, name, tcp)
    await lab.until("locked")
    await lab.run(60)
    assert lab.worst_error_s(30) < 50e-9
    assert lab.alarms == set()
    assert lab.snapshot.status.gps_s in (lab.bench.second.gps_s, lab.bench.second.gps_s - 1)
    lab.conditions.antenna = "open"
    await lab.until("holdover", within_s=40)
    lab.conditions.antenna = "ok"
    await lab.until("locked", within_s=600)
