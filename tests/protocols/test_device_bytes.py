"""Whatever bytes come, a parser resynchronises, stays small and never raises."""

import json
import random
import struct
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpsdod.cli.decode import describe
from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.reports import Health
from gpsdod.protocols import oncore, superstar, tsip, ubx
from gpsdod.protocols.fields import xor_of
from gpsdod.protocols.gpsd import GpsdDecoder
from gpsdod.protocols.lines import LONGEST_LINE, LineSplitter
from gpsdod.protocols.nmea import NmeaDecoder
from gpsdod.protocols.sbf_timing import SbfDecoder
from gpsdod.protocols.stream import Message, Stream
from gpsdod.protocols.ubx_timing import UbxDecoder
from gpsdod.sim.receivers.septentrio import block
from gpsdod.sources.assembler import Assembler
from gpsdod.sources.setup import SourceSetup
from tests.support.captures import all_captures, messages
from tests.support.receivers import RECEIVERS, spoken

DECODERS = {
    "ublox": UbxDecoder,
    "tsip": tsip.TsipDecoder,
    "oncore": oncore.OncoreDecoder,
    "superstar": superstar.SuperstarDecoder,
    "nmea": NmeaDecoder,
    "gpsd": GpsdDecoder,
    "septentrio": SbfDecoder,
}
LONGEST_FRAME = {
    "ublox": 8184,
    "tsip": 1028,
    "oncore": 294,
    "superstar": 261,
    "nmea": 406,
    "gpsd": 32_770,
    "septentrio": 16_384,
}
# Beginnings and ends of frames, which random bytes would seldom hold.
FRAGMENTS = (
    *(b"\xb5b", b"\xb5b\x01\x07\xf0\x1f", b"\x10", b"\x10\x10", b"\x10\x03", b"\x10\x8f\xab"),
    *(b"@@", b"@@Cj", b"@@Zz", b"\x01\x71\x8e\xff", b"$", b"$GPRMC,", b"*", b"\r", b"\n"),
    *(b'{"', b'{"class":"TPV"', b"[" * 2000),
)
ODD_VALUES = (0.0, -1.0, float("nan"), float("inf"), 1e38, -1e38, 1e-40)
ODD_TEXTS = ("", "-1", "nan", "1e999", "9" * 330, "99", "0", "235960", "999999", ".", "A", "1_0")
ODD_JSON = (None, True, -1, 10**400, 1e308, float("nan"), "", "\x1b\n", [], [[]], {}, [{"PRN": {}}])

garbage = st.lists(st.binary(max_size=40) | st.sampled_from(FRAGMENTS), max_size=20).map(b"".join)
every = pytest.mark.parametrize("name", RECEIVERS)


def stream_for(name):
    return Stream(DECODERS[RECEIVERS[name][0]]())


def frames(stream, data, chunk):
    items = (
        item for at in range(0, len(data), chunk) for item in stream.feed(data[at : at + chunk])
    )
    return [item.frame for item in items if isinstance(item, Message)]


@cache
def clean_frames(name):
    return frames(stream_for(name), spoken(name), 4096)


@every
@given(noise=garbage, cut=st.integers(0, 300), chunk=st.integers(1, 300))
def test_resynchronises_after_any_garbage(name, noise, cut, chunk):
    """The first message may be taken for the end of the garbage. No other is lost."""
    clean = clean_frames(name)[-20:]
    stream = stream_for(name)
    frames(stream, b"".join(clean)[:cut] + noise, chunk)
    assert frames(stream, b"".join(clean), max(chunk, 16))[-19:] == clean[-19:]


@every
def test_gives_the_same_messages_a_byte_at_a_time(name):
    clean = clean_frames(name)[-30:]
    assert frames(stream_for(name), b"".join(clean), 1) == clean


@pytest.mark.parametrize("name", DECODERS)
def test_holds_no_more_than_one_frame(name):
    length = 2 * LONGEST_FRAME[name]
    endless = [start + filler * length for start in FRAGMENTS for filler in (b"A", b"\x10")]
    stream = stream_for(name)
    for data in (*endless, random.Random(0).randbytes(100_000), *(f[:9] * 500 for f in FRAGMENTS)):
        for at in range(0, len(data), length // 8):
            stream.feed(data[at : at + length // 8])
            assert len(stream.pending) <= LONGEST_FRAME[name]


def spoil_binary(payload, chance, order, resize=True):
    spoilt = bytearray(payload)
    for _ in range(chance.choice((1, 1, 2, 8))):
        number = struct.pack(order + chance.choice("fd"), chance.choice(ODD_VALUES))
        patch = chance.choice((chance.randbytes(1), b"\0" * 4, b"\xff" * 4, b"\x7f\x80", number))
        at = chance.randrange(len(payload) + 1)
        spoilt[at : at + len(patch)] = patch
    cut = resize and chance.random() < 0.1
    return bytes(spoilt[: chance.randrange(len(payload) + 9) if cut else len(payload)])


def spoil_json(value, chance):
    if not (isinstance(value, dict | list) and value) or chance.random() < 0.1:
        return chance.choice(ODD_JSON)
    key = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
    value[key] = spoil_json(value[key], chance)
    return value


def spoil(protocol, frame, chance):
    """The same kind of message with impossible content, and a checksum that is right."""
    if protocol == "ubx":
        message, payload = ubx.split(frame)
        return ubx.encode(message, spoil_binary(payload, chance, "<"))
    if protocol == "sbf":
        number, tow_ms, week = struct.unpack_from("<H2xIH", frame, 4)
        return block(number, week, tow_ms, spoil_binary(frame[14:], chance, "<"))
    if protocol == "superstar":
        return superstar.encode(frame[1], spoil_binary(frame[4:-2], chance, "<")[:255])
    if protocol == "oncore":
        return oncore.encode(frame[2:4].decode(), spoil_binary(frame[4:-3], chance, ">", False))
    if protocol == "tsip":
        packet_id, data = tsip.split(frame)
        data = spoil_binary(data, chance, ">")
        if tsip.is_v1(frame):
            return tsip.encode_v1(packet_id, tsip.RESPONSE, data)
        return tsip.encode(packet_id.to_bytes(1 + (packet_id > 255)) + data)
    if protocol == "gpsd":
        return json.dumps(spoil_json(json.loads(frame), chance)).encode() + b"\r\n"
    fields = frame[1:].partition(b"*")[0].decode().strip().split(",")
    fields[chance.randrange(len(fields))] = chance.choice(ODD_TEXTS)
    body = ",".join(fields).encode()
    return b"$%s*%02X\r\n" % (body, xor_of(body))


def assert_harmless(samples, rounds):
    """`samples` are messages. Their spoilt forms go as far as `decode` and the assembler."""
    chance, understood = random.Random(1), 0
    stream = Stream(*(make() for make in DECODERS.values()))
    assembler = Assembler(SourceSetup(gnss=GnssSettings()), 0.0)
    for turn in range(rounds * len(samples)):
        sample = samples[turn % len(samples)]
        data = spoil(sample.decoder.protocol, sample.frame, chance)
        for item in stream.feed(data if chance.random() < 0.8 else sample.frame, final=True):
            if not isinstance(item, Message):
                continue
            understood += bool(item.reports)
            assert json.dumps(describe(item), allow_nan=False).isprintable()
            for report in item.reports:
                assembler.add(report, turn / 20)
                if isinstance(report, Health):
                    assert (report.model or "").isprintable()
                    assert 0 <= (report.satellites or 0) < 1000
        assembler.take(turn / 20)
    assert understood > rounds / 2


def one_of_each(found):
    """A message that reports something stands for its kind, where there is one."""
    ordered = sorted(found, key=lambda message: bool(message.reports))
    return list({(each.decoder.protocol, each.name): each for each in ordered}.values())


@every
def test_impossible_content_never_raises(name):
    found = [item for item in stream_for(name).feed(spoken(name)) if isinstance(item, Message)]
    assert_harmless(one_of_each(found), rounds=200)


def test_impossible_content_in_real_messages_never_raises(data):
    found = [each for path in all_captures(data) for each in messages(path, most=1500)]
    found += messages(data / "bench" / "septentrio" / "mosaic-h-12s.sbf")
    assert_harmless(one_of_each(found), rounds=60)


@given(noise=st.lists(garbage, max_size=5), chunk=st.integers(1, 64))
def test_lines_resynchronise_and_stay_short(noise, chunk):
    splitter = LineSplitter()
    data = b"".join(noise) + b"x" * 600 + b"\r\nfirst\rsecond\n"
    lines = [line for at in range(0, len(data), chunk) for line in splitter.feed(data[at:][:chunk])]
    assert lines[-2:] == ["first", "second"]
    assert max(map(len, lines)) <= LONGEST_LINE
