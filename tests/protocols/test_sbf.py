"""SBF from real receivers, against pysbf2 and against the receiver's own results."""

import csv
import json
import math
from dataclasses import asdict

import pytest
from pysbf2 import SBFReader

from gpsdod.cli import main
from gpsdod.gnss.geodesy import from_geodetic
from gpsdod.gnss.sbas.frame import crc24q
from gpsdod.model.messages import SPEED_OF_LIGHT, Ephemeris, InavPage, SbasMessage
from gpsdod.model.reports import Health
from gpsdod.model.timescale import to_utc
from gpsdod.protocols import beidou, inav, sbf
from gpsdod.protocols.sbf_raw import SIGNALS
from gpsdod.protocols.sbf_timing import SbfDecoder
from gpsdod.sim.receivers.septentrio import block
from tests.support.captures import messages, transcribed


@pytest.fixture(scope="module")
def capture(data):
    return data / "bench" / "septentrio" / "mosaic-h-12s.sbf"


@pytest.fixture(scope="module")
def heard(capture):
    return messages(capture)


def beside_pysbf2(heard, name):
    pairs = [(each.reports, SBFReader.parse(each.frame)) for each in heard if each.name == name]
    assert pairs
    return pairs


def reported(heard, name, kind):
    return [r for each in heard if each.name == name for r in each.reports if isinstance(r, kind)]


def test_the_same_blocks_are_found(capture, heard):
    with capture.open("rb") as file:
        theirs = list(SBFReader(file, parsing=False))
    assert [each.frame for each in heard] == [frame for frame, _ in theirs]
    assert reported(heard, "ReceiverSetup", Health)[0].model == "Septentrio mosaic-H"


def test_time_and_sawtooth(data, tmp_path):
    folder = data / "bench" / "septentrio"
    heard = messages(folder / "mosaic-x5-time.sbf")
    heard += messages(transcribed(folder / "mosaic-g5-pps.model-transcribed.tsv", tmp_path))
    times, offsets = beside_pysbf2(heard, "ReceiverTime"), beside_pysbf2(heard, "xPPSOffset")
    assert len(times) == len(offsets) == 9
    for ([time], theirs), ([sawtooth], offset) in zip(times, offsets, strict=True):
        date = [getattr(theirs, f"UTC{n}") for n in ("Year", "Month", "Day", "Hour", "Min", "Sec")]
        assert to_utc(time.gps_s, time.leap_seconds).timetuple()[:6] == (2000 + date[0], *date[1:])
        assert time.valid
        assert (sawtooth.gps_s, sawtooth.late_s) == (
            time.gps_s,
            pytest.approx(offset.Offset, abs=0.6e-12),
        )


def test_position_and_clock(heard):
    for (health, clock, reading), theirs in beside_pysbf2(heard, "PVTGeodetic"):
        position_m = from_geodetic(theirs.Latitude, theirs.Longitude, theirs.Height)
        assert math.dist(health.position_m, position_m) < 1e-6
        assert (health.fix, health.satellites) == (True, theirs.NrSV)
        assert clock.clock_s == reading.phase_s == theirs.RxClkBias / 1e3


def measured_by_pysbf2(theirs):
    """By satellite and signal. It leaves the high bits of the offsets unsigned."""
    found = {}
    for index in range(1, theirs.N1 + 1):

        def main(name, index=index):
            return getattr(theirs, f"{name}_{index:02d}")

        satellite, code_m = sbf.satellite_of(main("SVID")), main("CodeMSB") + main("CodeLSB")
        if satellite is None or satellite[0] not in "GEC":
            continue
        lead = SIGNALS[main("SigIdxLo")]
        beyond = main("CarrierMSB") + main("CarrierLSB")
        found[satellite, lead[0]] = code_m, beyond, main("Doppler"), main("CN0")
        for further in range(1, main("N2") + 1):

            def other(name, index=index, further=further):
                return getattr(theirs, f"{name}_{index:02d}_{further:02d}")

            name, frequency_hz = SIGNALS[other("SigIdxLo")]
            found[satellite, name] = (
                code_m
                + math.remainder(other("CodeOffsetMSB"), 8 * 65.536)
                + other("CodeOffsetLSB"),
                other("CarrierMSB") * 65.536 + other("CarrierLSB"),
                main("Doppler") * frequency_hz / lead[1]
                + math.remainder(other("DopplerOffsetMSB"), 32 * 6.5536)
                + other("DopplerOffsetLSB"),
                other("CN0"),
            )
    return found


def test_raw_measurements(heard):
    compared, tracked = 0, set()
    for [epoch], parsed in beside_pysbf2(heard, "MeasEpoch"):
        theirs = measured_by_pysbf2(parsed)
        assert {name for name, _ in epoch.satellites} == {
            name
            for name, signal in theirs
            if signal in ("1C", "2I")  # one on the first band is needed
        }
        for satellite, signals in epoch.satellites:
            for signal in signals:
                code_m, beyond, doppler_hz, level = theirs[satellite, signal.name]
                cycles = code_m * signal.frequency_hz / SPEED_OF_LIGHT + beyond
                ours = signal.code_m, signal.carrier_cycles or cycles, signal.doppler_hz
                assert ours == pytest.approx((code_m, cycles, doppler_hz), abs=1e-6)
                assert signal.cn0_dbhz == level + 10 * (signal.name not in ("1W", "2W"))
                if signal.carrier_cycles:  # none slips, but some begin
                    assert signal.lost_lock == ((satellite, signal.name) not in tracked)
                    tracked.add((satellite, signal.name))
                compared += 1
    assert compared > 600


@pytest.mark.parametrize("name", ["GPSNav", "GALNav", "BDSNav"])
def test_decoded_ephemerides(heard, name):
    plain = {"sqrt_a": "SQRT_A", "eccentricity": "e", **{f"af{n}": f"a_f{n}" for n in range(3)}}
    plain |= {each: f"C_{each[1:]}" for each in ("cuc", "cus", "crc", "crs", "cic", "cis")}
    angles = {"m0": "M_0", "delta_n": "DEL_N", "omega0": "OMEGA_0", "omega_dot": "OMEGADOT"}
    angles |= {"perigee": "omega", "i0": "i_0", "i_dot": "IDOT"}
    delay = {"GPSNav": "T_gd", "GALNav": "BGD_L1E5b", "BDSNav": "T_GD1"}[name]
    for [ours], theirs in beside_pysbf2(heard, name):
        for field, their_field in (plain | angles | {"tgd_s": delay}).items():
            scale = math.pi if field in angles else 1
            assert getattr(ours, field) == getattr(theirs, their_field) * scale
        assert ours.toe_s == 2360 * 604_800 + theirs.t_oe + 14 * (name == "BDSNav")


def test_galileo_pages_are_dated_as_they_say_and_give_the_receivers_own_ephemerides(heard):
    pages = reported(heard, "GALRawINAV", InavPage)
    stated = [(inav.stated_time_s(inav.word_of(p.bits), p.gps_s), p.gps_s) for p in pages]
    assert len(pages) == 114
    assert {stated_s - gps_s for stated_s, gps_s in stated if stated_s} == {0}
    decoded = {(e.satellite, e.iode): e for e in reported(heard, "GALNav", Ephemeris)}
    ours = [e for e in reported(heard, "GALRawINAV", Ephemeris) if (e.satellite, e.iode) in decoded]
    assert len(ours) >= 5
    for each in ours:
        for name, theirs in asdict(decoded[each.satellite, each.iode]).items():
            near = pytest.approx(theirs, rel=1e-6, abs=0) if isinstance(theirs, float) else theirs
            assert name == "pages" or getattr(each, name) == near


def test_sbas_and_beidou_bits_pass_their_own_checks(heard, monkeypatch):
    sbas = reported(heard, "GEORawL1", SbasMessage)
    assert len(sbas) == 24
    assert {crc24q(message.bits.to_bytes(32)) for message in sbas} == {0}
    # The capture is too short for a whole frame, but parts are kept only if their parity holds.
    kept, decoder = beidou.BeidouDecoder(), SbfDecoder()
    monkeypatch.setattr(decoder._navigation, "_beidou", kept)
    for each in heard:
        decoder.decode(each.frame)
    assert len(kept._parts) >= 10
    assert "C05" in kept._parts  # geostationary, and so D2


def test_solve_finds_the_receivers_own_clock_and_survey_its_position(
    capture, heard, tmp_path, capsys
):
    solved = [each.reports for each in heard if each.name == "PVTGeodetic"]
    position_m, theirs = solved[0][0].position_m, {c.gps_s: c.clock_s for _, c, _ in solved}
    out = tmp_path / "clock.csv"
    flags = ["--position", *map(str, position_m), "--method", "code", "--out", str(out)]
    assert main(["solve", str(capture), *flags]) == 0
    rows = list(csv.DictReader(out.read_text().splitlines()))[1:]  # no orbits yet
    errors_s = [float(row["clock_s"]) - theirs[round(float(row["gps_s"]))] for row in rows]
    assert len(errors_s) >= 11
    assert max(map(abs, errors_s)) < 20e-9
    assert main(["survey", str(capture), "--json"]) == 0
    found = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert math.dist([found[f"{axis}_m"] for axis in "xyz"], position_m) < 5


@pytest.mark.parametrize(
    ("flags", "mode", "expected"),
    [(0, 1, ("ok", False)), (0, 2, ("warning", False)), (1, 8, ("critical", True))],
)
def test_interference_and_spoofing(heard, flags, mode, expected):
    """The capture has neither, so this is pysbf2's reading of a block made here."""
    solution = next(each.frame for each in heard if each.name == "PVTGeodetic")
    tow_ms = sbf.time_ms(solution) % 604_800_000
    frame = block(4092, 2360, tow_ms, bytes([1, 8, flags, 0, 0, 0, 9, 9, 9, 9, 9, 9, mode, 0]))
    theirs, decoder = SBFReader.parse(frame), SbfDecoder()
    assert (theirs.Misleading, theirs.Mode_01) == (flags, mode)
    jamming = decoder.decode(frame)[0].jamming
    assert (jamming, decoder.decode(solution)[0].integrity_alarm) == expected
