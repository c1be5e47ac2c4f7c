"""The u-blox driver and its virtual receiver, checked against pyubx2's reading of the bytes."""

import asyncio
import io
import math

import pytest
from pyubx2 import GET, POLL, SET, UBX_CONFIG_DATABASE, UBXMessage, UBXReader

from gpsdod.devices.receivers import Needs
from gpsdod.devices.receivers.ublox_setup import KEYS
from gpsdod.model.reports import (
    Health,
    LeapNotice,
    PhaseReading,
    ReceiverClock,
    Sawtooth,
    TimeOfDay,
)
from gpsdod.model.timescale import WEEK_S, calendar_s
from gpsdod.protocols.stream import Stream
from gpsdod.protocols.ubx_timing import UbxDecoder
from gpsdod.sim.receivers.ublox import VirtualUblox
from tests.support.captures import messages
from tests.support.receivers import rigged, simulated, spoken

POSITION_M = [4075580.25, -931854.5, 4801568.75]
USUAL = {"NAV-STATUS", "NAV-PVT", "NAV-TIMEGPS", "NAV-TIMELS", "NAV-SAT", "TIM-TP", "TIM-SVIN"}
RAW = {"RXM-RAWX", "RXM-SFRBX", "NAV-CLOCK"}


def split(data):
    reader = UBXReader(io.BytesIO(data), protfilter=2, parsing=False)
    return [frame for frame, _ in reader]


def commands(rig):
    """What the driver has written, apart from questions."""
    frames = split(b"".join(rig.port.heard))
    polls = [frame for frame in frames if len(frame) <= 9 or frame[3] == 0x8B]
    for frame in polls:
        UBXReader.parse(frame, msgmode=POLL)
    return [UBXReader.parse(frame, msgmode=SET) for frame in frames if frame not in polls]


def fields(message):
    return {name: value for name, value in vars(message).items() if not name.startswith("_")}


def written_keys(rig):
    sent = commands(rig)
    assert {(each.identity, each.ram, each.bbr, each.flash) for each in sent} == {
        ("CFG-VALSET", 1, 0, 0)
    }
    return {k: v for each in sent for k, v in fields(each).items() if k.startswith("CFG_")}


def test_keys_are_those_of_the_configuration_database():
    assert {name: UBX_CONFIG_DATABASE[f"CFG_{name}"][0] for name in KEYS} == KEYS


@pytest.mark.parametrize(("baud", "port"), [(None, "USB"), (38400, "UART1")])
@simulated
async def test_an_f9_is_configured_by_key_in_ram(baud, port, tmp_path):
    needs, device = Needs(raw=True, phase="time_mark"), VirtualUblox(baud=baud)
    settings = {"survey_time": "2 h", "survey_accuracy": "1.5 m", "time_grid": "gps"}
    async with rigged(tmp_path, device, type="ublox", needs=needs, **settings) as rig:
        await rig.listen(3, after=20)
    keys = written_keys(rig)
    assert {name for name in keys if "MSGOUT" in name} == {
        f"CFG_MSGOUT_UBX_{name.replace('-', '_')}_{port}"
        for name in USUAL | RAW | {"MON-RF", "SEC-SIG", "TIM-TM2"}
    }
    assert {
        f"CFG_{port}OUTPROT_NMEA": 0,
        "CFG_NAVSPG_DYNMODEL": 2,
        "CFG_ITFM_ENABLE": 1,
        "CFG_TMODE_MODE": 1,
        "CFG_TMODE_SVIN_MIN_DUR": 7200,
        "CFG_TMODE_SVIN_ACC_LIMIT": 15_000,
        "CFG_TP_ANT_CABLEDELAY": 0,
        "CFG_TP_PERIOD_LOCK_TP1": 1_000_000,
        "CFG_TP_LEN_TP1": 0,
        "CFG_TP_TIMEGRID_TP1": 1,
    }.items() <= keys.items()
    assert keys.get("CFG_UART1_BAUDRATE") == device.baud == (baud and 115200)
    assert (rig.errors, rig.failures) == ({}, [])


@simulated
async def test_an_f9_is_given_its_position(tmp_path):
    async with rigged(tmp_path, VirtualUblox(), type="ublox", position=POSITION_M) as rig:
        await asyncio.sleep(5)
    keys = written_keys(rig)
    assert (keys["CFG_TMODE_MODE"], keys["CFG_TMODE_POS_TYPE"]) == (2, 0)
    assert [keys[f"CFG_TMODE_ECEF_{axis}"] / 100 for axis in "XYZ"] == POSITION_M


@pytest.mark.parametrize("position", [None, POSITION_M])
@simulated
async def test_an_m8_is_configured_by_message_and_nothing_is_saved(position, tmp_path):
    device = VirtualUblox(8, baud=19200)
    async with rigged(tmp_path, device, type="ublox", baud=57600, position=position) as rig:
        await asyncio.sleep(30)
    sent = commands(rig)
    last = {each.identity: fields(each) for each in sent}
    names = {"PRT", "MSG", "RATE", "NAV5", "ITFM", "TP5", "TMODE2"}
    assert set(last) == {f"CFG-{name}" for name in names}
    rates = [each for each in sent if each.identity == "CFG-MSG" and each.payload[2]]
    enabled = {UBXMessage(each.msgClass, each.msgID, POLL).identity for each in rates}
    assert enabled == USUAL | {"MON-HW"}
    assert last["CFG-PRT"]["baudRate"] == device.baud == 57600
    assert (last["CFG-RATE"]["measRate"], last["CFG-RATE"]["navRate"]) == (1000, 1)
    assert (last["CFG-NAV5"]["dyn"], last["CFG-NAV5"]["dynModel"]) == (1, 2)
    assert last["CFG-ITFM"]["enable"] == 1
    assert {
        **dict.fromkeys(("active", "lockGnssFreq", "lockedOtherSet", "isLength"), 1),
        **dict.fromkeys(("alignToTow", "polarity"), 1),
        **dict.fromkeys(("isFreq", "gridUtcGnss", "antCableDelay", "pulseLenRatio"), 0),
        "freqPeriodLock": 1_000_000,
        "pulseLenRatioLock": 100_000,
    }.items() <= last["CFG-TP5"].items()
    mode = last["CFG-TMODE2"]
    if position:
        place = [mode[name] / 100 for name in ("ecefXOrLat", "ecefYOrLon", "ecefZOrAlt")]
        assert (mode["timeMode"], mode["lla"], place) == (2, 0, position)
    else:
        assert (mode["timeMode"], mode["svinMinDur"], mode["svinAccLimit"]) == (1, 3600, 2000)


@pytest.mark.parametrize("generation", [8, 9])
@simulated
async def test_detects_the_model_and_reports_jamming_and_the_survey(generation, tmp_path):
    async with rigged(tmp_path, VirtualUblox(generation), type="ublox", survey_time=30) as rig:
        await rig.listen(10)
        assert rig.health("model") == {"u-blox ZED-F9T" if generation == 9 else "u-blox NEO-M8T-0"}
        assert rig.health("survey_active") == {True}
        for jamming in ("warning", "critical", "ok"):
            rig.conditions.jamming = jamming
            await rig.listen(8, after=1)
            assert rig.health("jamming") == {jamming}
        await rig.listen(4)
        assert (rig.health("survey_active"), rig.health("survey_accuracy_m")) == ({False}, set())


@simulated
async def test_a_navigation_model_serves_with_a_warning(tmp_path, caplog):
    async with rigged(tmp_path, VirtualUblox(8, timing=False), type="ublox") as rig:
        await rig.listen(5, after=5)
    assert len(rig.reports(Sawtooth)) == 5
    assert caplog.text.count("refuses to hold a fixed position") == 1


@simulated
async def test_a_navigation_model_is_refused_for_raw_measurements(tmp_path):
    device = VirtualUblox(8, timing=False)
    async with rigged(tmp_path, device, type="ublox", needs=Needs(raw=True)) as rig:
        await asyncio.sleep(5)
    assert "cannot send RXM-RAWX" in rig.failures[0]


@simulated
async def test_says_when_it_cannot_be_heard_or_may_not_ask(tmp_path, caplog):
    async with rigged(tmp_path, VirtualUblox(), type="ublox") as rig:
        rig.port.deaf = True
        await asyncio.sleep(15)
    assert "check the wire to it" in rig.failures[0]
    async with rigged(tmp_path, VirtualUblox(), type="ublox", configure=False):
        await asyncio.sleep(30)
    assert caplog.text.count("sends only NMEA") == 1


def expected(parsed):
    """Figures of ours, from pyubx2's reading of a message."""
    antenna = {2: "ok", 3: "short", 4: "open"}
    jamming = {1: "ok", 2: "warning", 3: "critical"}
    match parsed.identity:
        case "TIM-TP":
            return {"late_s": -parsed.qErr * 1e-12}
        case "NAV-PVT":
            return {"satellites": parsed.numSV, "accuracy_s": parsed.tAcc * 1e-9}
        case "NAV-TIMEGPS":
            gps_s = parsed.week * WEEK_S + round(parsed.iTOW / 1000)
            return {"gps_s": gps_s, "leap_seconds": parsed.leapS, "valid": parsed.leapSValid == 1}
        case "NAV-TIMELS":
            return {"change": parsed.lsChange}
        case "NAV-CLOCK":
            return {"clock_s": parsed.clkB * 1e-9}
        case "TIM-TM2":
            late_s = math.remainder(parsed.towMsR * 10**6 + parsed.towSubMsR, 10**9) * 1e-9
            return {"phase_s": -late_s}
        case "TIM-SVIN":
            accuracy_m = math.sqrt(parsed.meanV) / 1e3 if parsed.active else None
            return {"survey_active": parsed.active == 1, "survey_accuracy_m": accuracy_m}
        case "MON-HW":
            return {"antenna": antenna[parsed.aStatus], "jamming": jamming[parsed.jammingState]}
        case "MON-RF":
            states = antenna.get(parsed.antStatus_01), jamming.get(parsed.jammingState_01)
            return dict(zip(("antenna", "jamming"), states, strict=True))
    return {}


def compare(found):
    """Returns the names of the messages that were compared."""
    compared = set()
    for message in found:
        if message.decoder.protocol != "ubx" or message.name[:3] not in ("NAV", "TIM", "MON"):
            continue
        parsed = UBXReader.parse(message.frame)
        if message.name == "NAV-SAT":
            theirs = [getattr(parsed, f"cno_{n:02d}") for n in range(1, parsed.numSvs + 1)]
            assert sum(seen.cn0_dbhz or 0 for seen in message.reports[0].satellites) == sum(theirs)
            compared.add(message.name)
        for name, value in expected(parsed).items() if message.reports else ():
            ours = [getattr(report, name) for report in message.reports if hasattr(report, name)]
            near = pytest.approx(value, abs=1e-14) if isinstance(value, float) else value
            assert ours[:1] == [near], (parsed, name)
            compared.add(message.name)
    return compared


def test_the_virtual_receivers_messages_read_as_pyubx2_reads_them():
    found = Stream(UbxDecoder()).feed(b"".join(split(spoken("ublox") + spoken("ublox-m8"))))
    others = {"NAV-CLOCK", "TIM-TM2", "MON-HW", "MON-RF"}
    assert compare(found) == USUAL - {"NAV-STATUS"} | others


def test_real_messages_read_as_pyubx2_reads_them(data):
    paths = sorted((data / "receivers" / "ubx_timing").glob("*.log"))
    found = [message for path in paths for message in messages(path, most=200)]
    assert compare(found) >= USUAL - {"NAV-STATUS", "NAV-TIMELS"} | {"NAV-CLOCK", "MON-RF"}


def test_both_versions_of_sec_sig_read_as_pyubx2_reads_them(data):
    states = {1: "ok", 2: "warning", 3: "critical"}
    found = [m for m in messages(data / "bench" / "ublox" / "sec-sig.ubx") if m.name == "SEC-SIG"]
    assert len(found) == 3
    for message in found:
        theirs = UBXReader.parse(message.frame)
        jamming, spoofing = states[theirs.jammingState], states[theirs.spoofingState]
        assert list(message.reports) == [Health(jamming=jamming, spoofing=spoofing)]


def decode(*built):
    stream = Stream(UbxDecoder())
    data = b"".join(UBXMessage(name[:3], name, GET, **values).serialize() for name, values in built)
    return stream.feed(data)[-1].reports


def test_reads_what_pyubx2_builds():
    leap_s = calendar_s(2027, 1, 1) + 18
    week, tow_s = divmod(leap_s - 1000, WEEK_S)
    known = {"towValid": 1, "weekValid": 1, "leapS": 18}
    time = "NAV-TIMEGPS", {"iTOW": tow_s * 1000, "week": week, "leapSValid": 1, **known}
    assert decode(time) == [TimeOfDay(leap_s - 1000, True, 18)]
    assert not decode((time[0], time[1] | {"leapSValid": 0}))[0].valid
    leap = {"currLs": 18, "lsChange": 1, "timeToLsEvent": 1000, "validTimeToLsEvent": 1}
    assert decode(time, ("NAV-TIMELS", leap)) == [LeapNotice(1, leap_s)]
    pulse = {"towMS": (tow_s - 17) * 1000, "week": week, "qErr": 2500, "timeBase": 1}
    sawtooth = Sawtooth(-2.5e-9, "next", leap_s - 999)
    assert decode(time, ("TIM-TP", pulse)) == [Health(integrity_alarm=False), sawtooth]
    unlocked = pulse | {"qErrInvalid": 1, "TpNotLocked": 1}
    assert decode(time, ("TIM-TP", unlocked)) == [Health(integrity_alarm=True)]
    spoofed = Health(integrity_alarm=True, spoofing="critical")
    assert decode(("NAV-STATUS", {"spoofDetState": 3})) == [spoofed]
    assert decode(("NAV-STATUS", {"spoofDetState": 0})) == []
    clock = {"iTOW": tow_s * 1000, "clkB": 999_990}
    assert decode(time, ("NAV-CLOCK", clock | {"clkB": -20}), ("NAV-CLOCK", clock)) == [
        ReceiverClock(leap_s - 1000, 999_990e-9),
        PhaseReading(-10e-9, leap_s - 1000, has_sawtooth=False),
    ]


@pytest.mark.parametrize(("generation", "warned"), [(8, False), (9, True)])
@simulated
async def test_38400_baud_is_too_slow_for_two_bands(generation, warned, tmp_path, caplog):
    device = VirtualUblox(generation, baud=38400)
    async with rigged(tmp_path, device, type="ublox", baud=38400, needs=Needs(raw=True)):
        await asyncio.sleep(10)
    assert ("may be lost below 115200 baud" in caplog.text) == warned
