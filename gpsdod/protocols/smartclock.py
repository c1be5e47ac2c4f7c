"""The time code and the status screen of HP's SmartClock units: 58503A, Z3801A and Z3805A."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from gpsdod.model.reports import Health, Report, Sky, SkySatellite, TimeOfDay
from gpsdod.model.timescale import calendar_s
from gpsdod.model.unit import UnitAlarm, UnitMode, UnitState
from gpsdod.protocols.fields import position, time_from_utc
from gpsdod.protocols.stream import INCOMPLETE, NOT_A_FRAME

TIME_CODE = r"T(?:1#H[0-9A-F]{8}|2\d{14})\d\d[-+0][01][01][0-9A-F]{2}"
SCREEN_TITLE = b" Receiver Status -"
SCREEN_TIME = r"\b(UTC|GPS|LOCL|LOCAL) +(\d\d):(\d\d):(\d\d)( \(\?\))? +(\d\d?) (\w{3}) (\d{4})"

_SCREEN = re.compile(rb"-{2,40}%s[ -~\r\n]{0,3000}?GPS Rcv: *\w+[ \r]*\n" % SCREEN_TITLE)
_UNFINISHED = re.compile(rb"-{2,40}(?: [ -~\r\n]{0,3000})?\Z")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MODES = {
    "Locked": UnitMode.LOCKED,
    "Recovery": UnitMode.ACQUIRING,
    "Holdover": UnitMode.HOLDOVER,
    "Power": UnitMode.WARMUP,
}
_MONITORS = {
    "Oven Pwr": UnitAlarm.OVEN,
    "EFC": UnitAlarm.TUNING_NEAR_LIMIT,
    **dict.fromkeys(("Self Test", "Int Pwr", "OCXO", "GPS Rcv"), UnitAlarm.HARDWARE),
}
_SECONDS = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "m": 60.0, "h": 3600.0}
_TRACKED_COLUMNS = 18  # of each line; the satellites that are not tracked stand beside them


class TimeCode(NamedTuple):
    """Of the next pulse, on the unit's own time scale and in its time zone."""

    minute_s: int  # since 1980-01-06
    second: int  # may be 60
    counted: bool  # it came as a count of seconds, with no calendar or zone
    leap: int
    valid: bool


def read_time_code(text: str) -> TimeCode:
    """Of one that matches TIME_CODE. Raises ValueError."""
    if sum(text[:-2].encode()) % 256 != int(text[-2:], 16):
        raise ValueError("a wrong checksum")
    if counted := text[1] == "1":
        minutes, second = divmod(int(text[4:12], 16), 60)
        minute_s = 60 * minutes
    else:
        month, day, hour, minute, second = (int(text[at : at + 2]) for at in range(6, 16, 2))
        minute_s = calendar_s(int(text[2:6]), month, day, hour, minute)
    return TimeCode(minute_s, second, counted, {"+": 1, "-": -1}.get(text[-5], 0), text[-3] == "0")


class ScreenDecoder:
    """The reply to :SYSTem:STATus?"""

    protocol = "smartclock"
    sync = b"--"

    def measure(self, buffer: bytes, start: int) -> int:
        if match := _SCREEN.match(buffer, start):
            return len(match[0])
        return INCOMPLETE if _UNFINISHED.match(buffer, start) else NOT_A_FRAME

    def name(self, frame: bytes) -> str:
        return "status"

    def decode(self, frame: bytes) -> Sequence[Report]:
        screen = frame.decode()
        sky = tuple(_satellites(screen))
        health = Health(
            fix="GPS 1PPS Valid" in screen,
            satellites=int(_find(r"(?m)^Tracking: (\d+)", screen)[0]),
            position_m=_position(screen),
            survey_active=_find(r"MODE +(\w+)", screen)[0] == "Survey",
        )
        return [*_time(screen), health, Sky(sky), _state(screen)]


def _find(pattern: str, screen: str) -> tuple[str, ...]:
    if (match := re.search(pattern, screen)) is None:
        raise ValueError("not a status screen")
    return match.groups()


def _time(screen: str) -> list[TimeOfDay]:
    """A local time says nothing of its zone, and GPS time nothing of the leap seconds."""
    match = re.search(SCREEN_TIME, screen)
    if match is None or match[1] not in ("UTC", "GPS"):
        return []
    date = int(match[8]), _MONTHS.index(match[7]) + 1, int(match[6])
    clock = int(match[2]), int(match[3]), int(match[4])
    gps_s = time_from_utc(date, clock, True, 0 if match[1] == "GPS" else None).gps_s
    return [TimeOfDay(gps_s, match[1] == "UTC" and not match[5], of_pulse=False)]


def _state(screen: str) -> UnitState:
    interval = re.search(r"1PPS TI +([-+]?\d+\.?\d*) ([pnum]?s)\b", screen)
    held = re.search(r"Holdover Duration:((?: +\d+[hms])+)", screen)
    spans = re.findall(r"(\d+)([hms])", held[1]) if held else []
    failed = (alarm for name, alarm in _MONITORS.items() if f"{name}: OK" not in screen)
    return UnitState(
        _MODES[_find(r"(?m)^>> (\w+)", screen)[0]],
        offset_s=-float(interval[1]) * _SECONDS[interval[2]] if interval else None,
        holdover_s=sum(int(count) * _SECONDS[unit] for count, unit in spans) if held else None,
        alarms=tuple(dict.fromkeys(failed)),
    )


def _satellites(screen: str) -> list[SkySatellite]:
    found = []
    for line in screen.partition("\nTracking")[2].splitlines():
        if tracked := re.match(r" +(\d+) +(\d+) +(\d+) +(\d+)", line[:_TRACKED_COLUMNS]):
            number, up, around, level = map(int, tracked.groups())
            cn0_dbhz = level if "C/N" in screen else None  # older receivers have their own scale
            found.append(SkySatellite(f"G{number:02d}", up, around, cn0_dbhz, True))
        for other in re.findall(r"(\d+) +(\d+) +(\d+)", line[_TRACKED_COLUMNS:45]):
            number, up, around = map(int, other)
            found.append(SkySatellite(f"G{number:02d}", up, around, None, False))
    return found


def _position(screen: str) -> tuple[float, float, float] | None:
    """Only with a height above the ellipsoid: most units give it above the sea."""
    angles = re.findall(r"(?:LAT|LON) +([NSEW]) +(\d+):(\d+):([\d.]+)", screen)
    height = re.search(r"HGT +([-+][\d.]+) m +\(GPS\)", screen)
    if len(angles) != 2 or height is None:
        return None
    latitude, longitude = (
        math.copysign(int(d) + int(m) / 60 + float(s) / 3600, -1 if side in "SW" else 1)
        for side, d, m, s in angles
    )
    return position(latitude, longitude, float(height[1]))
