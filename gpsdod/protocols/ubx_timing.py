"""What a u-blox receiver says about time, its pulse and its own condition."""

import math
import struct
from collections.abc import Callable, Sequence
from dataclasses import replace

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
    Spoofing,
    TimeOfDay,
)
from gpsdod.model.timescale import DAY_S, WEEK_S, leap_seconds_at_utc
from gpsdod.protocols import ubx
from gpsdod.protocols.fields import (
    GNSS_IDS,
    leap_notice,
    position,
    satellite_name,
    text_of,
    time_from_utc,
)
from gpsdod.protocols.ubx import Ubx
from gpsdod.protocols.ubx_raw import UbxRawDecoder

_ANTENNA: dict[int, Antenna] = {2: "ok", 3: "short", 4: "open"}
_JAMMING: dict[int, Jamming] = {1: "ok", 2: "warning", 3: "critical"}
_SPOOFING: dict[int, Spoofing] = {1: "ok", 2: "warning", 3: "critical"}
_FIXES = (2, 3, 4, 5)  # 2D, 3D, with dead reckoning, time only
_UNKNOWN_ACCURACY = 0xFFFFFFFF


def version_of(payload: bytes) -> tuple[str, float | None]:
    """The model and protocol version in MON-VER."""
    lines = [text_of(payload[at : at + 30]) for at in range(40, len(payload), 30)]
    fields = dict(line.replace("=", " ", 1).partition(" ")[::2] for line in lines)
    model = fields.get("MOD") or fields.get("FWVER") or text_of(payload[:30])
    version = fields.get("PROTVER", "")
    return f"u-blox {model}", float(version) if version.replace(".", "", 1).isdigit() else None


class UbxDecoder:
    protocol = "ubx"
    sync = ubx.SYNC

    def __init__(self) -> None:
        self._raw = UbxRawDecoder()
        self._now_s: int | None = None
        self._leap_seconds: int | None = None
        self._leap_doubted = False  # the count is only the firmware's default
        self._leap: tuple[LeapNotice, int] | None = None  # the last announced, and the count before
        self._spoofed = False
        self._bias_ns: int | None = None
        self._readers: dict[int, Callable[[bytes], Sequence[Report]]] = {
            Ubx.NAV_CLOCK: self._clock,
            Ubx.NAV_PVT: self._pvt,
            Ubx.NAV_SOL: self._solution,
            Ubx.NAV_STATUS: self._status,
            Ubx.NAV_TIMEGPS: self._gps_time,
            Ubx.NAV_TIMELS: self._leap_second,
            Ubx.NAV_TIMEUTC: self._utc_time,
            Ubx.TIM_TM2: self._time_mark,
            Ubx.TIM_TP: self._time_pulse,
            Ubx.MON_HW: _hardware,
            Ubx.MON_RF: _radio,
            Ubx.SEC_SIG: _signal_security,
            Ubx.MON_VER: lambda payload: [Health(model=version_of(payload)[0])],
            Ubx.NAV_SAT: _satellites,
            Ubx.NAV_SVINFO: _channels,
            Ubx.NAV_SVIN: _base_survey,
            Ubx.TIM_SVIN: _timing_survey,
        }

    def measure(self, buffer: bytes, start: int) -> int:
        return ubx.measure(buffer, start)

    def name(self, frame: bytes) -> str:
        return ubx.name_of(ubx.split(frame)[0])

    def decode(self, frame: bytes) -> Sequence[Report]:
        message, payload = ubx.split(frame)
        if not payload:
            return ()
        reader = self._readers.get(message)
        return reader(payload) if reader else self._raw.decode(frame[2], frame[3], payload)

    def _name_pulse(self, time: TimeOfDay) -> TimeOfDay:
        """Firmware differs in which count it gives during the leap second itself."""
        self._now_s = time.gps_s
        self._raw.told_s = time.gps_s if time.valid else None
        if self._leap and self._leap[0] == LeapNotice(1, time.gps_s):
            return replace(time, inserted=True, leap_seconds=self._leap[1])
        return time

    def _week_time(self, week: int, tow_ms: int, tow_ns: int, valid: bool) -> TimeOfDay:
        second, fraction_s = _nearest_second(tow_ms, tow_ns)
        valid = valid and not self._leap_doubted
        return self._name_pulse(
            TimeOfDay(week * WEEK_S + second, valid, self._leap_seconds, fraction_s=fraction_s)
        )

    def _calendar_time(
        self, tow_ms: int, fields: Sequence[int], nanoseconds: int, valid: bool
    ) -> list[Report]:
        year, month, day, hour, minute, second = fields
        if not valid and not (month and day):
            return []
        utc_s = time_from_utc((year, month, day), (hour, minute, second), valid, 0).gps_s
        carry, fraction_s = _nearest_second(0, nanoseconds)
        # The time of week is GPS time, so the message carries the leap-second count as well.
        ahead_s = (_nearest_second(tow_ms, 0)[0] - utc_s - carry + DAY_S) % WEEK_S - DAY_S
        leap_seconds = ahead_s if 0 <= ahead_s < 128 else None
        gps_s = utc_s + carry + (leap_seconds_at_utc(utc_s) if leap_seconds is None else ahead_s)
        valid = valid and not self._leap_doubted
        inserted = second == 60 and not carry
        time = TimeOfDay(gps_s, valid, leap_seconds, fraction_s, inserted)
        return [self._name_pulse(time)]

    def _gps_time(self, payload: bytes) -> list[Report]:
        tow_ms, tow_ns, week, leap_seconds, flags, _ = struct.unpack_from("<IihbBI", payload)
        self._leap_seconds, self._leap_doubted = leap_seconds, not flags & 4
        return [self._week_time(week, tow_ms, tow_ns, flags & 3 == 3)]

    def _utc_time(self, payload: bytes) -> list[Report]:
        tow_ms, _, nanoseconds, *fields, flags = struct.unpack_from("<IIiH6B", payload)
        self._leap_doubted = not flags & 4
        return self._calendar_time(tow_ms, fields, nanoseconds, flags & 7 == 7)

    def _pvt(self, payload: bytes) -> list[Report]:
        tow_ms, *fields, valid, accuracy_ns, nanoseconds = struct.unpack_from("<IH6BIi", payload)
        kind, flags, used, longitude, latitude, height = struct.unpack_from("<BBxB3i", payload, 20)
        fix = kind in _FIXES and bool(flags & 1)
        health = Health(
            fix=fix,
            satellites=used,
            accuracy_s=None if accuracy_ns == _UNKNOWN_ACCURACY else accuracy_ns / 1e9,
            position_m=position(latitude / 1e7, longitude / 1e7, height / 1e3) if fix else None,
        )
        return [health, *self._calendar_time(tow_ms, fields, nanoseconds, valid & 7 == 7)]

    def _solution(self, payload: bytes) -> list[Report]:
        tow_ms, tow_ns, week, kind, flags, x, y, z, used = struct.unpack_from(
            "<IihBB3i23xB", payload
        )
        fix = kind in _FIXES and bool(flags & 1)
        place = (x / 100, y / 100, z / 100) if fix else None
        time = self._week_time(week, tow_ms, tow_ns, flags & 12 == 12)
        return [Health(fix=fix, satellites=used, position_m=place), time]

    def _status(self, payload: bytes) -> list[Report]:
        # One indication of spoofing is common beside a building; several are not.
        state = _SPOOFING.get(payload[7] >> 3 & 3)
        self._spoofed = state == "critical"
        return [Health(integrity_alarm=self._spoofed or None, spoofing=state)] if state else []

    def _leap_second(self, payload: bytes) -> list[Report]:
        count, change, until_s, flags = struct.unpack_from("<9xbxbi7xB", payload)
        if not flags & 2 or self._now_s is None:
            return []
        if change not in (-1, 1) or until_s < 0:
            return [LeapNotice(0)]
        if until_s > 1 or self._leap is None:
            self._leap = leap_notice(change, self._now_s + until_s, count), count
        return [self._leap[0]]

    def _gps_second(self, week: int, second: int, utc: bool) -> int | None:
        """None where a UTC count of seconds is ambiguous."""
        named_s = week * WEEK_S + second
        if not utc:
            return named_s
        if self._leap_seconds is None:
            return named_s + leap_seconds_at_utc(named_s)
        named_s += self._leap_seconds
        leap_s = self._leap[0].gps_s if self._leap else None
        return None if leap_s is not None and abs(named_s - leap_s) <= 2 else named_s

    def _time_pulse(self, payload: bytes) -> list[Report]:
        tow_ms, _, error_ps, week, flags, reference = struct.unpack_from("<IIiHBB", payload)
        reports: list[Report] = [Health(integrity_alarm=bool(flags & 0x20) or self._spoofed)]
        if not flags & 0x10:
            utc = bool(flags & 1)
            # Other systems count their weeks from other days.
            named = utc or reference & 15 == 0
            gps_s = self._gps_second(week, _nearest_second(tow_ms, 0)[0], utc) if named else None
            reports.append(Sawtooth(-error_ps / 1e12, "next", gps_s))
        return reports

    def _time_mark(self, payload: bytes) -> list[Report]:
        flags, week, tow_ms, tow_ns = struct.unpack_from("<xB2xH2xII", payload)
        time_base = flags >> 3 & 3  # the receiver's own clock, GNSS or UTC
        if flags & 0xC0 != 0xC0 or time_base not in (1, 2):
            return []
        second, late_s = _nearest_second(tow_ms, tow_ns)
        gps_s = self._gps_second(week, second, utc=time_base == 2)
        return [PhaseReading(-late_s, gps_s, has_sawtooth=False)]

    def _clock(self, payload: bytes) -> list[Report]:
        tow_ms, bias_ns, _, accuracy_ns = struct.unpack_from("<IiiI", payload)
        if accuracy_ns == _UNKNOWN_ACCURACY:
            self._bias_ns = None
            return []
        last_ns, gps_s = self._bias_ns, None
        reports: list[Report] = []
        # The receiver keeps its bias small by moving its clock in whole milliseconds.
        self._bias_ns = bias_ns - round((bias_ns - (last_ns or 0)) / 1e6) * 1_000_000
        if self._now_s is not None:
            second = _nearest_second(tow_ms, 0)[0]
            gps_s = second + round((self._now_s - second) / WEEK_S) * WEEK_S
            reports.append(ReceiverClock(gps_s, bias_ns / 1e9))
        phase_s = math.remainder(self._bias_ns / 1e9, 1.0)
        continuous = last_ns is not None
        return [*reports, PhaseReading(phase_s, gps_s, has_sawtooth=False, continuous=continuous)]

    def restarted(self) -> None:
        """The receiver's clock has a new origin."""
        self._bias_ns = None


def _nearest_second(milliseconds: int, nanoseconds: int) -> tuple[int, float]:
    second, rest_ns = divmod(milliseconds * 1_000_000 + nanoseconds + 500_000_000, 1_000_000_000)
    return second, (rest_ns - 500_000_000) / 1e9


def _hardware(payload: bytes) -> list[Report]:
    return [Health(antenna=_ANTENNA.get(payload[20]), jamming=_JAMMING.get(payload[22] >> 2 & 3))]


def _radio(payload: bytes) -> list[Report]:
    """The worst of the bands."""
    blocks = list(struct.iter_unpack("<xBB21x", payload[4:]))
    antenna = max(status for _, status in blocks)
    jamming = max(flags & 3 for flags, _ in blocks)
    return [Health(antenna=_ANTENNA.get(antenna), jamming=_JAMMING.get(jamming))]


def _signal_security(payload: bytes) -> list[Report]:
    """Each detector has a bit that says it is on, and its state above that."""
    if payload[0] == 1:
        jamming, spoofing = payload[4], payload[8]
    elif payload[0] == 2:
        jamming, spoofing = payload[1], payload[1] >> 3
    else:
        return []
    return [
        Health(
            jamming=_JAMMING.get(jamming >> 1 & 3) if jamming & 1 else None,
            spoofing=_SPOOFING.get(spoofing >> 1 & 7) if spoofing & 1 else None,
        )
    ]


def _in_view(name: str, cn0: int, elevation: int, azimuth: int, used: int) -> SkySatellite:
    if abs(elevation) > 90:
        return SkySatellite(name, None, None, cn0 or None, bool(used))
    return SkySatellite(name, elevation, azimuth, cn0 or None, bool(used))


def _satellites(payload: bytes) -> list[Report]:
    seen = [
        _in_view(f"{GNSS_IDS[system]}{number % 100:02d}", cn0, elevation, azimuth, flags & 8)
        for system, number, cn0, elevation, azimuth, flags in struct.iter_unpack(
            "<BBBbh2xI", payload[8:]
        )
        if system in GNSS_IDS and number != 255
    ]
    return [Sky(tuple(seen))]


def _channels(payload: bytes) -> list[Report]:
    seen = [
        _in_view(name, cn0, elevation, azimuth, flags & 1)
        for number, flags, cn0, elevation, azimuth in struct.iter_unpack("<xBBxBbh4x", payload[8:])
        # Here 33 to 64 are BeiDou, not SBAS.
        if (name := f"C{number - 27:02d}" if 33 <= number <= 64 else satellite_name(number))
    ]
    return [Sky(tuple(seen))]


def _timing_survey(payload: bytes) -> list[Report]:
    elapsed_s, variance_mm2, active = struct.unpack_from("<I12xI5xB", payload)
    return _survey(active, elapsed_s, math.sqrt(variance_mm2) / 1e3)


def _base_survey(payload: bytes) -> list[Report]:
    elapsed_s, accuracy, active = struct.unpack_from("<8xI16xI5xB", payload)
    return _survey(active, elapsed_s, accuracy / 1e4)


def _survey(active: int, elapsed_s: int, accuracy_m: float) -> list[Report]:
    if not active:
        return [Health(survey_active=False)]
    return [Health(survey_active=True, survey_accuracy_m=accuracy_m, survey_s=elapsed_s)]
