"""Conversions that several receiver protocols share."""

import math
from functools import reduce
from operator import xor

from gpsdod.gnss.geodesy import from_geodetic
from gpsdod.model.reports import Antenna, Ecef, LeapNotice, TimeOfDay
from gpsdod.model.timescale import DAY_S, calendar_s, leap_seconds_at_utc

GNSS_IDS = {0: "G", 1: "S", 2: "E", 3: "C", 5: "J", 6: "R", 7: "I"}  # u-blox's, and gpsd's

Numbering = tuple[tuple[int, int, str, int], ...]  # first, last, system, shift

# NMEA's satellite numbers, which the older binary protocols borrow.
_NUMBERING = (
    (1, 32, "G", 0),
    (33, 64, "S", 13),
    (65, 96, "R", 64),
    (120, 158, "S", 100),
    (193, 202, "J", 192),
    (211, 246, "E", 210),
    (301, 336, "E", 300),
    (401, 463, "C", 400),
)


def xor_of(data: bytes) -> int:
    return reduce(xor, data, 0)


def text_of(data: bytes) -> str:
    """Printable ASCII only, since it may reach a log or a page."""
    return bytes(byte for byte in data.partition(b"\0")[0] if 32 <= byte < 127).decode().strip()


def antenna_state(is_open: int, is_short: int) -> Antenna:
    return "short" if is_short else "open" if is_open else "ok"


def finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError("not a number")
    return value


def satellite_name(number: int, numbering: Numbering = _NUMBERING) -> str | None:
    for first, last, system, shift in numbering:
        if first <= number <= last:
            return f"{system}{number - shift:02d}"
    return None


def position(latitude_deg: float, longitude_deg: float, height_m: float) -> Ecef:
    if not (abs(latitude_deg) <= 90 and abs(longitude_deg) <= 360 and abs(height_m) < 1e7):
        raise ValueError("not a place on earth")
    return from_geodetic(math.radians(latitude_deg), math.radians(longitude_deg), height_m)


def time_from_utc(
    date: tuple[int, int, int],
    clock: tuple[int, int, int],
    valid: bool,
    leap_seconds: int | None = None,
    fraction_s: float = 0.0,
) -> TimeOfDay:
    """From (year, month, day) and (hour, minute, second). During 23:59:60 give the old count."""
    hour, minute, second = clock
    inserted = clock == (23, 59, 60)
    if not (0 <= hour < 24 and 0 <= minute < 60 and (0 <= second < 60 or inserted)):
        raise ValueError("not a time of day")
    if not 1980 <= date[0] < 2200:
        raise ValueError("not a year")
    utc_s = calendar_s(*date, *clock)
    ahead_s = leap_seconds_at_utc(utc_s - inserted) if leap_seconds is None else leap_seconds
    return TimeOfDay(utc_s + ahead_s, valid, leap_seconds, fraction_s, inserted)


def leap_notice(change: int, about_gps_s: int, leap_seconds: int) -> LeapNotice:
    """Receivers count down to a leap second loosely, but it is always at a UTC midnight."""
    midnight_s = round((about_gps_s - leap_seconds) / DAY_S) * DAY_S
    return LeapNotice(change, midnight_s + leap_seconds + min(change, 0))
