"""Turns each pseudo-range into that satellite's own reading of the receiver's clock.

    clock = code − range + c (satellite clock − group delay) − troposphere − ionosphere + SBAS

Its variance is the sum of the orbit's (URA, or SBAS's figure), the receiver's (from elevation and
signal strength) and the atmosphere's. Most of the ionosphere model's error is the same for all
satellites; no redundancy reveals that part, so it is kept apart.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from gpsdod.gnss import ionosphere
from gpsdod.gnss.biases import BiasStore
from gpsdod.gnss.bridge import Bridge
from gpsdod.gnss.code_noise import CodeNoise
from gpsdod.gnss.delays import PRECISE_PAIRS, Delays
from gpsdod.gnss.dual import DualFrequency
from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.orbits import Orbit, OrbitStore
from gpsdod.gnss.pairs import Pair, Pairing
from gpsdod.gnss.sbas.corrector import SbasCorrector
from gpsdod.gnss.settings import GnssSettings
from gpsdod.gnss.sight import Sight, sight
from gpsdod.gnss.troposphere import ZENITH_SIGMA_M, Troposphere
from gpsdod.model.messages import (
    SPEED_OF_LIGHT,
    CivilDelays,
    Ephemeris,
    Klobuchar,
    Navigation,
    Observations,
    PreciseSample,
    SbasMessage,
)
from gpsdod.model.products import BiasTable
from gpsdod.model.signals import FAMILIES, L1_HZ

_BEST_URA_M = 2.0  # the best that a satellite can announce; some files hold the index instead
# What an announced accuracy is worth. Galileo announces more error than GPS and has a third of it;
# BeiDou announces the same, and its group delays alone are often a metre out.
_URA_SCALES = {"G": 1.0, "E": 0.5, "C": 1.5}
# What P(Y)'s group delay misses of a pair with one of GPS's civil signals, until CNAV gives it.
_CIVIL_DELAYS_M = {"2L": 1.5, "2C": 1.5, "5Q": 3.0}
_MULTIPATH_M = 0.35  # at the zenith
_TRACKING_M, _TRACKING_DBHZ = 0.5, 42.0
_GROUP_DELAY_M = 2.5  # its spread among satellites, where it is unknown
# Shares of the modelled delay: the error of one satellite alone, and that common to all.
_KLOBUCHAR_OWN, _KLOBUCHAR_COMMON = 0.25, 0.4
_GRID_COMMON, _DUAL_COMMON_M = 0.15, 0.3
_PLAUSIBLE_CODE_M = (-3e8, 3e8)  # the receiver's clock may be far out
_SBAS_FADE_S = 600.0

Tracked = list[tuple[Pair, Orbit, float]]  # the last is the first signal's code


@dataclass(slots=True)
class Range:
    pair: Pair
    orbit: Orbit
    delays: Delays
    sight: Sight
    vacuum_m: float  # the clock, before the atmosphere and SBAS
    troposphere_m: float
    ionosphere_m: float  # of the first signal
    noise_m2: float  # of the code, in a good receiver
    orbit_m2: float
    ionosphere_m2: float
    common_m: float  # one standard deviation of the error shared with the other satellites
    noise_scale: float = 1.0  # this receiver's variance over a good one's
    sbas_m: float = 0.0
    sbas_rate_m_s: float = 0.0
    measured_ionosphere: bool = False
    system_m: float = 0.0  # its system's offset
    system_m2: float = 0.0  # and the doubt about that, as against the other satellites

    @property
    def clock_m(self) -> float:
        return self.vacuum_m - self.troposphere_m - self.ionosphere_m + self.sbas_m - self.system_m

    @property
    def variance_m2(self) -> float:
        return self.noise_scale * self.noise_m2 + self.orbit_m2 + self.ionosphere_m2

    @property
    def sigma_m(self) -> float:
        return math.sqrt(self.variance_m2)


class RangeModel:
    """Each reading is against the time of the satellite's own system."""

    def __init__(self, settings: GnssSettings) -> None:
        self.systems = systems = settings.system_letters
        self.orbits = OrbitStore()
        self.sbas = SbasCorrector(settings.sbas)
        self.klobuchar: Klobuchar | None = None
        self.least_delay_m: Callable[[Sight], float] | None = None
        self.hears_sbas = False
        self.corrections: set[str] = set()  # which of `sbas` and `dual` have been applied
        atmosphere = settings.atmosphere
        self._modelled = atmosphere != "none"
        self._wants_sbas = atmosphere in ("auto", "sbas", "blend", "forecast")
        self._wants_dual = atmosphere in ("auto", "dual") and not settings.l1_only
        self._civil: dict[str, Delays] = {}
        self._biases = BiasStore()
        self._pairing = Pairing()
        self._dual = DualFrequency()
        self._noise = CodeNoise()
        self._orbit_bridge = Bridge(_SBAS_FADE_S)
        self._grid_bridge = Bridge(_SBAS_FADE_S)
        # Mostly the receiver's own delay between the two signals, which stays.
        self._dual_bridges = {system: Bridge(math.inf) for system in systems}

    def add(self, message: Navigation) -> None:
        if isinstance(message, Ephemeris | PreciseSample):
            if message.satellite[0] in self.systems:
                self.orbits.add(message)
        elif isinstance(message, SbasMessage):
            self.sbas.add(message)
            self.hears_sbas = True
        elif isinstance(message, Klobuchar):
            self.klobuchar = message
        elif isinstance(message, CivilDelays):
            self._civil[message.satellite] = message.delays_s
        elif isinstance(message, BiasTable):
            self._biases.add(message)

    def track(self, epoch: Observations) -> Tracked:
        """The measurements that have a usable orbit."""
        tracked = []
        for pair in self._pairing.choose(o for o in epoch.satellites if o[0][0] in self.systems):
            name, code_m = pair.satellite, pair.first.code_m
            if not code_m or not _PLAUSIBLE_CODE_M[0] < code_m < _PLAUSIBLE_CODE_M[1]:
                continue
            orbit = self.orbits.select(name, epoch.gps_s)
            if orbit is not None and self.hears_sbas and self._wants_sbas and name[0] == "G":
                orbit = self._orbit_for_sbas(name, orbit, epoch.gps_s)
            if orbit is not None:
                tracked.append((pair, orbit, code_m))
        return tracked

    def _orbit_for_sbas(self, name: str, usual: Orbit, gps_s: int) -> Orbit | None:
        if self.sbas.do_not_use(name, gps_s):
            return None
        iode = self.sbas.iode(name, gps_s)
        if iode is None or usual.iode in (None, iode):
            return usual
        issues = self.orbits.broadcast(name, gps_s)
        return next((o for o in issues if o.iode == iode and not o.ephemeris.health), usual)

    def ranges(
        self,
        epoch: Observations,
        tracked: Tracked,
        site: Site,
        troposphere: Troposphere,
        elapsed_s: float,
    ) -> dict[str, Range]:
        """For the satellites above the horizon."""
        found = {}
        model = self.klobuchar or ionosphere.TYPICAL
        doubt = 1.0 if self.klobuchar else 1.5
        for pair, orbit, code_m in tracked:
            seen = sight(orbit, site, epoch.gps_s, epoch.fraction_s, code_m)
            if not seen.elevation > 0:
                continue
            delay_m = ionosphere.klobuchar_m(model, site, seen.elevation, seen.azimuth, epoch.gps_s)
            if self.least_delay_m:
                delay_m = max(delay_m, self.least_delay_m(seen))
            name, first, _, _ = pair
            delay_m *= (L1_HZ / first.frequency_hz) ** 2
            delays = {**orbit.delays, **self._civil[name]} if name in self._civil else orbit.delays
            if delays:
                delays = self._biases.refined(name, epoch.gps_s, delays)
            group_delay_s = delays.get(FAMILIES[name[0]][first.name])
            satellite_s = seen.clock_s - (group_delay_s or 0.0)
            unknown_m2 = _GROUP_DELAY_M**2 if group_delay_s is None else 0.0
            ura_m = orbit.ura_m
            if orbit.iode is not None:
                ura_m = max(ura_m, _BEST_URA_M) * _URA_SCALES[name[0]]
            found[name] = Range(
                pair,
                orbit,
                delays,
                seen,
                vacuum_m=code_m - seen.range_m + SPEED_OF_LIGHT * satellite_s,
                troposphere_m=troposphere.delay_m(seen.elevation),
                ionosphere_m=delay_m if self._modelled else 0.0,
                noise_m2=_noise_m2(seen.elevation, first.cn0_dbhz),
                orbit_m2=ura_m**2,
                ionosphere_m2=(doubt * _KLOBUCHAR_OWN * delay_m) ** 2 + unknown_m2,
                common_m=delay_m * (doubt * _KLOBUCHAR_COMMON if self._modelled else 1.0),
                noise_scale=self._noise.scale,
            )
        self._noise.learn(((r.pair, r.noise_m2) for r in found.values()), elapsed_s)
        if self.hears_sbas and self._wants_sbas:
            self._apply_sbas(found, epoch.gps_s, elapsed_s)
            self._apply_grid(found, site, epoch.gps_s, elapsed_s)
        if self._wants_dual:
            self._apply_dual(found, elapsed_s)
        return found

    def _apply_sbas(self, ranges: dict[str, Range], gps_s: int, elapsed_s: float) -> None:
        gains_m = {}
        for name, r in ranges.items():
            if r.orbit.iode is None or name[0] != "G":
                continue
            better = self.sbas.satellite(name, r.orbit.iode, gps_s, r.sight.direction, r.orbit_m2)
            if better is not None:
                gains_m[name], r.sbas_rate_m_s = better.range_m, better.rate_m_s
                r.orbit_m2 = better.variance_m2
                self.corrections.add("sbas")
        for r, gain_m in _bridged(self._orbit_bridge, ranges, gains_m, elapsed_s):
            r.sbas_m = gain_m

    def _apply_grid(
        self, ranges: dict[str, Range], site: Site, gps_s: int, elapsed_s: float
    ) -> None:
        gains_m = {}
        for name, r in ranges.items():
            grid = self.sbas.ionosphere(
                gps_s,
                site.latitude,
                site.longitude,
                r.sight.azimuth,
                r.sight.elevation,
                r.ionosphere_m2,
            )
            if grid is not None:
                delay_m = grid.delay_m * (L1_HZ / r.pair.first.frequency_hz) ** 2
                gains_m[name] = delay_m - r.ionosphere_m
                r.ionosphere_m2, r.common_m = grid.variance_m2, _GRID_COMMON * grid.delay_m
        for r, gain_m in _bridged(self._grid_bridge, ranges, gains_m, elapsed_s):
            r.ionosphere_m += gain_m

    def _apply_dual(self, ranges: dict[str, Range], elapsed_s: float) -> None:
        gains_m: dict[str, dict[str, float]] = {system: {} for system in self.systems}
        for name, delay in self._dual.measure((r.pair for r in ranges.values()), elapsed_s).items():
            r = ranges[name]
            if (group_m := _group_delay_m(r)) is None:
                continue
            gains_m[name[0]][name] = delay.delay_m - group_m - r.ionosphere_m
            r.ionosphere_m2 = delay.noise_gain * r.noise_scale * r.noise_m2
            if name[0] == "G" and r.pair.families:
                second = r.pair.families[1]
                if r.delays.get(second) == r.orbit.delays.get(second):  # nothing has refined it
                    r.ionosphere_m2 += _CIVIL_DELAYS_M.get(second, 0.0) ** 2
            r.common_m, r.measured_ionosphere = _DUAL_COMMON_M, True
            self.corrections.add("dual")
        for system, bridge in self._dual_bridges.items():
            if gains_m[system] or bridge.level_m:
                own = {name: r for name, r in ranges.items() if name[0] == system}
                for r, gain_m in _bridged(bridge, own, gains_m[system], elapsed_s):
                    r.ionosphere_m += gain_m


def _group_delay_m(r: Range) -> float | None:
    """The satellite's part of the delay that its two codes measure, if that is known."""
    name, first, second, families = r.pair
    assert second is not None and families is not None
    delays = r.delays
    if not delays:  # a precise clock alone is right for its own bands
        own = PRECISE_PAIRS[name[0]]
        return 0.0 if name[0] != "C" or families == own else None
    if families[0] not in delays or families[1] not in delays:
        return None
    apart_m = SPEED_OF_LIGHT * (delays[families[1]] - delays[families[0]])
    return apart_m * ionosphere.dispersion(first.frequency_hz, second.frequency_hz)


def _bridged(
    bridge: Bridge, ranges: dict[str, Range], gains_m: dict[str, float], elapsed_s: float
) -> Iterable[tuple[Range, float]]:
    weights = {name: 1 / ranges[name].variance_m2 for name in gains_m}
    shift_m = bridge.update(gains_m, weights, elapsed_s)
    return [
        (r, gains_m[name] + shift_m if name in gains_m else bridge.level_m)
        for name, r in ranges.items()
    ]


def _noise_m2(elevation: float, cn0_dbhz: float | None) -> float:
    slant = 1 / max(math.sin(elevation), 0.05)
    weakness = slant if cn0_dbhz is None else 10 ** ((_TRACKING_DBHZ - cn0_dbhz) / 10)
    return (_MULTIPATH_M**2 + ZENITH_SIGMA_M**2) * slant**2 + _TRACKING_M**2 * weakness
