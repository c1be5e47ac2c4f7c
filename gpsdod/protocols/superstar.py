"""CMC and NovAtel Superstar II binary: 01, id, its complement, a length, the payload, a 16-bit sum.

Little-endian. The layout of message 113's status is that of NovAtel's OM-20000079.
"""

import math
import struct
from collections.abc import Sequence
from dataclasses import replace

from gpsdod.model.reports import (
    Health,
    LeapNotice,
    ReceiverClock,
    Report,
    Sawtooth,
    Sky,
    SkySatellite,
    TimeOfDay,
)
from gpsdod.protocols.fields import finite, position, satellite_name, time_from_utc
from gpsdod.protocols.stream import INCOMPLETE, NOT_A_FRAME
from gpsdod.protocols.superstar_raw import SuperstarRawDecoder

NAVIGATION, EPHEMERIS, MEASUREMENTS, VISIBILITY, SBAS, TIMING = 20, 22, 23, 33, 67, 113
CONTINUOUS = 0x80

_FIXES = (2, 3, 4, 5, 8)  # 3D, 2D, each differential, base station
_LEAP_DAYS = ((3, 31), (6, 30), (9, 30), (12, 31))


def encode(message_id: int, payload: bytes = b"") -> bytes:
    body = bytes((1, message_id, message_id ^ 0xFF, len(payload))) + payload
    return body + struct.pack("<H", sum(body) & 0xFFFF)


class SuperstarDecoder:
    protocol = "superstar"
    sync = b"\x01"

    def __init__(self) -> None:
        self._raw = SuperstarRawDecoder()
        self._valid = False
        self._timing = False  # whether message 113, the better source of time, is coming

    def measure(self, buffer: bytes, start: int) -> int:
        if len(buffer) < start + 4:
            return INCOMPLETE
        if buffer[start + 1] ^ buffer[start + 2] != 0xFF:
            return NOT_A_FRAME
        end = start + 4 + buffer[start + 3]
        if len(buffer) < end + 2:
            return INCOMPLETE
        intact = sum(buffer[start:end]) & 0xFFFF == buffer[end] | buffer[end + 1] << 8
        return end + 2 - start if intact else NOT_A_FRAME

    def name(self, frame: bytes) -> str:
        return str(frame[1])

    def decode(self, frame: bytes) -> Sequence[Report]:
        message_id, payload = frame[1], frame[4:-2]
        reports: list[Report] = [*self._raw.decode(message_id, payload)]
        if message_id == NAVIGATION:
            reports += self._navigation(payload)
        elif message_id == TIMING:
            reports += self._timing_status(payload)
        elif message_id == VISIBILITY:
            reports.append(_visibility(payload))
        return reports

    def _navigation(self, payload: bytes) -> list[Report]:
        hour, minute, seconds, day, month, year, *angles, height_m, mode, used = struct.unpack_from(
            "<BBdBBHddf32xBB", payload
        )
        fix = mode & 0x1F in _FIXES
        self._valid = fix and not hour & 0x20  # set until the UTC parameters have come
        latitude, longitude = map(math.degrees, angles)
        place = position(latitude, longitude, height_m) if fix else None
        health = Health(fix=fix, satellites=used & 0x0F, position_m=place)
        timing, self._timing = self._timing, False
        if timing or not (fix or month):
            return [health]
        return [health, self._time((year, month, day), hour & 0x1F, minute, seconds, None)]

    def _timing_status(self, payload: bytes) -> list[Report]:
        change, count, day, month, year, hour, minute, seconds, late_ns, status, merit_ns = (
            struct.unpack_from("<15xbB16xBBHBBdiBI", payload)
        )
        self._timing = True
        # TRAIM has found a fault and not isolated it, or has raised its alarm.
        alarm = status >> 2 & 3 == 1 or status >> 4 & 3 == 3
        health = Health(accuracy_s=merit_ns / 1e9, integrity_alarm=alarm)
        if not (self._valid or month):
            return [health]
        time = self._time((year, month, day), hour, minute, seconds, count)
        if change > 0 and (month, day) in _LEAP_DAYS and (hour, minute) == (23, 59):
            second = round(seconds)
            time = replace(time, inserted=second == 60, leap_seconds=count + (second > 60))
        notice = LeapNotice(change if change in (-1, 1) else 0)
        sawtooth = Sawtooth(late_ns / 1e9, "previous", time.gps_s)
        # It measures at its pulse, so the clock of its measurements is the pulse's.
        return [health, time, notice, sawtooth, ReceiverClock(time.gps_s, -sawtooth.late_s)]

    def _time(
        self, date: tuple[int, int, int], hour: int, minute: int, seconds: float, count: int | None
    ) -> TimeOfDay:
        """The receiver gives the pulse's true time, such as 53.999997 for second 54."""
        second = round(finite(seconds))
        if not 0 <= second <= 61:
            raise ValueError("not a time of day")
        start = time_from_utc(date, (hour, minute, 0), self._valid, count, seconds - second)
        return replace(start, gps_s=start.gps_s + second)


def _visibility(payload: bytes) -> Sky:
    seen = []
    for identity, elevation, azimuth, extra, cn0 in struct.iter_unpack("<BbBBB", payload[1:61]):
        # PRN 32 and the geostationary satellites do not fit in five bits.
        sbas = (extra >> 1) + 87 if extra >> 1 > 32 else 0
        if name := satellite_name(identity & 0x1F or sbas or (32 if identity else 0)):
            used = identity & 0x60 == 0x60
            seen.append(SkySatellite(name, elevation, azimuth | extra % 2 << 8, cn0 or None, used))
    return Sky(tuple(seen))
