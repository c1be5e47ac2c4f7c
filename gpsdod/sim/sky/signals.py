"""What a receiver at rest measures under the virtual sky, faults included."""

import math
import random
from dataclasses import dataclass
from operator import mul
from typing import NamedTuple

from gpsdod.gnss.broadcast import BroadcastOrbit
from gpsdod.gnss.carrier.tides import solid_tide_m, sun_direction
from gpsdod.gnss.delays import Delays
from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.ppp.attitude import nominal_attitude, wind_up_cycles
from gpsdod.gnss.sight import Sight, sight_at, sight_of
from gpsdod.model.messages import (
    SPEED_OF_LIGHT,
    Navigation,
    Observation,
    Observations,
    Signal,
    SystemTime,
    UtcParameters,
)
from gpsdod.model.reports import SkySatellite
from gpsdod.model.signals import BANDS_HZ, L1_HZ
from gpsdod.model.timescale import WEEK_S, leap_seconds_at_gps
from gpsdod.sim.contracts import Conditions, FalseSky
from gpsdod.sim.sky.atmosphere import BROADCAST_IONOSPHERE, Atmosphere
from gpsdod.sim.sky.constellation import Constellation

_HORIZON = math.radians(5)
_SEARCH_S = 30
_SIGNALS = {"G": ("1C", "2L"), "E": ("1C", "7Q"), "C": ("2I", "7I")}  # a ZED-F9T's
_SYSTEM_AHEAD_S = {"G": 0.0, "E": 2**-28, "C": 2e-8}  # of GPS time
_RECEIVER_DELAYS_M = {"G": 0.0, "E": 2.0, "C": -7.0}
_JAMMING_LOSS_DB = {"ok": 0, "warning": 8, "critical": 16}
_TRUE_SKY = FalseSky()


class Noise(NamedTuple):
    """Standard deviations at the zenith. The receiver's grow threefold towards the horizon."""

    code_m: float = 0.25
    multipath_m: float = 0.25
    multipath_time_s: float = 100.0
    carrier_m: float = 0.0015
    doppler_m_s: float = 0.01
    ephemeris_m: float = 0.4
    slips_per_s: float = 1e-4  # of each satellite; the receiver reports these


@dataclass(slots=True)
class _Channel:
    """One signal being tracked."""

    cycles: float  # the carrier's ambiguity
    multipath: float  # of unit variance
    lost_lock: bool = True


@dataclass(slots=True)
class _Path:
    """What all of one satellite's signals share."""

    range_m: float
    rate_m_s: float
    ionosphere_m: float  # on L1
    delays: Delays
    noisiness: float
    cn0_dbhz: float
    wind_up: float = 0.0  # cycles


class VirtualSky:
    """Skies of one `seed` have the same satellites and weather; `noise_seed` names the receiver."""

    def __init__(
        self,
        seed: int = 0,
        dual: bool = False,
        noise_seed: int | None = None,
        noise: Noise | None = None,
        systems: str = "G",
        wind_up: bool = False,
    ) -> None:
        self._noise = noise or Noise()
        self._signals = {system: _SIGNALS[system][: 1 + dual] for system in systems}
        self._wind_ups: dict[str, float] | None = {} if wind_up else None
        self._rng = random.Random(f"receiver {seed} {noise_seed}")
        self.constellation = Constellation(seed, self._noise.ephemeris_m, systems)
        self._atmosphere = Atmosphere(seed)
        self._site = Site(Conditions().position_m)
        self._orbits: dict[str, BroadcastOrbit] = {}
        self._searched_s = self._last_s = -WEEK_S
        self._risen: list[str] = []  # the highest first
        self._tracked: dict[str, dict[str, _Channel]] = {}  # then by signal
        self._ramps: dict[str, tuple[int, float]] = {}

    def ramp(self, satellite: str, rate_m_s: float, start_s: int) -> None:
        """Lets a satellite's clock run away from a GPS second on. A rate of zero mends it."""
        self._ramps[satellite] = (start_s, rate_m_s)

    def slip(self, satellite: str, cycles: float, reported: bool = False) -> None:
        """Slips the first carrier of a satellite that is being tracked."""
        channel = self._tracked[satellite][_SIGNALS[satellite[0]][0]]
        channel.cycles += cycles
        channel.lost_lock = reported

    def utc(self, gps_s: int, leap_seconds: int) -> UtcParameters:
        return UtcParameters(0.0, 0.0, gps_s - gps_s % WEEK_S % 4096, leap_seconds)

    def galileo_time(self, gps_s: int) -> SystemTime:
        return SystemTime("E", _SYSTEM_AHEAD_S["E"], 0.0, gps_s - gps_s % 86_400)

    def navigation(self, gps_s: int) -> list[Navigation]:
        """All that is being broadcast, without the wait."""
        utc = self.utc(gps_s, leap_seconds_at_gps(gps_s))
        return [*self.constellation.broadcast(gps_s).values(), BROADCAST_IONOSPHERE, utc]

    def view(self, gps_s: int, conditions: Conditions) -> tuple[SkySatellite, ...]:
        """The satellites that are tracked, by system, the highest first."""
        view = []
        for satellite in self._visible(gps_s, conditions):
            seen = sight_of(self._orbits[satellite].state(gps_s, 0.0), self._site)
            elevation, azimuth = math.degrees(seen.elevation), math.degrees(seen.azimuth)
            cn0_dbhz = _cn0_dbhz(seen.elevation, conditions)
            view.append(SkySatellite(satellite, elevation, azimuth, cn0_dbhz, used=True))
        return tuple(view)

    def observe(
        self, gps_s: int, clock_s: float, frequency: float, conditions: Conditions
    ) -> Observations:
        """The epoch taken when the receiver's clock, `clock_s` ahead of true time, reads `gps_s`.

        A range error moves code and carrier alike, as a satellite's clock does, and the
        reference's offset moves every satellite.
        """
        clock_s -= conditions.reference_offset_s
        visible = sorted(self._visible(gps_s, conditions))
        self._tracked = {satellite: self._tracked.get(satellite, {}) for satellite in visible}
        false = conditions.false_sky or _TRUE_SKY
        interval_s, self._last_s = abs(gps_s - self._last_s), gps_s
        tide_m = solid_tide_m(self._site.position_m, gps_s)
        observations = []
        for satellite, channels in self._tracked.items():
            delay_s = false.delay_s * (satellite[0] in false.systems)
            whole_s = 0.0 if false.first_band_only or false.code_only else delay_s
            seen = sight_at(self._orbits[satellite], self._site, gps_s, -clock_s - whole_s)
            path = self._path(satellite, seen, gps_s, conditions)
            path.range_m += SPEED_OF_LIGHT * clock_s - math.fsum(map(mul, tide_m, seen.direction))
            path.range_m += SPEED_OF_LIGHT * whole_s
            path.rate_m_s += SPEED_OF_LIGHT * frequency
            path.wind_up = self._wind_up(satellite, seen, gps_s)
            bands_hz = BANDS_HZ[satellite[0]]
            signals = [
                self._signal(path, name, bands_hz[name[0]], channels, interval_s)
                for name in self._signals[satellite[0]]
            ]
            if delay_s != whole_s:
                count = 1 if false.first_band_only else len(signals)
                signals[:count] = [_delayed(s, delay_s, false.code_only) for s in signals[:count]]
            observations.append(Observation(satellite, tuple(signals)))
        return Observations(gps_s, 0.0, tuple(observations))

    def _visible(self, gps_s: int, conditions: Conditions) -> list[str]:
        if tuple(conditions.apparent_m) != self._site.position_m:
            self._site, self._searched_s = Site(conditions.apparent_m), -WEEK_S
        if not self._orbits:
            truth = self.constellation.truth(gps_s)
            self._orbits = {true.satellite: BroadcastOrbit(true) for true in truth}
        if gps_s // _SEARCH_S != self._searched_s // _SEARCH_S:
            self._searched_s = gps_s
            elevations = {
                satellite: sight_of(orbit.state(gps_s, 0.0), self._site).elevation
                for satellite, orbit in self._orbits.items()
            }
            risen = (
                satellite for satellite, elevation in elevations.items() if elevation > _HORIZON
            )
            self._risen = sorted(risen, key=elevations.__getitem__, reverse=True)
        count = conditions.satellites if conditions.antenna == "ok" else 0  # of each system
        return [n for s in self._signals for n in [r for r in self._risen if r[0] == s][:count]]

    def _wind_up(self, satellite: str, seen: Sight, gps_s: int) -> float:
        if self._wind_ups is None:
            return 0.0
        attitude = nominal_attitude(self._orbits[satellite].state(gps_s, 0.0), sun_direction(gps_s))
        cycles = wind_up_cycles(attitude, self._site, seen.direction)
        self._wind_ups[satellite] = cycles + round(self._wind_ups.get(satellite, 0.0) - cycles)
        return self._wind_ups[satellite]

    def _path(self, satellite: str, seen: Sight, gps_s: int, conditions: Conditions) -> _Path:
        start_s, ramp_m_s = self._ramps.get(satellite, (gps_s, 0.0))
        if gps_s < start_s:
            ramp_m_s = 0.0
        fault_m = conditions.range_errors_m.get(satellite, 0.0) + ramp_m_s * (gps_s - start_s)
        fault_m += _RECEIVER_DELAYS_M[satellite[0]] - SPEED_OF_LIGHT * _SYSTEM_AHEAD_S[satellite[0]]
        troposphere_m = self._atmosphere.troposphere_m(self._site, seen.elevation, gps_s)
        loss_db = _JAMMING_LOSS_DB[conditions.jamming]
        return _Path(
            seen.range_m - SPEED_OF_LIGHT * seen.clock_s + troposphere_m + fault_m,
            seen.rate_m_s - SPEED_OF_LIGHT * seen.drift + ramp_m_s,
            self._atmosphere.ionosphere_m(self._site, seen.elevation, seen.azimuth, gps_s),
            self._orbits[satellite].delays,
            10 ** (loss_db / 20) / (0.3 + 0.7 * math.sin(seen.elevation)),
            _cn0_dbhz(seen.elevation, conditions),
        )

    def _signal(
        self,
        path: _Path,
        name: str,
        frequency_hz: float,
        channels: dict[str, _Channel],
        interval_s: int,
    ) -> Signal:
        noise, gauss = self._noise, self._rng.gauss
        channel = channels.get(name)
        if channel is None or self._rng.random() < noise.slips_per_s * interval_s:
            channel = channels[name] = _Channel(self._rng.randint(-9999, 9999), gauss())
        keep = math.exp(-interval_s / noise.multipath_time_s)
        channel.multipath = keep * channel.multipath + math.sqrt(1 - keep**2) * gauss()
        lost_lock, channel.lost_lock = channel.lost_lock, False
        dispersion, wavelength_m = (L1_HZ / frequency_hz) ** 2, SPEED_OF_LIGHT / frequency_hz
        code_error_m = noise.multipath_m * channel.multipath + noise.code_m * gauss()
        code_m = path.range_m + dispersion * path.ionosphere_m + SPEED_OF_LIGHT * path.delays[name]
        carrier_m = path.range_m - dispersion * path.ionosphere_m + path.wind_up * wavelength_m
        return Signal(
            name,
            frequency_hz,
            code_m + path.noisiness * code_error_m,
            (carrier_m + path.noisiness * noise.carrier_m * gauss()) / wavelength_m
            + channel.cycles,
            -(path.rate_m_s + path.noisiness * noise.doppler_m_s * gauss()) / wavelength_m,
            path.cn0_dbhz,
            lost_lock,
        )


def _delayed(signal: Signal, delay_s: float, code_only: bool) -> Signal:
    assert signal.code_m is not None and signal.carrier_cycles is not None
    cycles = signal.carrier_cycles + (0.0 if code_only else delay_s * signal.frequency_hz)
    return signal._replace(code_m=signal.code_m + SPEED_OF_LIGHT * delay_s, carrier_cycles=cycles)


def _cn0_dbhz(elevation: float, conditions: Conditions) -> float:
    if conditions.false_sky and conditions.false_sky.cn0_dbhz:
        return conditions.false_sky.cn0_dbhz
    return float(round(37 + 13 * math.sin(elevation) - _JAMMING_LOSS_DB[conditions.jamming]))
