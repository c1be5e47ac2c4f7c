"""Keeps the orbits of the last hours, and picks the one to use."""

from bisect import bisect_left
from typing import Protocol

from gpsdod.gnss.broadcast import BroadcastOrbit, State, plausible
from gpsdod.gnss.delays import Delays, for_precise_clock
from gpsdod.gnss.precise import PreciseOrbit, window
from gpsdod.model.messages import Ephemeris, PreciseSample
from gpsdod.model.signals import SYSTEMS

_KEEP_S = 6 * 3600
_MOST_EPHEMERIDES = 400  # for one satellite: a day of Galileo's two messages fits
_GRACE_S = 900  # an orbit degrades gently past its fit interval
# How long before its reference time an ephemeris goes on the air. Galileo's and BeiDou's are fitted
# to the hours after it, and are soon wrong before it.
_LEADS_S = {"G": 7200, "E": 0, "C": 0}
_FNAV_HANDICAP_S = 1800  # I/NAV has the delays of all three signals, and corrections refer to it
_REVIEW_S = 300


class Orbit(Protocol):
    """One smooth arc. It never changes, so it can be kept and evaluated at another epoch."""

    ura_m: float
    delays: Delays
    iode: int | None

    def clock_s(self, gps_s: int, fraction_s: float) -> float:
        """The clock without relativity, which is enough to find the time of transmission."""

    def state(self, gps_s: int, fraction_s: float) -> State: ...


class OrbitStore:
    """Precise samples take precedence over broadcast ephemerides."""

    def __init__(self) -> None:
        self._broadcast: dict[str, dict[tuple[int, int, str], BroadcastOrbit]] = {}
        self._precise: dict[str, list[PreciseSample]] = {}
        self._fitted: dict[str, tuple[tuple[int, int], PreciseOrbit]] = {}
        self._chosen: dict[str, tuple[int, Orbit | None]] = {}

    def add(self, message: Ephemeris | PreciseSample) -> None:
        if message.satellite[0] not in SYSTEMS:
            return
        self._chosen.pop(message.satellite, None)
        if isinstance(message, PreciseSample):
            samples = self._precise.setdefault(message.satellite, [])
            at = bisect_left(samples, message.gps_s, key=lambda sample: sample.gps_s)
            if at == len(samples) or samples[at].gps_s != message.gps_s:
                samples.insert(at, message)
        elif plausible(message):
            orbits = self._broadcast.setdefault(message.satellite, {})
            key = (message.toe_s, message.iode, message.message)
            if key not in orbits or orbits[key].ephemeris != message:
                orbits[key] = BroadcastOrbit(message)
            if len(orbits) > _MOST_EPHEMERIDES:
                del orbits[next(iter(orbits))]

    def select(self, satellite: str, gps_s: int) -> Orbit | None:
        """The best orbit, or None if there is none or the satellite is unhealthy."""
        period = gps_s // _REVIEW_S
        chosen = self._chosen.get(satellite)
        if chosen is None or chosen[0] != period:
            self._forget(satellite, gps_s - _KEEP_S)
            chosen = self._chosen[satellite] = (period, self._choose(satellite, period * _REVIEW_S))
        return chosen[1]

    def broadcast(self, satellite: str, gps_s: int) -> list[BroadcastOrbit]:
        """The ephemerides that are valid at `gps_s`, healthy or not."""
        return [
            orbit
            for orbit in self._broadcast.get(satellite, {}).values()
            if abs(gps_s - orbit.ephemeris.toe_s) <= orbit.ephemeris.fit_s / 2 + _GRACE_S
        ]

    def _choose(self, satellite: str, gps_s: int) -> Orbit | None:
        nearest = None
        if valid := self.broadcast(satellite, gps_s):
            nearest = min(valid, key=lambda orbit: _staleness(orbit.ephemeris, gps_s))
            latest_s = gps_s + _LEADS_S[satellite[0]]
            on_air = [o.ephemeris for o in valid if o.ephemeris.toe_s <= latest_s]
            newest = max(on_air, key=lambda e: e.toe_s, default=nearest.ephemeris)
            if nearest.ephemeris.health or newest.health:
                return None
        samples = window(self._precise.get(satellite, ()), gps_s)
        if samples is None:
            return nearest
        span = (samples[0].gps_s, samples[-1].gps_s)
        if satellite not in self._fitted or self._fitted[satellite][0] != span:
            delays = for_precise_clock(nearest.delays, satellite[0]) if nearest else {}
            self._fitted[satellite] = (span, PreciseOrbit(samples, delays))
        return self._fitted[satellite][1]

    def _forget(self, satellite: str, before_s: int) -> None:
        orbits = self._broadcast.get(satellite, {})
        for key in [key for key in orbits if key[0] < before_s]:
            del orbits[key]
        samples = self._precise.get(satellite, [])
        del samples[: bisect_left(samples, before_s, key=lambda sample: sample.gps_s)]


def _staleness(ephemeris: Ephemeris, gps_s: int) -> int:
    if ephemeris.satellite[0] != "G":
        age_s = gps_s - ephemeris.toe_s
        handicap_s = _FNAV_HANDICAP_S if ephemeris.message == "FNAV" else 0
        return handicap_s + (age_s if age_s >= 0 else ephemeris.fit_s - age_s)
    # A fresh upload has its reference time just off the hour, and beats the one that it replaces.
    fresh = ephemeris.toe_s % 900 != 0
    return abs(gps_s - ephemeris.toe_s) - (300 if fresh else 0)
