"""The virtual sky's weather: near enough to the solver's models, and never equal to them."""

import math
import random

from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.sbas.interpolation import pierce_point
from gpsdod.gnss.troposphere import Troposphere
from gpsdod.model.messages import Klobuchar
from gpsdod.model.timescale import DAY_S

BROADCAST_IONOSPHERE = Klobuchar(
    alpha=(12 * 2**-30, 2**-27, -(2**-24), -(2**-24)),
    beta=(48 * 2.0**11, 2.0**14, -3 * 2.0**16, -(2.0**16)),
)
_NIGHT_M, _AFTERNOON_M = 1.2, 4.0
_PEAK_S = 14 * 3600
_WET_SWING_M, _WET_PERIOD_S = 0.03, 1.7 * DAY_S


class Atmosphere:
    """A daily ionosphere with travelling waves, over a troposphere whose moisture wanders."""

    def __init__(self, seed: int) -> None:
        rng = random.Random(f"atmosphere {seed}")
        self._wet_phase = rng.uniform(0, math.tau)
        # Each wave's share of the delay, and its radians per second, degree north and degree east.
        self._waves = [
            (
                share,
                math.tau / (period_s * rng.uniform(0.8, 1.2)),
                rng.gauss(0, size),
                rng.gauss(0, size),
            )
            for share, period_s, size in (
                (0.1, 200_000, 0.02),
                (0.04, 9000, 0.1),
                (0.01, 1800, 0.5),
            )
        ]
        self._site: Site | None = None
        self._troposphere: Troposphere | None = None

    def ionosphere_m(self, site: Site, elevation: float, azimuth: float, gps_s: int) -> float:
        """The delay of the L1 code."""
        north, east, obliquity = pierce_point(site.latitude, site.longitude, azimuth, elevation)
        east = (
            (east - math.degrees(site.longitude) + 180) % 360 - 180 + math.degrees(site.longitude)
        )
        daylight = math.cos(math.pi * ((gps_s - _PEAK_S) % DAY_S / DAY_S + east / 360)) ** 4
        vertical_m = _NIGHT_M + _AFTERNOON_M * daylight * math.cos(math.radians(north))
        waves = sum(
            share * math.sin(a * gps_s + b * north + c * east) for share, a, b, c in self._waves
        )
        return obliquity * vertical_m * (1 + waves)

    def troposphere_m(self, site: Site, elevation: float, gps_s: int) -> float:
        if self._troposphere is None or site is not self._site:
            self._site, self._troposphere = site, Troposphere(site, gps_s)
        dry, wet = self._troposphere.mapping(elevation)
        moisture_m = _WET_SWING_M * math.sin(math.tau * gps_s / _WET_PERIOD_S + self._wet_phase)
        return dry * self._troposphere.dry_m + wet * (self._troposphere.wet_m + moisture_m)
