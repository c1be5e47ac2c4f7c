"""A satellite's position and clock from a broadcast ephemeris (IS-GPS-200, 20.3.3.3 and .4).

Galileo and BeiDou use the same equations with their own constants. A geostationary BeiDou orbit is
given in axes that do not turn with the Earth and are tilted by 5°, so that it has a node.
"""

from math import atan2, cos, radians, sin, sqrt
from typing import NamedTuple

from gpsdod.gnss.delays import broadcast_delays
from gpsdod.gnss.geodesy import EARTH_GM, EARTH_ROTATION
from gpsdod.model.messages import SPEED_OF_LIGHT, Ephemeris
from gpsdod.model.timescale import BEIDOU_BEHIND_S, WEEK_S

_RELATIVITY = -2 * sqrt(EARTH_GM) / SPEED_OF_LIGHT**2
# The Earth's GM and rotation, and how far the system's week starts after GPS's.
CONSTANTS = {
    "G": (EARTH_GM, EARTH_ROTATION, 0),
    "E": (3.986004418e14, EARTH_ROTATION, 0),
    "C": (3.986004418e14, 7.292115e-5, BEIDOU_BEHIND_S),
}
_SIN_TILT, _COS_TILT = sin(radians(5)), cos(radians(5))


class State(NamedTuple):
    """Earth-fixed position and velocity, and the clock with relativity but no group delay."""

    x: float
    y: float
    z: float
    vx: float
    vy: float
    vz: float
    clock_s: float
    drift: float


def plausible(ephemeris: Ephemeris) -> bool:
    """Whether it describes a navigation satellite's orbit at all."""
    return (
        4000 < ephemeris.sqrt_a < 7000
        and 0 <= ephemeris.eccentricity < 0.2
        and abs(ephemeris.af0) < 0.1
        and abs(ephemeris.af1) + abs(ephemeris.af2) < 1e-7
        and abs(ephemeris.toe_s - ephemeris.toc_s) < WEEK_S / 2
    )


def is_geostationary(satellite: str) -> bool:
    return satellite[0] == "C" and not "C05" < satellite < "C59"


class BroadcastOrbit:
    def __init__(self, ephemeris: Ephemeris) -> None:
        self.ephemeris = ephemeris
        self.ura_m = ephemeris.ura_m
        self.delays = broadcast_delays(ephemeris)
        self.iode: int | None = ephemeris.iode
        gm, rotation, week_start_s = CONSTANTS[ephemeris.satellite[0]]
        self._axis_m = ephemeris.sqrt_a**2
        self._motion = sqrt(gm / self._axis_m**3) + ephemeris.delta_n
        self._flatness = sqrt(1 - ephemeris.eccentricity**2)
        self._node = ephemeris.omega0 - rotation * ((ephemeris.toe_s - week_start_s) % WEEK_S)
        self._axes_rate = rotation if is_geostationary(ephemeris.satellite) else 0.0
        self._node_rate = ephemeris.omega_dot - rotation + self._axes_rate
        self._relativity_s = _RELATIVITY * ephemeris.eccentricity * ephemeris.sqrt_a

    def clock_s(self, gps_s: int, fraction_s: float) -> float:
        p = self.ephemeris
        age = gps_s - p.toc_s + fraction_s
        return p.af0 + (p.af1 + p.af2 * age) * age

    def state(self, gps_s: int, fraction_s: float) -> State:
        p = self.ephemeris
        e = p.eccentricity
        age = gps_s - p.toe_s + fraction_s
        mean = p.m0 + self._motion * age
        eccentric = mean + e * sin(mean)
        for _ in range(2 if e < 0.04 else 4):  # Newton's method: exact to rounding by then
            eccentric -= (eccentric - e * sin(eccentric) - mean) / (1 - e * cos(eccentric))
        sin_e, cos_e = sin(eccentric), cos(eccentric)
        closeness = 1 - e * cos_e
        eccentric_rate = self._motion / closeness
        angle = atan2(self._flatness * sin_e, cos_e - e) + p.perigee
        angle_rate = eccentric_rate * self._flatness / closeness
        sin_2, cos_2 = sin(2 * angle), cos(2 * angle)

        angle += p.cus * sin_2 + p.cuc * cos_2
        radius = self._axis_m * closeness + p.crs * sin_2 + p.crc * cos_2
        tilt = p.i0 + p.i_dot * age + p.cis * sin_2 + p.cic * cos_2
        radius_rate = self._axis_m * e * sin_e * eccentric_rate
        radius_rate += 2 * angle_rate * (p.crs * cos_2 - p.crc * sin_2)
        tilt_rate = p.i_dot + 2 * angle_rate * (p.cis * cos_2 - p.cic * sin_2)
        angle_rate *= 1 + 2 * (p.cus * cos_2 - p.cuc * sin_2)

        # In the orbit's plane, u points to the ascending node.
        sin_a, cos_a = sin(angle), cos(angle)
        u, v = radius * cos_a, radius * sin_a
        u_rate = radius_rate * cos_a - v * angle_rate
        v_rate = radius_rate * sin_a + u * angle_rate
        sin_i, cos_i = sin(tilt), cos(tilt)
        w, w_rate = v * cos_i, v_rate * cos_i - v * sin_i * tilt_rate
        node = self._node + self._node_rate * age
        sin_n, cos_n = sin(node), cos(node)
        x, y = u * cos_n - w * sin_n, u * sin_n + w * cos_n

        turned = self._axes_rate * age
        age = gps_s - p.toc_s + fraction_s
        state = State(
            x,
            y,
            v * sin_i,
            u_rate * cos_n - w_rate * sin_n - y * self._node_rate,
            u_rate * sin_n + w_rate * cos_n + x * self._node_rate,
            v_rate * sin_i + w * tilt_rate,
            p.af0 + (p.af1 + p.af2 * age) * age + self._relativity_s * sin_e,
            p.af1 + 2 * p.af2 * age + self._relativity_s * cos_e * eccentric_rate,
        )
        return _earth_fixed(state, turned, self._axes_rate) if self._axes_rate else state


def _earth_fixed(state: State, turned: float, rate: float) -> State:
    x, y, z, vx, vy, vz, clock_s, drift = state
    y, z = y * _COS_TILT - z * _SIN_TILT, y * _SIN_TILT + z * _COS_TILT
    vy, vz = vy * _COS_TILT - vz * _SIN_TILT, vy * _SIN_TILT + vz * _COS_TILT
    sin_t, cos_t = sin(turned), cos(turned)
    x, y = x * cos_t + y * sin_t, y * cos_t - x * sin_t
    vx, vy = vx * cos_t + vy * sin_t + y * rate, vy * cos_t - vx * sin_t - x * rate
    return State(x, y, z, vx, vy, vz, clock_s, drift)
