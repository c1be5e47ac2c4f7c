"""The path from a satellite to an antenna at rest, in vacuum.

    pseudo-range = range_m + c (receiver clock − clock_s) + atmosphere + c × group delay

The range includes the Earth's rotation during the flight (Sagnac) and the Shapiro delay.
"""

from math import log, sqrt
from typing import NamedTuple

from gpsdod.gnss.broadcast import State
from gpsdod.gnss.geodesy import EARTH_GM, EARTH_RADIUS_M, EARTH_ROTATION, Site
from gpsdod.gnss.orbits import Orbit
from gpsdod.model.messages import SPEED_OF_LIGHT
from gpsdod.model.reports import Ecef

_SAGNAC = EARTH_ROTATION / SPEED_OF_LIGHT
_SHAPIRO_M = 2 * EARTH_GM / SPEED_OF_LIGHT**2
_TYPICAL_FLIGHT_S = 0.075


class Sight(NamedTuple):
    range_m: float
    rate_m_s: float
    clock_s: float  # the satellite's, with relativity and without group delay
    drift: float
    direction: Ecef  # the unit vector towards the satellite
    elevation: float  # radians
    azimuth: float


def sight(orbit: Orbit, site: Site, gps_s: int, fraction_s: float, code_m: float) -> Sight:
    """For a measurement with this time tag and pseudo-range; the receiver's clock drops out."""
    sent_s = fraction_s - code_m / SPEED_OF_LIGHT
    return sight_of(orbit.state(gps_s, sent_s - orbit.clock_s(gps_s, sent_s)), site)


def sight_at(orbit: Orbit, site: Site, gps_s: int, fraction_s: float) -> Sight:
    """For a signal that arrives at this true GPS time."""
    flight_s = _TYPICAL_FLIGHT_S
    for _ in range(2):
        seen = sight_of(orbit.state(gps_s, fraction_s - flight_s), site)
        flight_s = seen.range_m / SPEED_OF_LIGHT
    return sight_of(orbit.state(gps_s, fraction_s - flight_s), site)


def sight_of(state: State, site: Site) -> Sight:
    """From the satellite's state at the time of transmission."""
    x, y, z, vx, vy, vz, clock_s, drift = state
    rx, ry, rz = site.position_m
    dx, dy, dz = x - rx, y - ry, z - rz
    distance = sqrt(dx * dx + dy * dy + dz * dz)
    dx, dy, dz = dx / distance, dy / distance, dz / distance
    radii = sqrt(x * x + y * y + z * z) + EARTH_RADIUS_M
    shapiro_m = _SHAPIRO_M * log((radii + distance) / max(radii - distance, 1.0))
    range_m = distance + _SAGNAC * (x * ry - y * rx) + shapiro_m
    rate = dx * vx + dy * vy + dz * vz + _SAGNAC * (vx * ry - vy * rx)
    rate /= 1 + rate / SPEED_OF_LIGHT  # the flight time changes too
    elevation, azimuth = site.look(dx, dy, dz)
    return Sight(range_m, rate, clock_s, drift, (dx, dy, dz), elevation, azimuth)
