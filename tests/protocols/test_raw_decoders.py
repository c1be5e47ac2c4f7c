import dataclasses
import random
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpsdod.formats.rinex.navigation import read_navigation
from gpsdod.formats.rinex.observations import read_observations
from gpsdod.gnss.sbas.frame import is_intact
from gpsdod.model.messages import (
    Ephemeris,
    Klobuchar,
    Observations,
    SbasMessage,
    UtcParameters,
    redated,
)
from gpsdod.model.timescale import ROLLOVER_S, WEEK_S
from gpsdod.protocols import lnav
from gpsdod.protocols.superstar_raw import SuperstarRawDecoder
from gpsdod.protocols.ubx_raw import RXM_RAWX, RXM_SFRBX, UbxRawDecoder
from gpsdod.sim.sky import VirtualSky
from tests.support import raw_captures as captures
from tests.support.raw_captures import EGNOS, MSAS, POOR_SKY, SUPERSTAR, WAAS, decoded
from tests.support.sbas_messages import message


def of_type(kind, items):
    return [item for item in items if isinstance(item, kind)]


@pytest.fixture(
    scope="module", params=[EGNOS, MSAS, WAAS, POOR_SKY, captures.COLD_START, SUPERSTAR]
)
def both(request, data, program, tmp_path_factory):
    """What we decode of a capture, and the folder of what convbin does."""
    program("convbin")
    path, folder = data / request.param, tmp_path_factory.mktemp("convbin")
    captures.convbin(captures.for_convbin(path), folder, "ubx" if ".ubx" in path.name else "ss2")
    return decoded(path), folder


def test_measurements_equal_convbins(both):
    ours, folder = both
    epochs = {epoch.gps_s: epoch for epoch in of_type(Observations, ours)}
    last_gap, compared = {}, 0
    for theirs in read_observations(folder / "raw.obs", lambda _: None):
        if theirs.gps_s < min(epochs):
            continue
        epoch = epochs[theirs.gps_s]
        assert epoch.fraction_s == pytest.approx(theirs.fraction_s, abs=1e-7)
        signals = {seen.satellite: seen.signals[0] for seen in epoch.satellites}
        for name, (expected, *_) in theirs.satellites:
            if expected.code_m is None:
                continue
            signal = signals[name]
            compared += 1
            assert abs(signal.code_m - expected.code_m) < 1e-3
            assert abs((signal.doppler_hz or 0) - (expected.doppler_hz or 0)) < 1e-3
            if None in (signal.carrier_cycles, expected.carrier_cycles):
                continue  # convbin drops noisy ones, and we those without lock
            # A carrier may differ by a constant while it is locked.
            gap = signal.carrier_cycles - expected.carrier_cycles
            assert signal.lost_lock or abs(gap - last_gap.get(name, gap)) < 2e-3
            last_gap[name] = gap
    assert compared > 2000


def test_ephemerides_equal_convbins(both):
    ours, folder = both
    found = {(one.satellite, one.toe_s): one for one in of_type(Ephemeris, ours)}
    theirs = of_type(Ephemeris, read_navigation(folder / "raw.nav", lambda _: None))
    theirs = [one for one in theirs if one.satellite.startswith("G")]
    assert len(theirs) >= 4
    for expected in theirs:
        one = found[expected.satellite, expected.toe_s]
        assert (one.toc_s, one.iodc) == (expected.toc_s, expected.iodc)
        values = dataclasses.astuple(one)[3:-4]
        assert values == pytest.approx(dataclasses.astuple(expected)[3:-4], rel=1e-10, abs=0)


def test_ionosphere_and_utc_equal_convbins(data, program, tmp_path):
    program("convbin")
    captures.convbin(captures.for_convbin(data / WAAS), tmp_path)
    theirs = list(read_navigation(tmp_path / "raw.nav", lambda _: None))
    ours = [item for item in decoded(data / WAAS) if getattr(item, "system", "G") == "G"]
    (klobuchar, *_), (utc, *_) = (of_type(kind, ours) for kind in (Klobuchar, UtcParameters))
    (expected, *_), (expected_utc, *_) = (
        of_type(kind, theirs) for kind in (Klobuchar, UtcParameters)
    )
    assert klobuchar.alpha + klobuchar.beta == pytest.approx(
        expected.alpha + expected.beta, rel=1e-3
    )
    assert (utc.a0_s, utc.a1) == pytest.approx(
        (expected_utc.a0_s, expected_utc.a1), rel=1e-6, abs=0
    )
    assert (utc.reference_s, utc.leap_seconds) == (expected_utc.reference_s, 18)


def test_aid_hui_waits_for_the_first_epoch(data):
    klobuchar, utc, epoch = decoded(data / EGNOS)[:3]
    assert klobuchar.beta == (131_072, -16_384, -196_608, -65_536)
    assert utc.leap_seconds == 16
    assert abs(utc.reference_s - epoch.gps_s) < WEEK_S


@pytest.mark.parametrize("capture", [EGNOS, MSAS, WAAS])
def test_sbas_messages_pass_their_crc(data, capture):
    messages = of_type(SbasMessage, decoded(data / capture))
    assert len(messages) > 400
    assert all(is_intact(one.bits) for one in messages)


def test_superstar_sbas_message():
    sent = message(63, 1479 * WEEK_S + 100, prn=129)
    payload = struct.pack("<IdI", 1479, 100.0, 129) + (sent.bits << 6).to_bytes(32)
    assert SuperstarRawDecoder().decode(67, payload) == [sent]
    assert SuperstarRawDecoder().decode(67, bytes(48)) == []


def test_superstar_carrier_is_not_carried_across_a_missed_message(data):
    decoder, messages = SuperstarRawDecoder(), captures.messages(data / SUPERSTAR)[:60]
    missed = [n for n, (kind, _) in enumerate(messages) if kind == 23][5]
    items = [item for n, one in enumerate(messages) if n != missed for item in decoder.decode(*one)]
    lost = [all(seen.signals[0].lost_lock for seen in epoch.satellites) for epoch in items]
    assert lost[:6] == [True, False, False, False, True, False]


def test_parity_is_that_of_real_subframes(data):
    payloads = [p for *key, p in captures.messages(data / POOR_SKY) if tuple(key) == RXM_SFRBX]
    subframes = [struct.unpack_from("<10I", payload, 8) for payload in payloads if payload[0] == 0]
    assert len(subframes) > 300
    for words in subframes:
        sent = lnav.transmitted_words(lnav.subframe_from_words(word >> 6 for word in words))
        assert all(
            (ours ^ real) & 0x3FFFFFFF in (0, 0x3FFFFFFF)
            for ours, real in zip(sent, words, strict=True)
        )


def subframes(ephemeris, start_s):
    return [lnav.encode_ephemeris(ephemeris, start_s + 6 * n) for n in range(3)]


@pytest.mark.parametrize("start_s", [2400 * WEEK_S - 30, 2400 * WEEK_S, 2048 * WEEK_S - 3600])
def test_an_ephemeris_is_dated_across_a_week_and_a_rollover(start_s):
    sent = VirtualSky().navigation(start_s)[0]
    assert lnav.decode_ephemeris(1, *subframes(sent, start_s), start_s + 100) == sent


def test_subframes_of_two_issues_are_not_mixed():
    start_s, decoder = 2400 * WEEK_S, lnav.LnavDecoder()
    old, new = (VirtualSky().navigation(start_s + later)[0] for later in (0, 7200))
    stale, fresh = subframes(old, start_s), subframes(new, start_s)
    assert [decoder.add(1, part, start_s) for part in (stale[0], *fresh[1:])] == [[], [], []]
    assert decoder.add(1, fresh[0], start_s) == [new]


def test_redating_moves_every_date():
    now_s = 2400 * WEEK_S
    ephemeris, *_, klobuchar, utc = (
        redated(one, lambda gps_s: gps_s + ROLLOVER_S) for one in VirtualSky().navigation(now_s)
    )
    assert ephemeris.toe_s == ephemeris.toc_s == now_s + 7200 + ROLLOVER_S
    assert utc.reference_s == now_s + ROLLOVER_S
    assert isinstance(klobuchar, Klobuchar)


def rawx(tow_s, *signals):
    """Each signal is (sigId, lock time in ms, tracking flags)."""
    blocks = (
        struct.pack("<ddfBBBxHB3xBx", 2e7, 1e8, 0, 0, 5, signal, lock_ms, 40, flags)
        for signal, lock_ms, flags in signals
    )
    return struct.pack("<dHbBB3x", tow_s, 2400, 18, len(signals), 1) + b"".join(blocks)


@pytest.mark.parametrize(
    ("before_ms", "later_s", "lock_ms", "flags", "lost"),
    [
        (5000, 1, 6000, 7, False),
        (64_500, 300, 64_500, 7, False),
        (5000, 1, 400, 7, True),
        (5000, 30, 20_000, 7, True),
        (5000, 1, 6000, 15, True),
    ],
)
def test_lock_time_tells_of_slips(before_ms, later_s, lock_ms, flags, lost):
    decoder = UbxRawDecoder()
    decoder.decode(*RXM_RAWX, rawx(100, (0, before_ms, 7)))
    (epoch,) = decoder.decode(*RXM_RAWX, rawx(100 + later_s, (0, lock_ms, flags)))
    assert epoch.satellites[0].signals[0].lost_lock == lost


def test_every_signal_is_named_and_the_best_leads():
    (epoch,) = UbxRawDecoder().decode(*RXM_RAWX, rawx(1, *((n, 64_500, 3) for n in (7, 0, 3, 9))))
    assert [signal.name for signal in epoch.satellites[0].signals] == ["1C", "2L", "5Q"]


@pytest.mark.parametrize("capture", [EGNOS, WAAS, SUPERSTAR])
@settings(max_examples=10)
@given(seed=st.integers())
def test_damaged_payloads_never_raise(data, capture, seed):
    rng = random.Random(seed)
    decoder = SuperstarRawDecoder() if capture == SUPERSTAR else UbxRawDecoder()
    for *key, payload in captures.messages(data / capture)[:200]:
        damaged = bytearray(payload[: rng.randrange(400)] if rng.random() < 0.1 else payload)
        if damaged and rng.random() < 0.5:
            at = rng.randrange(len(damaged))
            damaged[at : at + 2] = rng.choice([b"\xff\xff", b"\xf0\x7f", rng.randbytes(2)])
        decoded_text = repr(decoder.decode(*key, bytes(damaged)))
        assert "nan" not in decoded_text
        assert "inf" not in decoded_text
