"""Trimble TSIP, classic and v1: DLE, id, data with each DLE doubled, DLE, ETX. Big-endian.

Classic packets have no checksum, so only those of exactly the right length are read. A v1 packet
has an id of its own, then a sub-id, a length, a mode, the data and an XOR.
"""

import math
import re
import struct
from collections.abc import Callable, Sequence
from contextlib import suppress

from gpsdod.model.reports import Health, LeapNotice, Report, Sawtooth, Sky, SkySatellite, TimeOfDay
from gpsdod.model.timescale import ROLLOVER_S, WEEK_S
from gpsdod.protocols import thunderbolt
from gpsdod.protocols.fields import (
    antenna_state,
    finite,
    position,
    satellite_name,
    text_of,
    time_from_utc,
    xor_of,
)
from gpsdod.protocols.stream import INCOMPLETE, NOT_A_FRAME

QUERY, SET, RESPONSE = 0, 1, 2

_BODY = rb"\x10[^\x10\x03](?:[^\x10]|\x10\x10){0,512}+"
_PACKET = re.compile(_BODY + rb"\x10\x03")
_UNFINISHED = re.compile(rb"(?:%s\x10?|\x10)\Z" % _BODY)
_V1_IDS = frozenset((*range(0x90, 0x94), *range(0xA0, 0xA6), 0xD0))
_WITH_SUB_ID = _V1_IDS | {0x1C, 0x8E, 0x8F}
_NUMBERING = (
    (1, 32, "G", 0),
    (33, 54, "S", 13),
    (65, 96, "R", 64),
    (97, 133, "E", 96),
    (201, 237, "C", 200),
)
_V1_SYSTEMS = {1: "G", 5: "R", 9: "S", 13: "C", 17: "E", 22: "J", 26: "I"}  # by first signal
_FIXING, _V1_FIXING = (0x00, 0x10, 0xBB), (0x00, 0xFF)
_TRAIM_REJECTED = 0x10
_LARGEST_SAWTOOTH_NS = 1000


def encode(packet: bytes) -> bytes:
    """`packet` is the id and the data."""
    return b"\x10" + packet.replace(b"\x10", b"\x10\x10") + b"\x10\x03"


def encode_v1(packet_id: int, mode: int, data: bytes = b"") -> bytes:
    packet = struct.pack(">HHB", packet_id, len(data) + 2, mode) + data
    return encode(packet + bytes((xor_of(packet),)))


def is_v1(frame: bytes) -> bool:
    return frame[1] in _V1_IDS


def split(frame: bytes) -> tuple[int, bytes]:
    """The id, followed by the sub-id where there is one, and the data."""
    packet = _unstuff(frame)
    if is_v1(frame):
        return packet[0] << 8 | packet[1], packet[5:-1]
    head = 2 if packet[0] in _WITH_SUB_ID else 1
    return int.from_bytes(packet[:head]), packet[head:]


def _unstuff(frame: bytes) -> bytes:
    return frame[1:-2].replace(b"\x10\x10", b"\x10")


class TsipDecoder:
    protocol = "tsip"
    sync = b"\x10"

    def __init__(self) -> None:
        self._now_s: int | None = None  # of the timing packet that opened this second
        self._seen: dict[str, SkySatellite] = {}
        self._used: set[str | None] = set()
        self._decibels = True
        self._older_model = False
        self._readers: dict[int, Callable[[bytes], list[Report]]] = {
            0x8FAB: self._primary_timing,
            0x8FAC: self._supplemental_timing,
            0x41: _present_time,
            0x55: self._options,
            0x5C: lambda data: self._tracking(*struct.unpack(">B3xf4xff4x", data)),
            0x5D: lambda data: self._tracking(*struct.unpack(">B3xf4xff6x", data)),
            0x6C: lambda data: self._selection(data[17], data[18:]),
            0x6D: lambda data: self._selection(data[0] >> 4, data[17:]),
            0x1C81: lambda data: [Health(model=f"Trimble {text_of(data[9:])}")],
            0x9001: lambda data: [Health(model=f"Trimble {text_of(data[10:])}")],
            0xA100: self._v1_timing,
            0xA111: _v1_position,
            0xA200: self._v1_tracking,
            0xA300: _v1_alarms,
            0xA311: lambda data: [Health(fix=data[1] in _V1_FIXING)],
        }

    def measure(self, buffer: bytes, start: int) -> int:
        match = _PACKET.match(buffer, start)
        if match is None:
            return INCOMPLETE if _UNFINISHED.match(buffer, start) else NOT_A_FRAME
        if is_v1(frame := match.group()):
            packet = _unstuff(frame)
            if len(packet) != max(int.from_bytes(packet[2:4]), 2) + 4 or xor_of(packet):
                return NOT_A_FRAME
        return len(frame)

    def name(self, frame: bytes) -> str:
        packet_id = split(frame)[0]
        return packet_id.to_bytes(1 + (packet_id > 0xFF)).hex("-").upper()

    def decode(self, frame: bytes) -> Sequence[Report]:
        packet_id, data = split(frame)
        reader = self._readers.get(packet_id)
        return reader(data) if reader and data else ()

    def _begin(
        self, week: int, tow_s: int, leap_seconds: int, stamp: TimeOfDay, valid: bool
    ) -> list[Report]:
        """`stamp` is the calendar time, on GPS time or UTC. It stands in for a checksum."""
        self._now_s = gps_s = week * WEEK_S + tow_s
        ahead_s = (gps_s - stamp.gps_s + WEEK_S) % ROLLOVER_S - WEEK_S
        if stamp.inserted:
            leap_seconds = ahead_s
        valid = valid and ahead_s in (0, leap_seconds) and 0 <= leap_seconds < 128
        reports: list[Report] = [TimeOfDay(gps_s, valid, leap_seconds, inserted=stamp.inserted)]
        if self._seen:
            seen, self._seen = self._seen.values(), {}
            sky = tuple(each._replace(used=each.satellite in self._used) for each in seen)
            reports.append(Sky(sky))
        return reports

    def _primary_timing(self, data: bytes) -> list[Report]:
        self._now_s = None
        tow_s, week, leap_seconds, flags, second, minute, hour, day, month, year = struct.unpack(
            ">IHh6BH", data
        )
        stamp = time_from_utc((year, month, day), (hour, minute, second), True, 0)
        return self._begin(week, tow_s, leap_seconds, stamp, not flags & 0x1C)

    def _supplemental_timing(self, data: bytes) -> list[Report]:
        alarms, status, *angles, height_m, error = struct.unpack(">9xHB23x3df4x", data)
        fix = status in _FIXING and not alarms & 0x08
        latitude, longitude = map(math.degrees, angles)
        health = Health(
            fix=fix,
            antenna=antenna_state(alarms & 0x02, alarms & 0x04),
            integrity_alarm=status == _TRAIM_REJECTED or bool(alarms & 0x200),  # doubtful position
            position_m=position(latitude, longitude, height_m) if fix else None,
            survey_active=bool(alarms & 0x20),
            survey_progress=min(data[2] / 100, 1.0) if alarms & 0x20 else None,
        )
        reports = [
            health,
            LeapNotice(alarms >> 7 & 1),
            *self._sawtooth(self._lateness(data, error)),
        ]
        if thunderbolt.has_dac(data):
            with suppress(ValueError, KeyError):  # other models may use these bytes otherwise
                reports.append(thunderbolt.unit_state(data, fix))
        return reports

    def _lateness(self, supplemental: bytes, error: float) -> float:
        """An SMT 360 has its pulse's offset where older models have their clock's bias, which soon
        runs far off, and its own "quantisation error" is never negative. A DAC shows a GPSDO."""
        offset_ns, dac = struct.unpack_from(">f4xI", supplemental, 15)
        self._older_model |= error < 0 or not abs(offset_ns) < _LARGEST_SAWTOOTH_NS
        return error if self._older_model or dac or not offset_ns else float(offset_ns)

    def _sawtooth(self, error: float) -> list[Report]:
        gps_s, self._now_s = self._now_s, None
        if not abs(error) < _LARGEST_SAWTOOTH_NS:
            raise ValueError("not a quantisation error")
        if error == 0:  # a Thunderbolt's pulse has none
            return []
        # Early Resolution T firmware gives seconds; the rest give nanoseconds.
        return [Sawtooth(error if abs(error) < 1e-6 else error / 1e9, "previous", gps_s)]

    def _options(self, data: bytes) -> list[Report]:
        (auxiliary,) = struct.unpack("3xB", data)
        self._decibels = bool(auxiliary & 0x08)
        return []

    def _selection(self, count: int, numbers: bytes) -> list[Report]:
        if count != len(numbers):
            raise ValueError("not a list of satellites")
        self._used = set(map(_name, numbers))
        return [Health(satellites=count)]

    def _tracking(self, number: int, level: float, *angles: float) -> list[Report]:
        elevation, azimuth = map(math.degrees, angles)
        self._see(_name(number), elevation, azimuth, level if self._decibels else 0)
        return []

    def _see(self, name: str | None, elevation: float, azimuth: float, cn0: float) -> None:
        if name:
            level = finite(cn0) if cn0 > 0 else None
            self._seen[name] = SkySatellite(name, finite(elevation), finite(azimuth), level, None)

    def _v1_timing(self, data: bytes) -> list[Report]:
        tow_s, week, hour, minute, second, month, day, year, flags, leap_seconds, error = (
            struct.unpack_from(">IH5BH2xBhf", data)
        )
        stamp = time_from_utc((year, month, day), (hour, minute, second), True, 0)
        listed = bool(self._seen or self._used)
        reports = self._begin(week, tow_s, leap_seconds, stamp, flags & 3 == 3)
        if listed:
            reports.append(Health(satellites=len(self._used)))
            self._used = set()
        return reports + self._sawtooth(error)

    def _v1_tracking(self, data: bytes) -> list[Report]:
        signal, number, azimuth, elevation, cn0, flags = struct.unpack_from(">xBB3fI", data)
        if signal in _V1_SYSTEMS:
            name = f"{_V1_SYSTEMS[signal]}{number % 100:02d}"
            self._see(name, elevation, azimuth, cn0)
            if flags & 6:
                self._used.add(name)
        return []


def _name(number: int) -> str | None:
    return satellite_name(number, _NUMBERING)


def _present_time(data: bytes) -> list[Report]:
    tow_s, week, leap_seconds = struct.unpack(">fHf", data)
    if not (0 <= tow_s < WEEK_S and 0 <= leap_seconds < 128):
        return []
    gps_s, count = week * WEEK_S + int(tow_s), round(leap_seconds)
    return [TimeOfDay(gps_s, count > 0, count, fraction_s=tow_s % 1, of_pulse=False)]


def _v1_position(data: bytes) -> list[Report]:
    form, fix, first, second, third = struct.unpack_from(">BB3d", data)
    if not fix or form & 4:  # a height above sea level is of no use
        return []
    if form & 2:
        return [Health(position_m=(finite(first), finite(second), finite(third)))]
    return [Health(position_m=position(first, second, third))]


def _v1_alarms(data: bytes) -> list[Report]:
    minor, major = struct.unpack_from(">I4xI", data)
    health = Health(
        antenna=antenna_state(minor & 1, minor & 2),
        jamming="warning" if major & 0x100 else "ok",
        integrity_alarm=bool(major & 0x82),  # a bad pulse, or spoofing
        spoofing="critical" if major & 0x80 else "ok",
        survey_active=bool(minor & 0x10),
    )
    return [health, LeapNotice((-1 if minor & 0x200 else 1) if minor & 4 else 0)]
