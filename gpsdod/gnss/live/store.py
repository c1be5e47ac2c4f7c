"""Keeps one service's corrections while they hold."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from gpsdod.gnss.bits import nearest
from gpsdod.gnss.delays import Delays
from gpsdod.gnss.live.corrected import CorrectedOrbit, Terms
from gpsdod.gnss.live.ephemerides import Ephemerides
from gpsdod.model.corrections import (
    PERIODS_S,
    ClockCorrection,
    Corrections,
    OrbitCorrection,
    Service,
)
from gpsdod.model.messages import SPEED_OF_LIGHT
from gpsdod.model.signals import FAMILIES
from gpsdod.model.timescale import DAY_S

# SSR states no validity. In this long a GPS clock wanders by a few centimetres.
_SSR_AGE_S = 90
_SSR_LONGEST_INTERVAL_S = 120  # that is added to an orbit's age
_FAST_AGE_S = 10
_BIAS_AGE_S = DAY_S  # from its arrival: biases move by centimetres a month
_EARLY_S = 10  # a service may date a correction a little ahead
_KEPT = 12  # of each kind, for the minute in which a new ephemeris has yet to be heard
_MOST_UNDATED = 256
_WORST_URA_M = 1.0  # a correction that states a worse one is no gain

T = TypeVar("T")


class _Dated(NamedTuple, Generic[T]):
    value: T
    issue: int
    gps_s: int
    centre_s: float
    until_s: float

    def holds(self, gps_s: int) -> bool:
        return self.gps_s - _EARLY_S <= gps_s <= self.until_s


@dataclass(slots=True)
class _Satellite:
    orbits: list[_Dated[OrbitCorrection]] = field(default_factory=list)  # the newest first
    clocks: list[_Dated[ClockCorrection]] = field(default_factory=list)
    fast_clock: _Dated[ClockCorrection] | None = None
    ura_m: _Dated[float] | None = None
    delays: Delays = field(default_factory=dict)
    delays_s: int = 0
    unusable_until_s: float = -math.inf


class CorrectionStore:
    def __init__(self, service: Service, ephemerides: Ephemerides) -> None:
        self.service, self._ephemerides = service, ephemerides
        self._satellites: dict[str, _Satellite] = {}
        self._undated: deque[Corrections] = deque(maxlen=_MOST_UNDATED)

    def add(self, message: Corrections) -> None:
        self._undated.append(message)

    def advance(self, gps_s: int) -> bool:
        """Dates what has come, and says whether anything had."""
        came = bool(self._undated)
        while self._undated:
            self._take(self._undated.popleft(), gps_s)
        return came

    def newest(self, gps_s: int) -> dict[str, Terms]:
        """Of every satellite, in sight or not."""
        found = ((name, self._terms(known, gps_s)) for name, known in self._satellites.items())
        return {name: first for name, terms in found if (first := next(terms, None))}

    def orbit(self, satellite: str, gps_s: int) -> CorrectedOrbit | None:
        """With the newest corrections that hold, and whose ephemeris is there."""
        known = self._satellites.get(satellite)
        if known is None or gps_s <= known.unusable_until_s:
            return None
        if known.ura_m and known.ura_m.holds(gps_s) and known.ura_m.value > _WORST_URA_M:
            return None
        for terms in self._terms(known, gps_s):
            if broadcast := self._ephemerides.find(satellite, terms.orbit.iode, gps_s):
                delays = known.delays if gps_s - known.delays_s <= _BIAS_AGE_S else {}
                return CorrectedOrbit(broadcast, terms, delays)
        return None

    def _terms(self, known: _Satellite, gps_s: int) -> Iterator[Terms]:
        for clock in (each for each in known.clocks if each.holds(gps_s)):
            # A later orbit may be for the next ephemeris, which in SSR the issue does not show.
            latest_s = clock.gps_s if self.service == "ssr" else math.inf
            mates = (o for o in known.orbits if o.issue == clock.issue and o.gps_s <= latest_s)
            if (orbit := next(mates, None)) is None or not orbit.holds(gps_s):
                continue
            value, fast = clock.value, known.fast_clock
            if (
                fast
                and fast.issue == clock.issue
                and fast.gps_s >= clock.gps_s
                and fast.holds(gps_s)
            ):
                value = value._replace(offset_m=value.offset_m + fast.value.offset_m)
            sign = 1 if self.service == "has" else -1
            yield Terms(orbit.value, orbit.centre_s, sign, value, clock.centre_s, clock.gps_s)

    def _take(self, message: Corrections, now_s: int) -> None:
        if message.status != "operational":
            self._satellites.clear()
            return

        def of(satellite: str) -> _Satellite:
            return self._satellites.setdefault(satellite, _Satellite())

        for satellite, biases_m in message.biases:
            of(satellite).delays, of(satellite).delays_s = _delays(satellite[0], biases_m), now_s
        gps_s = nearest(message.second, PERIODS_S[self.service], now_s)
        if gps_s > now_s + _SSR_AGE_S:
            return
        interval_s = message.interval_s
        centre_s, clock_age_s, orbit_age_s = float(gps_s), interval_s, interval_s
        if self.service == "ssr":
            centre_s += interval_s / 2 if interval_s > 1 else 0
            clock_age_s = _SSR_AGE_S
            orbit_age_s = _SSR_AGE_S + min(interval_s, _SSR_LONGEST_INTERVAL_S)

        def dated(value: T, age_s: float) -> _Dated[T]:
            return _Dated(value, message.issue, gps_s, centre_s, gps_s + age_s)

        for orbit in message.orbits:
            _insert(of(orbit.satellite).orbits, dated(orbit, orbit_age_s))
        for clock in message.clocks:
            _insert(of(clock.satellite).clocks, dated(clock, clock_age_s))
        for clock in message.fast_clocks:
            of(clock.satellite).fast_clock = dated(clock, _FAST_AGE_S)
        for satellite, ura_m in message.accuracies_m:
            of(satellite).ura_m = dated(ura_m, orbit_age_s)
        for satellite in message.unusable:
            of(satellite).unusable_until_s = gps_s + clock_age_s


def _insert(kept: list[_Dated[T]], new: _Dated[T]) -> None:
    kept.insert(next((n for n, old in enumerate(kept) if old.gps_s <= new.gps_s), len(kept)), new)
    del kept[_KEPT:]


def _delays(system: str, biases_m: Mapping[str, float]) -> Delays:
    """A family has the bias of its best signal."""
    delays: dict[str, float] = {}
    for name, family in FAMILIES[system].items():
        if name in biases_m:
            delays.setdefault(family, -biases_m[name] / SPEED_OF_LIGHT)
    return delays
