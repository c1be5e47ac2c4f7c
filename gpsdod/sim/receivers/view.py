"""What any virtual receiver believes at one second, before it is put into a protocol."""

import math
from functools import lru_cache
from typing import NamedTuple

from gpsdod.gnss.geodesy import to_geodetic
from gpsdod.model.reports import SkySatellite
from gpsdod.model.timescale import WEEK_S, to_utc
from gpsdod.sim.contracts import Second

MESSAGE_DELAY_S = 0.05  # from the pulse to the first message about it
_COASTING_S = 180  # how long it claims a fix without satellites, as real ones do


class Belief(NamedTuple):
    gps_s: int
    leap_seconds: int
    leap_known: bool
    until_leap_s: int | None  # 0 during the leap second
    time_valid: bool
    fix: bool
    satellites: int
    accuracy_ns: int

    @property
    def week(self) -> int:
        return self.gps_s // WEEK_S

    @property
    def tow_s(self) -> int:
        return self.gps_s % WEEK_S

    def utc(self) -> tuple[int, int, int, int, int, int]:
        """Year, month, day, hour, minute and second."""
        inserted = self.until_leap_s == 0
        date = to_utc(self.gps_s - inserted, self.leap_seconds)
        return date.year, date.month, date.day, date.hour, date.minute, date.second + inserted


class Navigator:
    def __init__(self, default_leap_seconds: int) -> None:
        """The default count stands in until the broadcast one is known."""
        self._default_leap_seconds = default_leap_seconds
        self._blind_s = 0

    def believe(self, second: Second) -> Belief:
        conditions = second.conditions
        satellites = conditions.satellites if conditions.antenna == "ok" else 0
        self._blind_s = 0 if satellites else self._blind_s + 1
        until_s = None if conditions.leap_gps_s is None else conditions.leap_gps_s - second.gps_s
        past = until_s is not None and until_s < 0
        known = conditions.leap_known
        return Belief(
            second.gps_s + conditions.date_error_s - conditions.replayed_s,
            conditions.leap_seconds + past if known else self._default_leap_seconds,
            known,
            until_s if known and not past else None,
            conditions.time_valid,
            conditions.time_valid and self._blind_s < _COASTING_S,
            satellites,
            5 + 20 * self._blind_s,
        )


@lru_cache(maxsize=8)
def fixed_sky(count: int) -> tuple[SkySatellite, ...]:
    return tuple(
        SkySatellite(f"G{2 + 3 * n % 31:02d}", 15 + 29 * n % 70, 137 * n % 360, 38 + n % 11, True)
        for n in range(min(count, 31))
    )


@lru_cache(maxsize=8)
def degrees_of(position_m: tuple[float, float, float]) -> tuple[float, float, float]:
    """Latitude and longitude in degrees, and height in metres."""
    latitude, longitude, height_m = to_geodetic(position_m)
    return math.degrees(latitude), math.degrees(longitude), height_m
