"""Solid Earth tides: the ground rises and falls by up to 30 cm twice a day.

Each body, of mass ratio m to the Earth, at distance R and in direction b, moves a site in direction
s at radius r by (IERS Conventions, degree 2, in phase)

    m r⁴/R³ · [ h₂ s (3c² − 1)/2 + 3 l₂ c (b − c s) ],   c = b·s

The Love number is lower for the diurnal K1 tide, which is the one further term above 5 mm. The Sun
and the Moon come from short almanac series, good to about a millimetre of tide.
"""

from math import asin, atan2, cos, hypot, radians, sin

from gpsdod.model.reports import Ecef
from gpsdod.model.timescale import DAY_S, calendar_s, leap_seconds_at_gps

_LOVE, _SHIDA = 0.6078, 0.0847
_K1_M = -0.012
_EARTH_RADIUS_M = 6_378_136.6
_MOON_MASS, _SUN_MASS = 0.0123000371, 332_946.0
_OBLIQUITY = radians(23.437)
_J2000_S = calendar_s(2000, 1, 1, 12)


def solid_tide_m(position_m: Ecef, gps_s: float) -> Ecef:
    """The displacement to add to conventional (tide-free) coordinates."""
    days, sidereal = _date(gps_s)
    x, y, z = (value / hypot(*position_m) for value in position_m)
    up_m = _K1_M * sin(2 * asin(z)) * sin(sidereal + atan2(y, x))
    dx = dy = dz = 0.0
    for mass, (longitude, latitude, distance_m) in (
        (_MOON_MASS, _moon(days)),
        (_SUN_MASS, _sun(days)),
    ):
        bx, by, bz = _earth_fixed(longitude, latitude, sidereal)
        scale_m = mass * _EARTH_RADIUS_M**4 / distance_m**3
        c = bx * x + by * y + bz * z
        towards_m = 3 * _SHIDA * c * scale_m
        up_m += _LOVE * (1.5 * c * c - 0.5) * scale_m - c * towards_m
        dx, dy, dz = dx + towards_m * bx, dy + towards_m * by, dz + towards_m * bz
    return dx + up_m * x, dy + up_m * y, dz + up_m * z


def sun_direction(gps_s: float) -> Ecef:
    """A unit vector, Earth-fixed."""
    days, sidereal = _date(gps_s)
    return _earth_fixed(_sun(days)[0], 0.0, sidereal)


def _date(gps_s: float) -> tuple[float, float]:
    """Days since J2000, and Greenwich's sidereal angle."""
    days = (gps_s - leap_seconds_at_gps(int(gps_s)) - _J2000_S) / DAY_S
    return days, radians(280.46061837 + 360.98564736629 * days)


def _sun(days: float) -> tuple[float, float, float]:
    """Ecliptic longitude, latitude and distance."""
    anomaly = radians(357.529 + 0.98560028 * days)
    longitude = 280.459 + 0.98564736 * days + 1.915 * sin(anomaly) + 0.020 * sin(2 * anomaly)
    return radians(longitude), 0.0, 1.495979e11 * (1.00014 - 0.01671 * cos(anomaly))


def _moon(days: float) -> tuple[float, float, float]:
    anomaly = radians(134.963 + 13.06499295 * days)
    elongation = radians(297.850 + 12.19074912 * days)
    from_node = radians(93.272 + 13.22935024 * days)
    evection = 2 * elongation - anomaly
    inequality = (
        6.289 * sin(anomaly)
        + 1.274 * sin(evection)
        + 0.658 * sin(2 * elongation)
        + 0.214 * sin(2 * anomaly)
        - 0.186 * sin(radians(357.529 + 0.98560028 * days))
        - 0.114 * sin(2 * from_node)
    )
    latitude = 5.128 * sin(from_node + radians(inequality))
    latitude += 0.146 * sin(2 * elongation - from_node)
    distance_km = (
        385_001
        - 20_905 * cos(anomaly)
        - 3_699 * cos(evection)
        - 2_956 * cos(2 * elongation)
        - 570 * cos(2 * anomaly)
    )
    return radians(218.316 + 13.17639648 * days + inequality), radians(latitude), distance_km * 1e3


def _earth_fixed(longitude: float, latitude: float, sidereal: float) -> Ecef:
    x, y, z = cos(latitude) * cos(longitude), cos(latitude) * sin(longitude), sin(latitude)
    y, z = y * cos(_OBLIQUITY) - z * sin(_OBLIQUITY), y * sin(_OBLIQUITY) + z * cos(_OBLIQUITY)
    return x * cos(sidereal) + y * sin(sidereal), y * cos(sidereal) - x * sin(sidereal), z
