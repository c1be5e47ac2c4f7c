"""How a satellite is turned, and the turn of the carrier that follows (Wu and others, 1993).

Its antenna, z, points at the Earth's centre, and it yaws to keep y square to the Sun. In the
Earth's shadow, and under the Sun, it cannot keep to that, and each make does something else.
"""

from math import atan2, cos, radians, sqrt, tau
from typing import NamedTuple

from gpsdod.gnss.broadcast import State
from gpsdod.gnss.geodesy import Site
from gpsdod.model.reports import Ecef

_SHADOW, _NOON = cos(radians(14)), cos(radians(6))


class Attitude(NamedTuple):
    x: Ecef
    y: Ecef
    z: Ecef
    doubtful: bool


def nominal_attitude(state: State, sun: Ecef) -> Attitude:
    """`sun` is a unit vector."""
    radius = sqrt(state.x**2 + state.y**2 + state.z**2)
    a, b, c = z = -state.x / radius, -state.y / radius, -state.z / radius
    sunward = a * sun[0] + b * sun[1] + c * sun[2]
    size = sqrt(max(1 - sunward * sunward, 1e-12))
    d, e, f = x = (
        (sun[0] - sunward * a) / size,
        (sun[1] - sunward * b) / size,
        (sun[2] - sunward * c) / size,
    )
    y = b * f - c * e, c * d - a * f, a * e - b * d
    return Attitude(x, y, z, not -_NOON < sunward < _SHADOW)


def wind_up_cycles(attitude: Attitude, site: Site, direction: Ecef) -> float:
    """What the two antennas' turn adds to the carrier, within half a cycle of zero."""
    a, b, c = direction
    (x0, x1, x2), (y0, y1, y2) = attitude.x, attitude.y
    (n0, n1, n2), (e0, e1, e2) = site.north, site.east
    # Each antenna's effective dipole, across the line of sight.
    along = a * x0 + b * x1 + c * x2
    s0 = x0 - a * along + b * y2 - c * y1
    s1 = x1 - b * along + c * y0 - a * y2
    s2 = x2 - c * along + a * y1 - b * y0
    along = a * n0 + b * n1 + c * n2
    r0 = n0 - a * along + b * e2 - c * e1
    r1 = n1 - b * along + c * e0 - a * e2
    r2 = n2 - c * along + a * e1 - b * e0
    across = a * (s2 * r1 - s1 * r2) + b * (s0 * r2 - s2 * r0) + c * (s1 * r0 - s0 * r1)
    return atan2(across, s0 * r0 + s1 * r1 + s2 * r2) / tau
