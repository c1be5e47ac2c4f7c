import gzip
import json
import math
import random
import re
from collections import Counter
from datetime import datetime

import pytest

from gpsdod.cli import main
from gpsdod.gnss.geodesy import from_geodetic
from tests.support.captures import all_captures, gpsd_reports
from tests.support.receivers import RECEIVERS, spoken

# Times in a .chk file that the receiver never sent; docs/testing.md explains each.
ONLY_GPSD = {
    "gp-320fw-2019-04-07-coldboot.log": {"2019-04-07T00:04:27.000Z"},
    "ublox-aek-4t.log": {"2007-12-23T23:11:19.999Z"},
}
# How many valid seconds gpsd leaves out.
ONLY_OURS = {
    "gp-320fw-2019-04-06-overflow.log": 1,
    "hp58534a.log": 1,
    "oncore-m12.log": 1,
    "u-blox-m8t-time.log": 1,
    "ublox-aek-4t.log": 1,
    "ublox-lea-m8f.log": 10,
    "ublox-zed-f9t-ubx_nmea_l5.log": 1,
}
# The day of each capture with no .chk file, and how many messages of one kind it holds.
UNCHECKED = {
    "egnos_20121025.ubx.gz": ("2012-10-25", "RXM-RAW", 1165),
    "ss2_20080517.log.gz": ("2008-05-16", "23", 695),
    "thunderbolt.tsip": ("2015-06-20", "8F-AB", 105),
    "16dBatt_no_interference_coldstart.ubx.gz": ("2025-04-25", "RXM-RAWX", 582),
    "f9t-poor-sky-20251207.ubx.gz": ("2025-12-07", "RXM-RAWX", 1801),
    "m8t-waas-base.ubx.gz": ("2019-12-08", "RXM-RAWX", 268),
    "rover-20181004-1237.ubx.gz": ("2018-10-04", "RXM-RAWX", 1205),
    "ubx_20080526.ubx.gz": ("2008-05-26", "RXM-RAW", 242),
}


@pytest.fixture
def decode(capsys):
    """Gives the lines and what was said on the side."""

    def run(path, status=0):
        assert main(["decode", str(path)]) == status
        out, err = capsys.readouterr()
        return [json.loads(line) for line in out.splitlines()], err

    return run


@pytest.fixture
def capture(tmp_path):
    def write(content):
        (tmp_path / "capture").write_bytes(content)
        return tmp_path / "capture"

    return write


def seconds(times):
    return {round(datetime.fromisoformat(time).timestamp()) for time in times}


def test_times_and_places_agree_with_gpsd(data, decode):
    checked = [path for path in all_captures(data) if path.name not in UNCHECKED]
    assert len(checked) == 20
    for path in checked:
        lines, fixes = decode(path)[0], gpsd_reports(path, b"TPV")
        theirs = {fix["time"] for fix in fixes if "time" in fix}
        ours = {line["utc"] for line in lines if "utc" in line}
        assert theirs - ours == ONLY_GPSD.get(path.name, set()), path.name
        valid = {line["utc"] for line in lines if line.get("valid")}
        assert len(seconds(valid) - seconds(theirs)) == ONLY_OURS.get(path.name, 0), path.name
        fixed = {fix["time"] for fix in fixes if "time" in fix and fix["mode"] > 1}
        assert fixed & ours <= valid, path.name
        places = [line["position_m"] for line in lines if "position_m" in line]
        for fix in fixes:
            if places and fix["mode"] == 3 and {"lat", "altHAE"} <= fix.keys():
                angles = math.radians(fix["lat"]), math.radians(fix["lon"])
                place = from_geodetic(*angles, fix["altHAE"])
                assert min(math.dist(place, each) for each in places) < 1, path.name


def test_the_other_captures_are_decoded(data, decode):
    for path in all_captures(data):
        if path.name in UNCHECKED:
            day, message, count = UNCHECKED[path.name]
            lines = decode(path)[0]
            assert Counter(line["message"] for line in lines)[message] == count, path.name
            assert all(("utc" in line) == ("valid" in line) for line in lines)
            assert {line["utc"][:10] for line in lines if line.get("valid")} == {day}, path.name


def test_real_captures_show_their_known_conditions(data, decode):
    def values(name, key):
        return [line[key] for line in decode(data / "receivers" / name)[0] if key in line]

    assert set(values("oncore/oncore-binary-no-utc-offset.log", "valid")) == {False}
    assert values("oncore/oncore-binary.log", "utc")[0].startswith("2000-08-25")  # as sent
    assert {leap["change"] for leap in values("tsip/thunderbolt.tsip", "leap")} == {1}
    assert Counter(values("tsip/trimble-ressmt360-dr.log", "antenna")) == {"ok": 17, "open": 10}
    assert values("tsip/trimble-ressmt360-dr.log", "fix").count(False) == 2
    assert values("superstar2/superstar2.log", "sawtooth")[0]["late_s"] == -2856e-9
    assert set(values("ubx_timing/u-blox-m8t-time.log", "survey_active")) == {False}
    assert set(values("ubx_timing/ublox-zed-f9t-ubx_nmea_l5.log", "jamming")) <= {"ok"}


@pytest.mark.parametrize("name", RECEIVERS)
def test_finds_the_protocol_itself(name, decode, capture):
    lines, warnings = decode(capture(spoken(name)))
    kind = RECEIVERS[name][0]
    protocol = {"ublox": "ubx", "septentrio": "sbf"}.get(kind, kind)
    assert (lines[-1]["protocol"], warnings) == (protocol, "")
    times = [line["utc"] for line in lines if line.get("valid")]
    assert times[-1].startswith("2026-03-02T00:00:11")


@pytest.mark.parametrize(
    "save",
    [
        gzip.compress,
        lambda text: text.replace(b"\r\n", b"\n").rstrip(),
        lambda text: text.replace(b"\r\n", b"\r"),
        lambda text: text.replace(b"\r\n", b" \r\n"),
        lambda text: b"\xef\xbb\xbf# my $RECEIVER, on the roof\n\n" + text,
        lambda text: text.decode().encode("utf-16"),
        lambda text: text.decode().encode("utf-16-le"),
        lambda text: text.decode().encode("utf-16-be"),
        lambda text: re.sub(rb"\*(..)", lambda match: match[0].lower(), text),
    ],
)
def test_sentences_as_people_save_them(save, decode, capture):
    clean = decode(capture(spoken("nmea")))[0]
    lines, warnings = decode(capture(save(spoken("nmea"))))
    assert [line | {"offset": 0} for line in lines] == [line | {"offset": 0} for line in clean]
    assert not warnings


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "there is nothing in it"),
        (b"# only a comment\n", "there is nothing in it"),
        (gzip.compress(b""), "there is nothing in it"),
        (b"\x1f\x8b\x08 not gzip", "gzip data is cut short or damaged"),
        (b"1.5e-9\n2.5e-9\n", "no UBX, SBF, TSIP, Oncore, Superstar II or NMEA messages"),
        (b"echo $HOME,$PATH,\n", "no UBX"),
        (random.Random(0).randbytes(300_000), "no UBX"),
        (bytes(3_000_000), "no UBX"),
    ],
    ids=range(8),
)
def test_says_why_a_file_is_no_capture(content, cause, decode, capture):
    path = capture(content)
    lines, message = decode(path, status=2)
    assert not lines
    assert f"{path}: " in message
    assert cause in message


def test_says_why_a_file_cannot_be_read(tmp_path, decode):
    assert "No such file" in decode(tmp_path / "absent", status=2)[1]
    assert "Is a directory" in decode(tmp_path, status=2)[1]


def test_damage_is_skipped_and_placed(decode, capture):
    whole = spoken("ublox")
    clean = decode(capture(whole))[0]
    at = clean[60]["offset"]
    lines, warnings = decode(capture(whole[: at + 7] + b"?" + whole[at + 8 : -3]))
    assert len(lines) == len(clean) - 2
    assert re.findall(r"byte (\d+): skipped", warnings) == [str(at), str(clean[-1]["offset"])]


def test_a_cut_gzip_file_gives_what_was_readable(decode, capture):
    packed = gzip.compress(spoken("ublox"))
    lines, warnings = decode(capture(packed[:-200]))
    assert len(lines) > 100
    assert "cut short" in warnings
