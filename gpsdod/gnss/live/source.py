"""One service's corrections as a source for PPP.

Corrections come in steps of centimetres, which would look like slips. Each is therefore spread over
the time to the next, and one too large for that begins a new ambiguity.
"""

from dataclasses import dataclass
from itertools import count
from math import hypot

from gpsdod.gnss.broadcast import State
from gpsdod.gnss.live.corrected import CorrectedOrbit
from gpsdod.gnss.live.datum import Datum
from gpsdod.gnss.live.ephemerides import Ephemerides
from gpsdod.gnss.live.store import CorrectionStore
from gpsdod.gnss.ppp.source import Precise
from gpsdod.model.corrections import Corrections, Service
from gpsdod.model.messages import SPEED_OF_LIGHT, Ephemeris, Navigation

_SPREAD_S = 10
_LARGEST_STEP_M = 0.1  # of the range; 99 in 100 of HAS's are under half of this
_SIDEWAYS = 0.25  # the most that a range takes of a move across the line to the Earth
_LONGEST_GAP_S = 330
# How HAS's ranges wander from those of final products. Other services are as good, or better.
_WALKS_M2_S = {"G": 5e-7, "E": 1e-7, "C": 5e-7}
_LATENCY_S = 15  # a service predicts its clocks this far, and dates them as new
_HELD = 4  # a clock held for t is as far out as one midway between samples this many t apart
_NO_LAG = (0.0, 0.0, 0.0, 0.0)


@dataclass(slots=True)
class _Track:
    orbit: CorrectedOrbit
    datum_m: float
    issue: int
    asked_s: int
    lag_m: tuple[float, ...] = _NO_LAG  # position and clock: what has yet to be let through
    lag_s: int = 0  # from when

    def state(self, gps_s: int, fraction_s: float, lag_at_s: int) -> State:
        x, y, z, vx, vy, vz, clock_s, drift = self.orbit.state(gps_s, fraction_s)
        share = max(1 - (lag_at_s - self.lag_s) / _SPREAD_S, 0.0)
        dx, dy, dz, clock_m = (share * each_m for each_m in self.lag_m)
        clock_s += (clock_m - self.datum_m) / SPEED_OF_LIGHT
        return State(x + dx, y + dy, z + dz, vx, vy, vz, clock_s, drift)


class LiveSource:
    def __init__(self, service: Service) -> None:
        self.name: str = service
        self._ephemerides = Ephemerides()
        self._store, self._datum = CorrectionStore(service, self._ephemerides), Datum()
        self._tracks: dict[str, _Track] = {}
        self._issues = count()
        self._heard = False

    def add(self, message: Navigation) -> None:
        if isinstance(message, Ephemeris):
            self._ephemerides.add(message)
        elif isinstance(message, Corrections) and message.service == self.name:
            self._store.add(message)
            self._heard = True

    def precise(self, satellite: str, gps_s: int, fraction_s: float) -> Precise | None:
        if not self._heard:
            return None
        if self._store.advance(gps_s):
            self._datum.follow(self._store.newest(gps_s), gps_s)
        if (orbit := self._store.orbit(satellite, gps_s)) is None:
            self._tracks.pop(satellite, None)
            return None
        track = self._tracks[satellite] = self._follow(satellite, orbit, gps_s)
        track.asked_s = gps_s
        held_s = max(gps_s - orbit.terms.observed_s, 0) + _LATENCY_S + _SPREAD_S / 2
        state = track.state(gps_s, fraction_s, gps_s)
        walk_m2_s = _WALKS_M2_S[satellite[0]]
        return Precise(state, False, track.issue, _HELD * held_s, walk_m2_s, orbit.delays)

    def _follow(self, satellite: str, orbit: CorrectedOrbit, gps_s: int) -> _Track:
        old, datum_m = self._tracks.get(satellite), self._datum.jumped_m[satellite[0]]
        if old is None or not 0 <= gps_s - old.asked_s <= _LONGEST_GAP_S:
            return _Track(orbit, datum_m, next(self._issues), gps_s)
        if (old.orbit, old.datum_m) == (orbit, datum_m):
            return old
        new = _Track(orbit, datum_m, old.issue, gps_s)
        before, after = old.state(gps_s, 0.0, old.asked_s), new.state(gps_s, 0.0, gps_s)
        dx, dy, dz = before.x - after.x, before.y - after.y, before.z - after.z
        clock_m = SPEED_OF_LIGHT * (before.clock_s - after.clock_s)
        radial_m = (dx * after.x + dy * after.y + dz * after.z) / hypot(*after[:3])
        if max(abs(clock_m - radial_m), _SIDEWAYS * hypot(dx, dy, dz)) > _LARGEST_STEP_M:
            new.issue = next(self._issues)
        else:
            new.lag_m, new.lag_s = (dx, dy, dz, clock_m), old.asked_s
        return new
