"""Each satellite's ionosphere-free carrier, less all of it that can be modelled.

    residual = receiver clock + ambiguity + wet delay and its gradient − direction · position error

The model has the precise orbit and clock, both antennas, wind-up, the solid tide and the climate's
troposphere.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from itertools import count

from gpsdod.gnss.carrier.arcs import dot
from gpsdod.gnss.carrier.tides import solid_tide_m, sun_direction
from gpsdod.gnss.delays import PRECISE_PAIRS, for_precise_clock, ionosphere_free_s
from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.ionosphere import dispersion
from gpsdod.gnss.ppp.antennas import Antennas, Ends, pattern_m
from gpsdod.gnss.ppp.attitude import Attitude, nominal_attitude, wind_up_cycles
from gpsdod.gnss.ppp.source import Precise
from gpsdod.gnss.ranges import Range
from gpsdod.gnss.sight import Sight, sight_of
from gpsdod.gnss.troposphere import Troposphere
from gpsdod.model.messages import SPEED_OF_LIGHT
from gpsdod.model.reports import Ecef

_DOUBTFUL_WALK_M2_S = 3e-6  # a satellite that turns some other way: a wavelength in an hour
_UNCALIBRATED_WALK_M2_S = 2e-7  # one whose antenna is a metre or two from where it is taken to be
_CLOCK_M, _UNCALIBRATED_M = 0.5, 1.5  # what a corrected code may be out by, with no fault
_GRADIENT = 0.0032  # of Chen and Herring's mapping


@dataclass(slots=True)
class Phase:
    residual_m: float
    partials: tuple[float, ...]  # by the wet delay, its gradient north and east, and the position
    sine: float  # of the elevation
    walk_m2_s: float
    clock_step_s: float
    code: tuple[float, float]  # the corrected code's reading of the clock, and its variance
    wind_up: float  # cycles
    link: Hashable  # while this stays the same, so does the ambiguity
    arc: int


class Phases:
    def __init__(self, site: Site, gps_s: int, antennas: Antennas) -> None:
        self._site, self._antennas = site, antennas
        self._troposphere = Troposphere(site, gps_s)  # the filter takes up the season's change
        self._numbers = count()

    def cut(self, phase: Phase) -> None:
        phase.arc = next(self._numbers)

    def measure(
        self,
        gps_s: int,
        corrected: Mapping[str, tuple[Range, Precise]],
        earlier: Mapping[str, Phase],
    ) -> dict[str, Phase]:
        """Each range must have both carriers."""
        tide_m, sun = solid_tide_m(self._site.position_m, gps_s), sun_direction(gps_s)
        return {
            name: self._phase(gps_s, r, precise, tide_m, sun, earlier.get(name))
            for name, (r, precise) in corrected.items()
        }

    def _phase(
        self, gps_s: int, r: Range, precise: Precise, tide_m: Ecef, sun: Ecef, before: Phase | None
    ) -> Phase:
        name, first, second, families = r.pair
        assert second and families and first.carrier_cycles and second.carrier_cycles
        seen, attitude = sight_of(precise.state, self._site), nominal_attitude(precise.state, sun)
        ends = self._antennas.ends(name, families[0][0] + families[1][0], gps_s)
        path_m = seen.range_m - SPEED_OF_LIGHT * seen.clock_s
        path_m += self._antennas_m(ends, seen, attitude, precise.centre_of_mass)
        dry, wet = self._troposphere.mapping(seen.elevation)
        model_m = path_m - dot(seen.direction, tide_m)
        model_m += dry * self._troposphere.dry_m + wet * self._troposphere.wet_m

        link = precise.issue, ends, second.name, first.half_cycle, second.half_cycle
        wind_up = wind_up_cycles(attitude, self._site, seen.direction)
        if before and before.link == link and not (first.lost_lock or second.lost_lock):
            arc, wind_up = before.arc, wind_up + round(before.wind_up - wind_up)
        else:
            arc = next(self._numbers)
        first_m = (first.carrier_cycles - wind_up) * SPEED_OF_LIGHT / first.frequency_hz
        second_m = (second.carrier_cycles - wind_up) * SPEED_OF_LIGHT / second.frequency_hz
        factor = dispersion(first.frequency_hz, second.frequency_hz)

        uncalibrated = precise.centre_of_mass and ends.satellite is None
        walk_m2_s = precise.walk_m2_s + uncalibrated * _UNCALIBRATED_WALK_M2_S
        sine = math.sin(seen.elevation)
        tilt = 1 / (sine * math.tan(seen.elevation) + _GRADIENT)
        x, y, z = seen.direction
        return Phase(
            first_m + factor * (first_m - second_m) - model_m,
            (wet, tilt * math.cos(seen.azimuth), tilt * math.sin(seen.azimuth), -x, -y, -z),
            max(sine, 0.05),
            walk_m2_s + attitude.doubtful * _DOUBTFUL_WALK_M2_S,
            precise.clock_step_s,
            _code(r, precise, path_m, _UNCALIBRATED_M if uncalibrated else _CLOCK_M),
            wind_up,
            link,
            arc,
        )

    def _antennas_m(self, ends: Ends, seen: Sight, attitude: Attitude, of_mass: bool) -> float:
        added_m, direction = 0.0, seen.direction
        if ends.satellite is not None:
            downward = dot(attitude.z, direction)
            added_m += pattern_m(ends.satellite, math.degrees(math.acos(min(-downward, 1.0))))
            if of_mass:
                x, y, z = ends.satellite.offset_m
                added_m += x * dot(attitude.x, direction) + y * dot(attitude.y, direction)
                added_m += z * downward
        if ends.receiver is not None:
            north, east, up = ends.receiver.offset_m
            level = north * math.cos(seen.azimuth) + east * math.sin(seen.azimuth)
            added_m -= level * math.cos(seen.elevation) + up * math.sin(seen.elevation)
            added_m += pattern_m(ends.receiver, 90 - math.degrees(seen.elevation))
        return added_m


def _code(r: Range, precise: Precise, path_m: float, sigma_m: float) -> tuple[float, float]:
    """The broadcast solution's reading, with the precise orbit, clock and biases put in."""
    system, families = r.pair.satellite[0], r.pair.families
    assert families is not None
    reading_m = r.clock_m + r.sight.range_m - SPEED_OF_LIGHT * r.sight.clock_s - path_m
    if all(name in r.delays for name in (*families, *PRECISE_PAIRS[system])):
        delays = precise.delays or {}
        if families[0] not in delays or families[1] not in delays:
            delays = for_precise_clock(r.delays, system)
        before_s, after_s = (ionosphere_free_s(d, system, *families) for d in (r.delays, delays))
        reading_m += SPEED_OF_LIGHT * (before_s - after_s)
    return reading_m, r.variance_m2 - r.orbit_m2 + sigma_m**2
