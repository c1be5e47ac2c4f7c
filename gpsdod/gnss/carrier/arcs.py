"""Follows each satellite's carrier from epoch to epoch (Cheng, Chang, Wang and Tu, equation 16).

    step = δ(carrier − range + c × satellite clock − troposphere) = c δ(receiver clock) − δ(iono)

Both ends of a step use the earlier epoch's ephemeris, so that a new one makes no jump. An arc is a
run of steps with no slip between them.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import count

from gpsdod.gnss.carrier.slide import Divergence, Slide
from gpsdod.gnss.carrier.tides import solid_tide_m
from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.ionosphere import dispersion
from gpsdod.gnss.orbits import Orbit
from gpsdod.gnss.pairs import Pair
from gpsdod.gnss.sight import Sight, sight
from gpsdod.gnss.troposphere import Troposphere
from gpsdod.model.messages import SPEED_OF_LIGHT, Observations
from gpsdod.model.reports import Ecef

MILLISECOND_M = SPEED_OF_LIGHT * 1e-3
_LONGEST_GAP_S = 330


@dataclass(slots=True)
class Phase:
    """One satellite at one epoch. Sums run from the start of its arc."""

    pair: Pair
    orbit: Orbit
    sight: Sight
    sine: float  # of the elevation
    wet_mapping: float
    residual_m: float  # carrier minus model
    code_m: float  # code minus model
    dual_m: float | None  # the ionospheric delay by two carriers, plus a constant
    arc: int
    step_m: float | None = None  # None at the start of an arc
    carrier_m: float = 0.0  # the sum of the steps
    divergence_m: float = 0.0  # half of code minus carrier: the delay's change, with code noise
    divergence_sum_m: float = 0.0
    divergence_step_m: float = 0.0  # the step of code minus carrier
    epochs: int = 0
    length_s: float = 0.0


Phases = Mapping[str, Phase]


class Arcs:
    def __init__(self, antenna_m: Ecef, gps_s: int) -> None:
        self.site = Site(antenna_m)
        self.phases: dict[str, Phase] = {}
        self.interval_s = 0.0  # that the present steps span
        self.slide = Slide()
        self._troposphere = Troposphere(self.site, gps_s)
        self._tag = (gps_s, 0.0)
        self._numbers = count()

    def follow(
        self,
        observations: Observations,
        seen_from: Site,
        views: Iterable[tuple[Pair, Orbit, Sight]],
    ) -> dict[str, Phase]:
        """The sights may be from a place some metres from the antenna."""
        tag = observations.gps_s, observations.fraction_s
        interval_s = tag[0] - self._tag[0] + tag[1] - self._tag[1]
        earlier = self.phases if 0 < interval_s <= _LONGEST_GAP_S else {}
        tide_m = solid_tide_m(self.site.position_m, tag[0])
        shift_m = minus(tide_m, minus(seen_from.position_m, self.site.position_m))
        phases = {}
        for pair, orbit, seen in views:
            code_m, cycles = pair.first.code_m, pair.first.carrier_cycles
            if code_m is None or not cycles:
                continue
            phase = self._phase(pair, orbit, seen, shift_m, code_m, cycles)
            before = earlier.get(pair.satellite)
            if before is not None and _unbroken(before.pair, pair):
                change_m = 0.0
                if before.orbit is not orbit:
                    old = sight(before.orbit, seen_from, *tag, code_m)
                    change_m = _path_m(seen) - _path_m(old)
                _extend(before, phase, change_m, interval_s, self.slide.rate_m_s * interval_s)
            phases[pair.satellite] = phase
        if phases:  # an empty epoch is only a gap
            self._watch_slide()
            self.phases, self._tag, self.interval_s = phases, tag, interval_s
        return phases

    def cut(self, satellite: str) -> None:
        """Start a new arc at this epoch."""
        phase = self.phases[satellite]
        phase.arc, phase.step_m, phase.epochs = next(self._numbers), None, 0
        phase.carrier_m = phase.divergence_m = phase.divergence_sum_m = phase.length_s = 0.0

    def move(self, antenna_m: Ecef) -> None:
        """Take a better position, and today's troposphere, without a jump."""
        shift_m, before = minus(antenna_m, self.site.position_m), self._troposphere
        self.site = Site(antenna_m)
        self._troposphere = Troposphere(self.site, self._tag[0])
        for phase in self.phases.values():
            elevation = phase.sight.elevation
            change_m = dot(phase.sight.direction, shift_m)
            change_m += before.delay_m(elevation) - self._troposphere.delay_m(elevation)
            phase.residual_m += change_m
            phase.code_m += change_m

    def _watch_slide(self) -> None:
        """On the last epoch's steps, now that their slips are known."""
        unbroken = [phase for phase in self.phases.values() if phase.step_m is not None]
        divergences = [
            Divergence(p.divergence_step_m, 2 * p.divergence_m, p.length_s) for p in unbroken
        ]
        self.slide.watch(divergences, self.interval_s)

    def _phase(
        self,
        pair: Pair,
        orbit: Orbit,
        seen: Sight,
        shift_m: Ecef,
        code_m: float,
        cycles: float,
    ) -> Phase:
        dry, wet = self._troposphere.mapping(seen.elevation)
        model_m = _path_m(seen) - dot(seen.direction, shift_m)
        model_m += self._troposphere.dry_m * dry + self._troposphere.wet_m * wet
        carrier_m = cycles * SPEED_OF_LIGHT / pair.first.frequency_hz
        dual_m, second = None, pair.second
        if second is not None and second.carrier_cycles:
            second_m = second.carrier_cycles * SPEED_OF_LIGHT / second.frequency_hz
            dual_m = (carrier_m - second_m) * dispersion(
                pair.first.frequency_hz, second.frequency_hz
            )
        return Phase(
            pair,
            orbit,
            seen,
            max(math.sin(seen.elevation), 0.05),
            wet,
            carrier_m - model_m,
            code_m - model_m,
            dual_m,
            next(self._numbers),
        )


def common_arcs(earlier: Phases, later: Phases) -> dict[str, tuple[Phase, Phase]]:
    """The satellites that went from one epoch to the other without a slip."""
    return {
        name: (earlier[name], phase)
        for name, phase in later.items()
        if name in earlier and earlier[name].arc == phase.arc
    }


def _unbroken(before: Pair, now: Pair) -> bool:
    # A receiver that resolves the half cycle may add one. While it is unresolved, steps are good.
    return not now.first.lost_lock and now.first.half_cycle == before.first.half_cycle


def _extend(
    before: Phase, phase: Phase, orbit_change_m: float, interval_s: float, slide_m: float
) -> None:
    phase.arc, phase.epochs = before.arc, before.epochs + 1
    phase.length_s = before.length_s + interval_s
    phase.step_m = phase.residual_m + orbit_change_m + slide_m - before.residual_m
    phase.carrier_m = before.carrier_m + phase.step_m
    divergence_step_m = phase.code_m - phase.residual_m - (before.code_m - before.residual_m)
    # Some receivers jump by a millisecond in the code alone, or in the carrier alone.
    phase.divergence_step_m = math.remainder(divergence_step_m, MILLISECOND_M) - slide_m
    phase.divergence_m = before.divergence_m + phase.divergence_step_m / 2
    phase.divergence_sum_m = before.divergence_sum_m + phase.divergence_m


def _path_m(seen: Sight) -> float:
    return seen.range_m - SPEED_OF_LIGHT * seen.clock_s


def minus(a: Ecef, b: Ecef) -> Ecef:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def dot(a: Ecef, b: Ecef) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
