"""Collects raw measurements through each scheduled track, and fits them when it ends."""

from array import array
from collections import Counter, defaultdict

import numpy as np

from gpsdod.gnss.broadcast import BroadcastOrbit
from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.ionosphere import TYPICAL
from gpsdod.gnss.orbits import OrbitStore
from gpsdod.gnss.pairs import Pairing
from gpsdod.gnss.tracks.fitting import LONGEST_INTERVAL_S, Window, fit_track
from gpsdod.gnss.tracks.track import TRACK_S, Signals, Track, scheduled_start_s
from gpsdod.model.messages import Ephemeris, Klobuchar, Navigation, Observations
from gpsdod.model.reports import Ecef
from gpsdod.model.signals import FAMILIES

SYSTEMS = "GE"

NO_EPHEMERIS = "there is no healthy broadcast ephemeris for them"
TOO_SHORT = "they are too short or too low"
TOO_SPARSE = f"their epochs are more than {LONGEST_INTERVAL_S} s apart"
UNSTEADY = "the receiver's clock jumps or wanders by a microsecond within them"

_MOST_SCATTER_S = 999e-9  # that a file can hold
_MOST_SLOPE = 9.9e-9
_CIVIL = "1C"  # GPS's C/A and Galileo's E1


class Tracker:
    """Gives each satellite's single-frequency track, and its ionosphere-free one if it can."""

    def __init__(self, systems: str, elevation_mask_deg: float) -> None:
        self.klobuchar: Klobuchar | None = None
        self.lost: Counter[str] = Counter()  # tracks, by cause
        self._systems, self._mask_deg = systems, elevation_mask_deg
        self._orbits, self._pairing = OrbitStore(), Pairing()
        self._start: tuple[int, int, Ecef] | None = None  # in UTC, in GPS time, and where
        self._seconds: list[int] = []
        self._rows: dict[tuple[str, Signals], array[float]] = defaultdict(lambda: array("d"))

    def add_navigation(self, message: Navigation) -> None:
        if isinstance(message, Ephemeris) and message.satellite[0] in self._systems:
            self._orbits.add(message)
        elif isinstance(message, Klobuchar):
            self.klobuchar = message

    def add(self, epoch: Observations, leap_seconds: int, antenna_m: Ecef) -> list[Track]:
        """Returns the tracks that ended before this epoch."""
        start_s = scheduled_start_s(epoch.gps_s - leap_seconds)
        start = None if start_s is None else (start_s, start_s + leap_seconds, antenna_m)
        tracks = self.finish() if start != self._start else []
        self._start = start
        if start and (second := epoch.gps_s - start[1]) not in self._seconds[-1:]:
            self._seconds.append(second)
            self._collect(epoch, second)
        return tracks

    def _collect(self, epoch: Observations, second: int) -> None:
        wanted = [seen for seen in epoch.satellites if seen.satellite[0] in self._systems]
        for name, signals in wanted:
            civil = (s.code_m for s in signals if FAMILIES[name[0]][s.name] == _CIVIL and s.code_m)
            if code_m := next(civil, None):
                self._rows[name, (_CIVIL,)].extend((second, epoch.fraction_s, code_m))
        for name, first, other, families in self._pairing.choose(wanted):
            if families and first.code_m and other and other.code_m:
                row = (second, epoch.fraction_s, first.code_m, other.code_m)
                self._rows[name, families].extend(row)

    def discard(self) -> None:
        """The clock has been stepped, so the track under way means nothing."""
        self._seconds.clear()
        self._rows.clear()

    def finish(self) -> list[Track]:
        tracks = []
        if self._start and self._rows:
            start_s, gps_s, antenna_m = self._start
            interval_s = int(np.median(np.diff(self._seconds))) if self._seconds[1:] else TRACK_S
            model = self.klobuchar or TYPICAL
            window = Window(start_s, gps_s, interval_s, Site(antenna_m), model, self._mask_deg)
            for (satellite, signals), values in sorted(self._rows.items()):
                found = self._fit(window, satellite, signals, values)
                if isinstance(found, str):
                    self.lost[found] += 1
                else:
                    tracks.append(found)
        self.discard()
        return tracks

    def _fit(
        self, window: Window, satellite: str, signals: Signals, values: "array[float]"
    ) -> Track | str:
        if window.interval_s > LONGEST_INTERVAL_S:
            return TOO_SPARSE if self._seconds[1:] else TOO_SHORT
        if (orbit := self._orbit(satellite, signals, window.gps_s)) is None:
            return NO_EPHEMERIS
        track = fit_track(window, orbit, signals, np.array(values).reshape(-1, 2 + len(signals)))
        if track is None:
            return TOO_SHORT
        _, slope, scatter_s = track.against_system
        return track if scatter_s < _MOST_SCATTER_S and abs(slope) < _MOST_SLOPE else UNSTEADY

    def _orbit(self, satellite: str, signals: Signals, start_s: int) -> BroadcastOrbit | None:
        """The one on the air at the start, so that every station takes the same."""
        if self._orbits.select(satellite, start_s) is None:
            return None
        valid = [
            orbit
            for orbit in self._orbits.broadcast(satellite, start_s + TRACK_S // 2)
            if not orbit.ephemeris.health and all(signal in orbit.delays for signal in signals)
        ]

        def unfitness(orbit: BroadcastOrbit) -> tuple[bool, bool, int]:
            # GPS's reference time lies ahead, and Galileo's behind. F/NAV's clock is that of E5a.
            ahead_s = orbit.ephemeris.toc_s - start_s
            on_air = ahead_s > 0 if satellite[0] == "G" else ahead_s <= 0
            other_clock = (orbit.ephemeris.message == "FNAV") != (signals[-1] == "5Q")
            return not on_air, other_clock, abs(ahead_s)

        return min(valid, key=unfitness, default=None)
