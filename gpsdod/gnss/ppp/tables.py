"""Precise orbits and clocks from files.

Each file is a solution of its own, so nothing is interpolated from one into the next. A clock file
is used with the orbits whose own clocks it repeats, since one centre's clocks make up for errors in
its own orbits and not in another's.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple, TypeVar

import numpy as np

from gpsdod.gnss.broadcast import State, is_geostationary
from gpsdod.gnss.ppp.source import Precise
from gpsdod.gnss.precise import POINTS, PreciseOrbit, window
from gpsdod.model.messages import Navigation, PreciseSample
from gpsdod.model.products import ClockTable, OrbitTable

_REVIEW_S = 300
_BEYOND_S = 300  # a daily file ends one step before midnight
MOST_TABLES = 4  # of each kind
_SAME_CLOCKS_S = 20e-12  # two centres' clocks are several times further apart
_LONGEST_CLOCK_STEP_S = 300
_WALK_M2_S = 3e-9  # 3 mm in an hour
_PREDICTED_WALK_M2_S = 1e-6  # an orbit that is 6 cm out in an hour, besides the clock's own noise


_Table = TypeVar("_Table", OrbitTable, ClockTable)


class _Choice(NamedTuple):
    table: OrbitTable
    orbit: PreciseOrbit
    step_s: float
    clocks: ClockTable | None


class Tables:
    name = "files"

    def __init__(self) -> None:
        self.unmatched: set[str] = set()  # the clock files that no orbits have gone with
        self._orbits: list[OrbitTable] = []
        self._clocks: list[ClockTable] = []
        self._partners: dict[OrbitTable, ClockTable] = {}
        self._period = 0
        self._chosen: dict[str, _Choice | None] = {}

    def add(self, message: Navigation) -> None:
        if isinstance(message, OrbitTable):
            self._orbits = self._kept([*self._orbits, message])
        elif isinstance(message, ClockTable):
            self._clocks = self._kept([*self._clocks, message])
            self.unmatched.add(message.name)
        else:
            return
        self._partners = {o: c for o in self._orbits for c in self._clocks if _go_together(o, c)}
        self.unmatched -= {clocks.name for clocks in self._partners.values()}
        self._chosen.clear()

    def _kept(self, tables: list[_Table]) -> list[_Table]:
        """A file that was written again replaces itself."""
        now_s = self._period * _REVIEW_S
        current = {t.name: t for t in tables if t is tables[-1] or t.span_s[1] + _BEYOND_S >= now_s}
        return sorted(current.values(), key=lambda table: table.span_s[1])[-MOST_TABLES:]

    def precise(self, satellite: str, gps_s: int, fraction_s: float) -> Precise | None:
        if gps_s // _REVIEW_S != self._period:
            self._period, self._chosen = gps_s // _REVIEW_S, {}
        if satellite not in self._chosen:
            self._chosen[satellite] = self._choose(satellite, self._period * _REVIEW_S)
        if (choice := self._chosen[satellite]) is None:
            return None
        table, orbit, step_s, clocks = choice
        state = orbit.state(gps_s, fraction_s)
        if clocks and (finer := _clock(*clocks.series[satellite], gps_s, fraction_s)):
            clock_s = state.clock_s - orbit.clock_s(gps_s, fraction_s) + finer[0]
            state = State(*state[:6], clock_s, state.drift)
            return Precise(state, True, (table, clocks), finer[1], _WALK_M2_S)
        if gps_s > table.observed_s:
            return Precise(state, True, table, math.inf, _PREDICTED_WALK_M2_S)
        return Precise(state, True, table, step_s, _WALK_M2_S)

    def _choose(self, satellite: str, gps_s: int) -> _Choice | None:
        """One table serves all satellites, as another has another time scale."""
        covering = [t for t in self._orbits if t.span_s[0] <= gps_s < t.span_s[1] + _BEYOND_S]
        table = max(
            covering,
            key=lambda t: (min(t.observed_s, gps_s + 1), t in self._partners, t.span_s[0]),
            default=None,
        )
        if table is None or satellite not in table.rows or is_geostationary(satellite):
            return None
        rows = table.rows[satellite]
        at = int(np.searchsorted(rows[:, 0], gps_s))
        near = [
            PreciseSample(satellite, int(t), (x, y, z), None if math.isnan(clock_s) else clock_s)
            for t, x, y, z, clock_s in rows[max(at - POINTS, 0) : at + POINTS].tolist()
        ]
        if (samples := window(near, gps_s)) is None:
            return None
        step_s = (samples[-1].gps_s - samples[0].gps_s) / (POINTS - 1)
        clocks = self._partners.get(table)
        clocks = clocks if clocks and satellite in clocks.series else None
        return _Choice(table, PreciseOrbit(samples, {}), step_s, clocks)


def _clock(
    times_s: Sequence[float], clocks_s: Sequence[float], gps_s: int, fraction_s: float
) -> tuple[float, float] | None:
    """The clock, and the step between its samples."""
    if len(times_s) < 2 or not times_s[0] <= gps_s <= times_s[-1]:
        return None
    after = bisect_left(times_s, gps_s, 1)
    step_s = times_s[after] - times_s[after - 1]
    if step_s > _LONGEST_CLOCK_STEP_S:
        return None
    drift = (clocks_s[after] - clocks_s[after - 1]) / step_s
    return clocks_s[after] + drift * (gps_s - times_s[after] + fraction_s), step_s


def _go_together(orbits: OrbitTable, clocks: ClockTable) -> bool:
    """Whether they have the same clocks at an epoch, but for the time scale."""
    start_s, end_s = (
        max(orbits.span_s[0], clocks.span_s[0]),
        min(orbits.span_s[1], clocks.span_s[1]),
    )
    middle_s = (start_s + end_s) // 1800 * 900
    apart_s: list[float] = []
    for name in orbits.rows.keys() & clocks.series.keys() if start_s < end_s else ():
        rows = orbits.rows[name]
        finer = _clock(*clocks.series[name], middle_s, 0.0)
        for coarse_s in rows[rows[:, 0] == middle_s, 4].tolist():
            if finer and not math.isnan(coarse_s):
                apart_s.append(coarse_s - finer[0])
    if not apart_s:
        return False
    scale_s = median(apart_s)
    return median(abs(each_s - scale_s) for each_s in apart_s) < _SAME_CLOCKS_S
