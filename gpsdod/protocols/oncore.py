"""Motorola Oncore binary: @@, two letters, data, an XOR, CR LF. Big-endian, with no length field.

Offsets count from the first @.
"""

import re
import struct
from collections.abc import Callable, Sequence
from dataclasses import replace

from gpsdod.model.reports import Health, LeapNotice, Report, Sawtooth, Sky, SkySatellite, TimeOfDay
from gpsdod.model.timescale import calendar_s
from gpsdod.protocols.fields import (
    antenna_state,
    leap_notice,
    position,
    satellite_name,
    text_of,
    time_from_utc,
    xor_of,
)
from gpsdod.protocols.stream import INCOMPLETE, NOT_A_FRAME

_LENGTHS = {
    b"Ab": 10, b"Ag": 8, b"As": 20, b"At": 8, b"Aw": 8, b"Ay": 11, b"Az": 11, b"Ba": 68,
    b"Bb": 92, b"Bd": 23, b"Bj": 8, b"Bl": 41, b"Bn": 59, b"Bo": 8, b"Cb": 33, b"Cj": 294,
    b"Ea": 76, b"Ek": 71, b"En": 69, b"Ga": 20, b"Gb": 17, b"Gc": 8, b"Gd": 8, b"Ge": 8,
    b"Gj": 21, b"Ha": 154, b"Hn": 78,
}  # fmt: skip
_LONGEST = 294
_MILLIARCSECONDS = 3_600_000  # in a degree
_MODEL = re.compile(rb"MODEL #\s*([ -~]+)")
_SECOND_NS = 1_000_000_000

_Channel = tuple[int, int, bool]  # PRN, signal level, used


def encode(name: str, data: bytes = b"") -> bytes:
    body = name.encode() + data
    return b"@@" + body + bytes((xor_of(body),)) + b"\r\n"


class OncoreDecoder:
    protocol = "oncore"
    sync = b"@@"

    def __init__(self) -> None:
        self._on_utc = True
        self._leap_seconds: int | None = None  # 0 until the receiver has it
        self._in_leap_second = False
        self._directions: dict[int, tuple[int, int]] = {}
        self._readers: dict[bytes, Callable[[bytes], list[Report]]] = {
            b"Ba": self._older_position,
            b"Ea": self._older_position,
            b"Ha": self._position,
            b"Bn": lambda frame: _traim(*struct.unpack_from(">BxHb", frame, 21)),
            b"En": lambda frame: _traim(*struct.unpack_from(">BxHb", frame, 21)),
            b"Hn": lambda frame: _traim(*struct.unpack_from(">B5xHb", frame, 6)),
            b"At": lambda frame: [Health(survey_active=frame[4] == 2)],
            b"Aw": self._time_mode,
            b"Bb": self._visible,
            b"Bj": lambda frame: [LeapNotice({0: 0, 1: 1, 2: -1}[frame[4]])],
            b"Bo": self._utc_offset,
            b"Cj": _identity,
            b"Gj": _leap_second,
        }

    def measure(self, buffer: bytes, start: int) -> int:
        name = buffer[start + 2 : start + 4]
        if len(name) < 2:
            return INCOMPLETE
        if name in _LENGTHS:
            end = start + _LENGTHS[name]
        elif name.isalpha():
            end = buffer.find(b"\r\n", start + 5, start + _LONGEST) + 2
            end = end if end > start + 2 else start + _LONGEST
        else:
            return NOT_A_FRAME
        if len(buffer) < end:
            return INCOMPLETE
        intact = buffer[end - 2 : end] == b"\r\n" and not xor_of(buffer[start + 2 : end - 2])
        return end - start if intact else NOT_A_FRAME

    def name(self, frame: bytes) -> str:
        return frame[:4].decode()

    def decode(self, frame: bytes) -> Sequence[Report]:
        reader = self._readers.get(frame[2:4])
        return reader(frame) if reader else ()

    def _time_mode(self, frame: bytes) -> list[Report]:
        self._on_utc = frame[4] == 1
        return []

    def _utc_offset(self, frame: bytes) -> list[Report]:
        if not self._in_leap_second:
            self._leap_seconds = frame[4]
        return []

    def _visible(self, frame: bytes) -> list[Report]:
        blocks = list(struct.iter_unpack(">B2xBHx", frame[5:89]))[: frame[4]]
        self._directions = {prn: (elevation, azimuth) for prn, elevation, azimuth in blocks}
        return []

    def _older_position(self, frame: bytes) -> list[Report]:
        """The six- and eight-channel form."""
        blocks = struct.iter_unpack("BxBB", frame[40:-4])
        channels = [(prn, level, bool(status & 0x82)) for prn, level, status in blocks]
        # Bit 3 means position hold, but also that it is still acquiring.
        fix = bool(frame[-4] & 0x30 or (frame[-4] & 0x08 and any(used for *_, used in channels)))
        health = Health(antenna=antenna_state(frame[37] & 0x80, frame[37] & 0x40))
        return self._solution(frame, fix, channels, health)

    def _position(self, frame: bytes) -> list[Report]:
        blocks = struct.iter_unpack(">BxBxH", frame[57:129])
        channels = [(prn, level, bool(status & 0x880)) for prn, level, status in blocks]
        status, utc, sign, hours, minutes = struct.unpack_from(">H10xBBBB", frame, 129)
        self._on_utc = bool(utc & 0x80)
        if frame[10] != 60:
            self._leap_seconds, self._in_leap_second = (utc & 0x3F if utc & 0x40 else 0), False
        health = Health(
            antenna=antenna_state(status & 4, status & 2), survey_active=bool(status & 0x10)
        )
        zone_s = (hours * 60 + minutes) * (-60 if sign else 60)
        return self._solution(frame, status >> 13 in (4, 6, 7), channels, health, zone_s)

    def _solution(
        self, frame: bytes, fix: bool, channels: list[_Channel], health: Health, zone_s: int = 0
    ) -> list[Report]:
        latitude, longitude, height_cm = struct.unpack_from(">3i", frame, 15)
        place = position(latitude / _MILLIARCSECONDS, longitude / _MILLIARCSECONDS, height_cm / 100)
        count = sum(used for *_, used in channels)
        time = self._time(frame, fix and bool(self._leap_seconds))
        return [
            replace(health, fix=fix, satellites=count, position_m=place if fix else None),
            replace(time, gps_s=time.gps_s - zone_s),
            self._sky(channels),
        ]

    def _time(self, frame: bytes, valid: bool) -> TimeOfDay:
        month, day, year, hour, minute, second, nanoseconds = struct.unpack_from(
            ">BBH3BI", frame, 4
        )
        if self._in_leap_second and self._leap_seconds and second != 60:
            self._leap_seconds += 1  # the count is only polled, and would come late
        self._in_leap_second = second == 60
        date, clock = (year, month, day), (hour, minute, second)
        ahead_s = self._leap_seconds if self._on_utc else 0
        time = time_from_utc(date, clock, valid, ahead_s, nanoseconds % _SECOND_NS / 1e9)
        return replace(time, leap_seconds=self._leap_seconds)

    def _sky(self, channels: list[_Channel]) -> Sky:
        tracked = {prn: (level or None, used) for prn, level, used in channels}
        seen = []
        for prn in sorted({*tracked, *self._directions}):
            elevation, azimuth = self._directions.get(prn, (None, None))
            level, used = tracked.get(prn, (None, False))
            if name := satellite_name(prn):
                seen.append(SkySatellite(name, elevation, azimuth, level, used))
        return Sky(tuple(seen))


def _traim(solution: int, sigma_ns: int, sawtooth_ns: int) -> list[Report]:
    accuracy_s = sigma_ns / 1e9 if 0 < sigma_ns < 0xFFFF else None
    health = Health(accuracy_s=accuracy_s, integrity_alarm=solution == 1)
    return [health, Sawtooth(sawtooth_ns / 1e9, "next")]


def _identity(frame: bytes) -> list[Report]:
    match = _MODEL.search(frame)
    return [Health(model=f"Motorola Oncore {text_of(match[1])}")] if match else []


def _leap_second(frame: bytes) -> list[Report]:
    present, future, *when = struct.unpack_from(">BBHBB5x3B", frame, 4)
    if abs(future - present) != 1:
        return [LeapNotice(0)]
    return [leap_notice(future - present, calendar_s(*when), present)]
