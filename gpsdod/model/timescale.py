"""GPS time and its relation to UTC. Whole seconds count from 1980-01-06, with no leap seconds."""

from bisect import bisect_right
from datetime import UTC, datetime, timedelta

GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
GPS_EPOCH_UNIX_S = 315_964_800
MJD_OF_UNIX_EPOCH = 40_587
DAY_S = 86_400
WEEK_S = 7 * DAY_S
ROLLOVER_S = 1024 * WEEK_S
BEIDOU_BEHIND_S = 14  # BeiDou time began on UTC in 2006


def calendar_s(
    year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: int = 0
) -> int:
    """Seconds since 1980-01-06 on the date's own time scale. Raises ValueError for a bad date."""
    days = (datetime(year, month, day, tzinfo=UTC) - GPS_EPOCH).days
    return days * DAY_S + hour * 3600 + minute * 60 + second


# The first UTC second after each leap second. A receiver's own count takes precedence.
_LEAPS_UTC_S = [
    calendar_s(year, month, 1)
    for year, month in (
        (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7),
        (1993, 7), (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7),
        (2015, 7), (2017, 1),
    )
]  # fmt: skip
_LEAPS_GPS_S = [utc_s + count for count, utc_s in enumerate(_LEAPS_UTC_S, start=1)]


def leap_seconds_at_gps(gps_s: int) -> int:
    """GPS minus UTC from the built-in table."""
    return bisect_right(_LEAPS_GPS_S, gps_s)


def leap_seconds_at_utc(utc_s: int) -> int:
    """GPS minus UTC from the built-in table, for a UTC date in `calendar_s` form."""
    return bisect_right(_LEAPS_UTC_S, utc_s)


def to_utc(gps_s: int, leap_seconds: int | None = None) -> datetime:
    """The UTC date of a GPS second."""
    if leap_seconds is None:
        leap_seconds = leap_seconds_at_gps(gps_s)
    return GPS_EPOCH + timedelta(seconds=gps_s - leap_seconds)
