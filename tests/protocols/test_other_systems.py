"""The navigation messages of Galileo, BeiDou and GPS's civil signals."""

import dataclasses
import gzip
import random
from collections import Counter

import pytest

from gpsdod.formats.rinex.navigation import read_navigation
from gpsdod.gnss.delays import broadcast_delays
from gpsdod.model.messages import CivilDelays, Ephemeris, InavPage, SystemTime, UtcParameters
from gpsdod.protocols import beidou, cnav, fnav, inav
from tests.support import nist
from tests.support import raw_captures as captures
from tests.support.raw_captures import POOR_SKY, WAAS, decoded

HIROSHIMA = "multignss/raw/f9p_20230919-114418.ubx.gz"
PAGES_ONLY = "multignss/raw/sfrbx_e6b_20260418.ubx.gz"
ORBIT = [field.name for field in dataclasses.fields(Ephemeris)][5:24]


def of_type(kind, items):
    return [item for item in items if isinstance(item, kind)]


def assert_alike(ours, theirs, names=ORBIT):
    assert (ours.toe_s, ours.toc_s) == (theirs.toe_s, theirs.toc_s)
    for name in names:
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=1e-7, abs=0), name


@pytest.mark.parametrize("name", [HIROSHIMA, POOR_SKY, WAAS])
def test_ephemerides_equal_convbins(data, program, tmp_path, name):
    program("convbin")
    captures.convbin(gzip.decompress((data / name).read_bytes()), tmp_path)
    ours = {(e.satellite, e.toe_s): e for e in of_type(Ephemeris, decoded(data / name))}
    theirs = of_type(Ephemeris, read_navigation(tmp_path / "raw.nav", lambda _: None))
    theirs = [e for e in theirs if e.message in ("INAV", "D1", "D2")]
    assert len(theirs) >= 2
    for expected in theirs:
        assert_alike(ours[expected.satellite, expected.toe_s], expected)


def test_words_equal_the_published_list(data):
    lines = (data / HIROSHIMA.replace("ubx.gz", "inav.txt")).read_text().splitlines()
    listed = Counter((line[:3], int(line.split("Word")[1].split()[0])) for line in lines)
    pages = [p for p in of_type(InavPage, decoded(data / HIROSHIMA)) if p.signal == "1B"]
    assert Counter((p.satellite, inav.word_of(p.bits).unsigned(0, 6)) for p in pages) == listed


def test_fnav_and_inav_give_one_orbit(data):
    found = of_type(Ephemeris, decoded(data / PAGES_ONLY))
    by_inav = {(e.satellite, e.iode): e for e in found if e.message == "INAV"}
    both = [e for e in found if e.message == "FNAV" and (e.satellite, e.iode) in by_inav]
    assert len(both) > 20
    for one in both:
        other = by_inav[one.satellite, one.iode]
        assert_alike(one, other, ORBIT[4:])
        assert one.af0 == pytest.approx(other.af0, abs=5e-9)


def test_civil_delays_lie_near_those_of_py(data):
    found = decoded(data / "multignss/raw/rawx_sfrbx_20260413.ubx.gz")
    usual = {e.satellite: broadcast_delays(e) for e in of_type(Ephemeris, found)}
    civil = [d for d in of_type(CivilDelays, found) if d.satellite in usual]
    assert civil
    for one in civil:
        assert one.delays_s["1C"] == pytest.approx(usual[one.satellite]["1C"], abs=4e-9)


def broadcast(message):
    return next(e for e in of_type(Ephemeris, nist.navigation()) if e.message == message)


@pytest.mark.parametrize(("message", "step_s"), [("D1", 6), ("D2", 3)])
def test_beidou_comes_back(data, message, step_s):
    sent, decoder = broadcast(message), beidou.BeidouDecoder()
    starts_s = range(sent.toe_s, sent.toe_s + 30, step_s)
    (heard,) = (
        e for s in starts_s for e in decoder.add(sent.satellite, beidou.encode_subframe(sent, s), s)
    )
    assert_alike(heard, sent)


def test_inav_comes_back_and_a_flipped_bit_does_not(data):
    sent, decoder, heard = broadcast("INAV"), inav.InavDecoder(), []
    hour_s = sent.toe_s // 3600 * 3600
    utc, offset = UtcParameters(2**-29, 0.0, hour_s, 18, "E"), SystemTime("E", 2**-28, 0.0, hour_s)
    for start_s in range(sent.toe_s + 1, sent.toe_s + 31, 2):
        bits = inav.page_of(inav.encode_word(sent, utc, offset, start_s))
        assert decoder.add(InavPage(sent.satellite, start_s, bits ^ 1 << 200)) == []
        heard += decoder.add(InavPage(sent.satellite, start_s, bits))[1:]
    assert heard[:2] == [utc, offset]
    assert_alike(heard[2], sent)


def test_noise_gives_nothing():
    noise = random.Random(1)
    by_beidou, by_fnav = beidou.BeidouDecoder(), fnav.FnavDecoder()
    for _ in range(300):
        assert not by_beidou.add("C20", [0x712 << 19, *noise.choices(range(2**30), k=9)], 10**9)
        assert not by_fnav.add("E01", noise.getrandbits(fnav.PAGE_BITS), 10**9)
        assert not cnav.decode(cnav.encode(5, [1e-9] * 5) ^ 1 << noise.randrange(300))
