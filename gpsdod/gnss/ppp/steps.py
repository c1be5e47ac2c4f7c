"""The clock's step by precise point positioning, in place of the broadcast carrier solution's.

The broadcast solution runs all the while. It carries any epoch that the corrections cannot, and its
tie holds the sum of the steps to the broadcast time, so neither a change of source nor a product's
own time scale makes a step.

Each epoch's step is the weighted mean of the satellites'. Each tick the filter says what their sum
should have been, and the difference is paid out over a few minutes.
"""

import math
from collections.abc import Hashable, Mapping
from operator import mul

import numpy as np

from gpsdod.gnss.carrier.arcs import MILLISECOND_M
from gpsdod.gnss.carrier.noise import TICK_S, Noise
from gpsdod.gnss.carrier.screening import Screen
from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.live.source import LiveSource
from gpsdod.gnss.ppp.antennas import Antennas
from gpsdod.gnss.ppp.filter import FloatFilter
from gpsdod.gnss.ppp.phases import Phase, Phases
from gpsdod.gnss.ppp.scale import Scale
from gpsdod.gnss.ppp.source import Precise, PreciseSource
from gpsdod.gnss.ppp.tables import Tables
from gpsdod.gnss.ranges import Range
from gpsdod.gnss.settings import GnssSettings
from gpsdod.gnss.traim import Monitor
from gpsdod.model.messages import SPEED_OF_LIGHT, Navigation, Observations
from gpsdod.model.products import AntennaTable
from gpsdod.model.signals import SYSTEMS
from gpsdod.model.solution import PreciseUse

NO_SECOND_CARRIER = "too few satellites have two frequencies"
NO_CORRECTIONS = "there are no fresh corrections for enough satellites"
CONTRADICTED = "the measurements contradict the corrections"
CHANGING = "the carriers or the corrections have just begun anew"

_FEWEST = 4
_LONGEST_GAP_S = 330
_TRACKING_M, _PATH_M = 0.003, 0.005  # of the combination; the second is at the zenith
_SEEN_CLOCK_S = 30  # a clock that is observed this often is known at each tick
_GIVEN_M = 0.02  # how far a trusted position may yet be out
_PHASE_CENTRE_M = 0.15  # and its height: positions are given for the mount or the phase centre
_RATE_BY_POSITION = 1e-4  # per second: how fast a line of sight turns
_PAY_OUT_S = 300.0
# The broadcast solution's step is never further out than this.
_BROADCAST_M, _BROADCAST_M_S = 0.02, 0.002
_STRIKES = 3  # ticks running that a carrier breaks with no slip reported


class PreciseSteps:
    def __init__(self, settings: GnssSettings, noise: Noise) -> None:
        self.tables = Tables()
        self.sources: list[PreciseSource] = [self.tables, LiveSource("ssr")]
        if settings.ppp.has:
            self.sources.append(LiveSource("has"))
        self.antennas = Antennas()
        self.use = PreciseUse(problem=NO_CORRECTIONS)  # at the last epoch
        self.added_m = 0.0  # to the broadcast solution, in all
        self._noise, self._traim = noise, settings.traim
        self._source: PreciseSource | None = None
        self._monitors = {system: Monitor(settings.traim) for system in SYSTEMS}
        self._screen, self._scale = Screen(), Scale()
        self._place: Hashable = None
        self._model: tuple[Phases, FloatFilter] | None = None
        self._phases: dict[str, Phase] = {}
        self._strikes: dict[str, int] = {}
        self._broken: set[str] = set()  # in this tick
        self._last_s = self._tick_s = -math.inf
        self._plain_m: float | None = None  # this tick's steps, if none was missed
        self._owed_m = 0.0

    def add(self, message: Navigation) -> None:
        if isinstance(message, AntennaTable):
            self.antennas.add(message)
        for source in self.sources:
            source.add(message)

    def stand_at(self, site: Site, doubt_m: float, gps_s: int, place: Hashable) -> None:
        """The filter starts again when `place` changes, or the antenna becomes known."""
        place = place, self.antennas.receiver
        if place != self._place:
            covariance = np.eye(3) * max(doubt_m, _GIVEN_M) ** 2
            covariance += np.outer(site.up, site.up) * _PHASE_CENTRE_M**2
            self._model = Phases(site, gps_s, self.antennas), FloatFilter(covariance)
            self._place, self._phases = place, {}

    def step_m(
        self, epoch: Observations, used: Mapping[str, Range], broadcast_m: float | None
    ) -> float | None:
        """The better of the two steps. `used` holds the satellites that passed TRAIM."""
        assert self._model is not None
        model, floats = self._model
        now_s = epoch.gps_s + epoch.fraction_s
        interval_s, self._last_s = now_s - self._last_s, now_s
        earlier = self._phases if 0 < interval_s <= _LONGEST_GAP_S else {}
        dual = {name: r for name, r in used.items() if _has_two_carriers(r)}
        phases = model.measure(epoch.gps_s, self._corrected(epoch, dual), earlier)
        offered, rejected = len(phases), self._check_codes(phases, now_s)
        self._phases = phases = {n: phase for n, phase in phases.items() if n not in rejected}
        steps_m = self._steps_m(earlier, interval_s)

        step_m, problem = None, None
        if len(steps_m) < _FEWEST or broadcast_m is None:
            counts = [(len(dual), NO_SECOND_CARRIER), (offered, NO_CORRECTIONS)]
            counts.append((len(phases) - len(self._broken), CONTRADICTED))
            problem = next((why for count, why in counts if count < _FEWEST), CHANGING)
        else:
            weights = {n: 1 / self._variance_m2(n, phases[n]) for n in steps_m}
            step_m = sum(weights[n] * x for n, x in steps_m.items()) / sum(weights.values())
            parting_m = math.remainder(step_m - broadcast_m, MILLISECOND_M)
            if abs(parting_m - self._scale.rate_m_s * interval_s) > (
                _BROADCAST_M + _BROADCAST_M_S * interval_s
            ):
                step_m, problem = None, CONTRADICTED
        self._plain_m = None if step_m is None or self._plain_m is None else self._plain_m + step_m
        if phases and epoch.gps_s // TICK_S != self._tick_s // TICK_S:
            self._tick(floats, epoch.gps_s)
        if step_m is None or broadcast_m is None or self._source is None:
            self.use = PreciseUse(rejected=frozenset(rejected), problem=problem)
            return broadcast_m
        self.use = PreciseUse(self._source.name, len(steps_m), frozenset(rejected))
        paid_m = self._owed_m * min(interval_s / _PAY_OUT_S, 1.0)
        self._owed_m -= paid_m
        self._scale.watch(parting_m + paid_m, interval_s)
        added_m = parting_m + paid_m - self._scale.rate_m_s * interval_s
        self.added_m += added_m
        return broadcast_m + added_m

    def _corrected(
        self, epoch: Observations, ranges: Mapping[str, Range]
    ) -> dict[str, tuple[Range, Precise]]:
        """From the source in use while it has enough, and else from the one that has most."""
        reviewing = epoch.gps_s // TICK_S != self._tick_s // TICK_S
        offers: dict[PreciseSource, dict[str, tuple[Range, Precise]]] = {}
        for source in self.sources if reviewing or self._source is None else [self._source]:
            offers[source] = found = {}
            for name, r in ranges.items():
                flight_s = (r.pair.first.code_m or 0.0) / SPEED_OF_LIGHT + r.sight.clock_s
                if precise := source.precise(name, epoch.gps_s, epoch.fraction_s - flight_s):
                    found[name] = r, precise
        worth = {source: _worth(found) for source, found in offers.items()}
        best = max(worth, key=lambda source: worth[source] * (1 + (source is self._source)))
        if best is not self._source and worth[best]:
            self._source, self._scale = best, Scale()
            self._phases.clear()
            self._monitors = {system: Monitor(self._traim) for system in SYSTEMS}
        return offers[best]

    def _check_codes(self, phases: Mapping[str, Phase], now_s: float) -> set[str]:
        """TRAIM on the corrected codes, which passed it before they were corrected."""
        rejected: set[str] = set()
        for system, monitor in self._monitors.items():
            if readings := {n: phase.code for n, phase in phases.items() if n[0] == system}:
                verdict = monitor.check(readings, now_s)
                rejected.update(readings if verdict.alarm else verdict.excluded)
        return rejected

    def _steps_m(self, earlier: Mapping[str, Phase], interval_s: float) -> dict[str, float]:
        """Of the satellites that did not slip."""
        assert self._model is not None
        model, floats = self._model
        modelled, steps_m, variances = floats.modelled, {}, {}
        astray_m = _RATE_BY_POSITION * floats.position_sigma_m * interval_s
        for name, phase in self._phases.items():
            if (before := earlier.get(name)) is not None and before.arc == phase.arc:
                change_m = sum(map(mul, modelled, phase.partials))
                change_m -= sum(map(mul, modelled, before.partials))
                steps_m[name] = phase.residual_m - before.residual_m - change_m
                variances[name] = 2 * _path_m2(phase) + astray_m**2 + phase.walk_m2_s * interval_s
                if phase.clock_step_s > interval_s:
                    variances[name] += self._noise.clock_walk_m2_s(name) * interval_s
        for name in self._screen.faults(steps_m, variances):
            model.cut(self._phases[name])
            self._broken.add(name)
            del steps_m[name]
        return steps_m

    def _variance_m2(self, name: str, phase: Phase) -> float:
        """Between its samples a clock is a random walk, pinned at both ends."""
        unseen_s = min(max(phase.clock_step_s - _SEEN_CLOCK_S, 0.0), 900.0) / 2
        return _path_m2(phase) + self._noise.clock_walk_m2_s(name) * unseen_s

    def _tick(self, floats: FloatFilter, gps_s: int) -> None:
        noises = {}
        for name, phase in self._phases.items():
            if math.isinf(phase.clock_step_s):
                noises[name] = _path_m2(phase), phase.walk_m2_s + self._noise.clock_walk_m2_s(name)
            else:
                noises[name] = self._variance_m2(name, phase), phase.walk_m2_s
        span_s = min(abs(gps_s - self._tick_s), 86_400.0)
        change_m = floats.update(self._phases, noises, span_s)
        if change_m is not None and self._plain_m is not None:
            self._owed_m += change_m - self._plain_m
        self._tick_s, self._plain_m = gps_s, 0.0
        odd, self._broken = self._broken | floats.strayed, set()
        self._strikes = {name: self._strikes.get(name, 0) + 1 for name in odd}
        for name, count in self._strikes.items():
            if count >= _STRIKES:
                self._monitors[name[0]].suspect(name, gps_s)


def _has_two_carriers(r: Range) -> bool:
    _, first, second, _ = r.pair
    return bool(r.measured_ionosphere and first.carrier_cycles and second and second.carrier_cycles)


def _path_m2(phase: Phase) -> float:
    return _TRACKING_M**2 + (_PATH_M / phase.sine) ** 2


def _worth(found: Mapping[str, tuple[Range, Precise]]) -> float:
    """A predicted clock is little better than a broadcast one."""
    return sum(0.2 if math.isinf(precise.clock_step_s) else 1.0 for _, precise in found.values())
