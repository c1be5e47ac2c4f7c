"""A broadcast orbit and clock with a service's corrections (RTCM 10403.3, 3.5.12; HAS ICD, 7).

    position = broadcast ± (radial, along, cross)        along ∥ v,  cross ∥ r × v
    clock    = broadcast polynomial + correction / c − 2 r·v / c²

The position is that of the antenna, as the broadcast one is.
"""

from math import hypot
from typing import NamedTuple

from gpsdod.gnss.broadcast import BroadcastOrbit, State
from gpsdod.gnss.delays import Delays
from gpsdod.model.corrections import ClockCorrection, OrbitCorrection
from gpsdod.model.messages import SPEED_OF_LIGHT


class Terms(NamedTuple):
    """An orbit's and a clock's corrections that belong together, and when each is centred."""

    orbit: OrbitCorrection
    orbit_s: float
    sign: int  # of the orbit's
    clock: ClockCorrection
    clock_s: float
    observed_s: int  # the clock's epoch

    def clock_m(self, gps_s: int, fraction_s: float = 0.0) -> float:
        _, offset_m, rate_m_s, quadratic_m_s2 = self.clock
        age_s = gps_s - self.clock_s + fraction_s
        return offset_m + (rate_m_s + quadratic_m_s2 * age_s) * age_s

    def orbit_m(self, gps_s: int, fraction_s: float = 0.0) -> list[float]:
        """What is added: radial, along-track and cross-track."""
        age_s, (_, _, offsets_m, rates_m_s) = gps_s - self.orbit_s + fraction_s, self.orbit
        return [self.sign * (x + v * age_s) for x, v in zip(offsets_m, rates_m_s, strict=True)]


class CorrectedOrbit(NamedTuple):
    broadcast: BroadcastOrbit
    terms: Terms
    delays: Delays

    def clock_s(self, gps_s: int, fraction_s: float) -> float:
        """Without relativity, as precise clocks are published."""
        added_s = self.terms.clock_m(gps_s, fraction_s) / SPEED_OF_LIGHT
        return self.broadcast.clock_s(gps_s, fraction_s) + added_s

    def state(self, gps_s: int, fraction_s: float) -> State:
        x, y, z, vx, vy, vz, _, drift = self.broadcast.state(gps_s, fraction_s)
        radial, along, cross = self.terms.orbit_m(gps_s, fraction_s)
        speed = hypot(vx, vy, vz)
        ax, ay, az = vx / speed, vy / speed, vz / speed
        cx, cy, cz = y * az - z * ay, z * ax - x * az, x * ay - y * ax
        size = hypot(cx, cy, cz)
        cx, cy, cz = cx / size, cy / size, cz / size
        relativity_s = -2 * (x * vx + y * vy + z * vz) / SPEED_OF_LIGHT**2
        return State(
            x + radial * (ay * cz - az * cy) + along * ax + cross * cx,
            y + radial * (az * cx - ax * cz) + along * ay + cross * cy,
            z + radial * (ax * cy - ay * cx) + along * az + cross * cz,
            vx,
            vy,
            vz,
            self.clock_s(gps_s, fraction_s) + relativity_s,
            drift + self.terms.clock.rate_m_s / SPEED_OF_LIGHT,
        )
