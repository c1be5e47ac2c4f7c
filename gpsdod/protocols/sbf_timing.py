"""What a Septentrio receiver says of the time, its pulse, its clock and its own condition."""

import math
import struct
from collections.abc import Callable, Sequence

from gpsdod.gnss.bits import nearest
from gpsdod.model.reports import (
    Antenna,
    Health,
    Jamming,
    LeapNotice,
    PhaseReading,
    ReceiverClock,
    Report,
    Sawtooth,
    Sky,
    SkySatellite,
    TimeOfDay,
)
from gpsdod.model.timescale import DAY_S, WEEK_S
from gpsdod.protocols import sbf
from gpsdod.protocols.fields import finite, leap_notice, position, text_of
from gpsdod.protocols.sbf import NO_VALUE, Block
from gpsdod.protocols.sbf_navigation import NavigationBlocks
from gpsdod.protocols.sbf_raw import MeasurementBlocks
from gpsdod.protocols.stream import LengthPrefixed

_NO_COUNT = -128
_TIME_IS_SET = 0b111  # the week, the time of week, and the fine time
_RECEIVER_SCALE = 3  # the pulse follows the receiver's own clock, and not the satellites
_LARGEST_SAWTOOTH_NS = 1000
_POSITIONING, _RAIM_FAILED = 0x40, 2
_CANCELLED, _UNMITIGATED = 2, 8
_DRAWS_CURRENT, _OVERCURRENT = 0x02, 0x20
_SPOOFING_LASTS_MS = 10_000  # without another RFStatus


class SbfDecoder(LengthPrefixed):
    protocol = "sbf"
    sync = b"$@"
    measure = staticmethod(sbf.measure)
    name = staticmethod(sbf.name_of)

    def __init__(self) -> None:
        self._measurements, self._navigation = MeasurementBlocks(), NavigationBlocks()
        self._bias_s: float | None = None
        self._spoofed_ms: int | None = None
        self._uptime_s = 0
        self._antenna_was_powered = False
        self._readers: dict[int, Callable[[bytes, int | None], list[Report]]] = {
            Block.ReceiverTime: self._time,
            Block.xPPSOffset: _sawtooth,
            Block.PVTGeodetic: self._solution,
            Block.ReceiverStatus: self._status,
            Block.RFStatus: self._interference,
            Block.ChannelStatus: _channels,
            Block.ReceiverSetup: _setup,
        }

    def decode(self, frame: bytes) -> Sequence[Report]:
        number, at_ms = sbf.number_of(frame), sbf.time_ms(frame)
        if reader := self._readers.get(number):
            return reader(frame, at_ms)
        if at_ms is None:
            return ()
        if number == Block.MeasEpoch:
            return self._measurements.decode(frame, at_ms)
        found: list[Report] = [*self._navigation.decode(number, frame, at_ms // 1000)]
        return found + _leap(frame, at_ms // 1000) if number == Block.GPSUtc else found

    def _time(self, frame: bytes, at_ms: int | None) -> list[Report]:
        second, count, level = struct.unpack_from("<bbB", frame, 19)
        is_set = level & _TIME_IS_SET == _TIME_IS_SET
        if not is_set:
            self._bias_s = None
        if at_ms is None:
            return []
        gps_s, fraction_ms = divmod(at_ms, 1000)
        if count == _NO_COUNT:
            return [TimeOfDay(gps_s, False, fraction_s=fraction_ms / 1000)]
        if second == 60:  # the old count, whichever it sends
            count = nearest(gps_s, DAY_S, count)
        return [TimeOfDay(gps_s, is_set, count, fraction_ms / 1000, inserted=second == 60)]

    def _solution(self, frame: bytes, at_ms: int | None) -> list[Report]:
        mode, error, *angles, height_m, bias_ms, count, alerts = struct.unpack_from(
            "<BB3d20xd6xB9xB", frame, 14
        )
        fix = bool(mode & 0x0F) and not error
        latitude, longitude = map(math.degrees, angles)
        since_ms = math.inf if self._spoofed_ms is None else (at_ms or 0) - self._spoofed_ms
        health = Health(
            fix=fix,
            satellites=count if count < 255 else 0,
            integrity_alarm=alerts & 3 == _RAIM_FAILED or abs(since_ms) < _SPOOFING_LASTS_MS,
            position_m=position(latitude, longitude, height_m) if fix else None,
            survey_active=bool(mode & _POSITIONING),
        )
        if not fix or bias_ms == NO_VALUE or at_ms is None or at_ms % 1000:
            return [health]
        return [health, *self._clock(at_ms // 1000, finite(bias_ms) / 1e3)]

    def _clock(self, gps_s: int, bias_s: float) -> list[Report]:
        """The receiver keeps its bias small by moving its clock in whole milliseconds."""
        last_s = self._bias_s
        self._bias_s = bias_s - round((bias_s - (last_s or 0.0)) * 1e3) / 1e3
        reading = PhaseReading(
            math.remainder(self._bias_s, 1.0),
            gps_s,
            has_sawtooth=False,
            continuous=last_s is not None,
        )
        return [ReceiverClock(gps_s, bias_s), reading]

    def _status(self, frame: bytes, _at_ms: int | None) -> list[Report]:
        uptime_s, state, errors = struct.unpack_from("<3I", frame, 16)
        if uptime_s < self._uptime_s:  # its clock has a new origin
            self._bias_s = None
        self._uptime_s = uptime_s
        # An antenna that has never drawn current may be fed by something else.
        antenna: Antenna | None = "open" if self._antenna_was_powered else None
        if state & _DRAWS_CURRENT:
            antenna, self._antenna_was_powered = "ok", True
        return [Health(antenna="short" if errors & _OVERCURRENT else antenna)]

    def _interference(self, frame: bytes, at_ms: int | None) -> list[Report]:
        count, size, flags = struct.unpack_from("<3B", frame, 14)
        modes = {frame[20 + band * size + 6] & 0x0F for band in range(count)}
        jamming: Jamming = "warning" if _CANCELLED in modes else "ok"
        self._spoofed_ms = (at_ms or 0) if flags & 3 else None
        return [
            Health(
                jamming="critical" if _UNMITIGATED in modes else jamming,
                integrity_alarm=True if flags & 3 else None,
                spoofing="critical" if flags & 3 else "ok",
            )
        ]


def _sawtooth(frame: bytes, at_ms: int | None) -> list[Report]:
    scale, late_ns = struct.unpack_from("<Bf", frame, 15)
    if at_ms is None or at_ms % 1000 or scale == _RECEIVER_SCALE or late_ns == NO_VALUE:
        return []
    if not abs(late_ns) < _LARGEST_SAWTOOTH_NS:
        raise ValueError("not a quantisation error")
    return [Sawtooth(late_ns / 1e9, "previous", at_ms // 1000)]


def _leap(frame: bytes, now_s: int) -> list[Report]:
    count, week, day, next_count = struct.unpack_from("<bBBb", frame, 33)
    end_s = nearest(week, 256, now_s // WEEK_S) * WEEK_S + day * DAY_S + count
    if abs(next_count - count) != 1 or end_s < now_s:
        return [LeapNotice(0)]
    return [leap_notice(next_count - count, end_s, count)]


def _channels(frame: bytes, _at_ms: int | None) -> list[Report]:
    count, size, antenna_size = struct.unpack_from("<3B", frame, 14)
    sky, at = [], 20
    for _ in range(count):
        number, azimuth, elevation, antennas = struct.unpack_from("<B3xH2xbB", frame, at)
        # Two bits for each signal on the first antenna, of which 2 means that it is used.
        (uses,) = struct.unpack_from("<4xH", frame, at + size) if antennas else (0,)
        used = any(uses >> shift & 3 == 2 for shift in range(0, 16, 2))
        at += size + antennas * antenna_size
        if name := sbf.satellite_of(number):
            up, around = elevation if elevation >= -90 else None, azimuth & 0x1FF
            sky.append(SkySatellite(name, up, around if around < 360 else None, None, used))
    return [Sky(tuple(sky))]


def _setup(frame: bytes, _at_ms: int | None) -> list[Report]:
    """Older firmware has no product name, only the board's."""
    return [Health(model=f"Septentrio {text_of(frame[328:368]) or text_of(frame[176:196])}")]
