"""The antenna does not move. A sky that is made or recorded elsewhere says that it has.

With raw measurements the fix is our own, since a timing receiver reports the position that it
holds. A position counts only once the sky has confirmed it: one that was wrong from the start is
the solver's to replace.
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from gpsdod.gnss.antenna import Antenna
from gpsdod.gnss.solution import WRONG_POSITION
from gpsdod.gnss.survey import saved_position
from gpsdod.model import alarms
from gpsdod.model.clamp import clamp
from gpsdod.model.reports import Ecef
from gpsdod.model.timescale import DAY_S
from gpsdod.sources.checks.check import (
    CLEAN,
    LONGEST_STEP_S,
    UNKNOWN,
    Check,
    Evidence,
    Finding,
    failed,
    finite,
)

_EVERY_S = 2.0  # a fix is the dearest thing here
_CONFIRMED_S = 60.0
_LEAST_SPARE = 2  # satellites, to tell a move from a faulty one
_MISFIT = 4.0  # in χ² for each spare satellite: more, and a move explains nothing
_CERTAIN = 50.0  # in χ²: how much better than the known position a move must fit
_SURVEY_SIGMAS = 3.0
_QUIET = 0.5  # of the limit
_LONGEST_SUSPECT_S = 3600.0
# The receiver's own fix.
_COARSER = 5.0
_SCATTERS = 6.0
_LEARNED_S = 300.0
_HELD_S = 120.0  # a position that has not changed for this long is held, and is no evidence


class PositionCheck(Check):
    name, alarm = "position", alarms.POSITION_MOVED

    def __init__(self) -> None:
        self._confirmed_m: Ecef | None = None
        self._agreed_s, self._fom_m = 0.0, math.inf
        self._usual_m: Ecef | None = None  # of the receiver's fixes
        self._scatter_m2 = self._age_s = 0.0
        self._reported_m: Ecef | None = None
        self._last_s = self._changed_s = -math.inf
        self._quiet_s = math.inf
        self._finding = UNKNOWN

    def examine(self, evidence: Evidence) -> Finding:
        if (step_s := evidence.t_s - self._last_s) < _EVERY_S:
            return self._finding
        self._last_s, step_s = evidence.t_s, _EVERY_S if step_s > LONGEST_STEP_S else step_s
        antenna = evidence.antenna
        if antenna is not None and antenna.site is not None and evidence.solution is not None:
            self._finding = self._solved(evidence, antenna, step_s)
        else:
            self._finding = self._reported(evidence, step_s)
        return self._finding

    def _solved(self, evidence: Evidence, antenna: Antenna, step_s: float) -> Finding:
        assert antenna.site is not None and evidence.solution is not None
        # A false sky spoils a running survey, and must not widen its own limit that way.
        self._fom_m = min(antenna.fom_m, self._fom_m if self._confirmed_m else math.inf)
        limit_m = evidence.settings.position_limit + _SURVEY_SIGMAS * self._fom_m
        site_m, solution = antenna.site.position_m, evidence.solution
        if self._confirmed_m and math.dist(self._confirmed_m, site_m) > limit_m:
            self._confirmed_m, self._agreed_s = None, 0.0  # another one has been configured
        if solution.problem == WRONG_POSITION:
            moved_m, gain = solution.position_error_m or 0.0, math.inf
        elif fix := _fix(evidence):
            moved_m, gain = fix
        else:
            return UNKNOWN
        if moved_m < _QUIET * limit_m or gain < _QUIET**2 * _CERTAIN:
            self._quiet_s = evidence.t_s
        if moved_m > limit_m and gain > _CERTAIN:
            self._agreed_s = 0.0
            return self._moved(evidence.t_s, moved_m) if self._confirmed_m else UNKNOWN
        if moved_m > limit_m:
            return UNKNOWN
        self._agreed_s += step_s * (not solution.alarm)
        if self._agreed_s >= _CONFIRMED_S:
            self._confirmed_m = site_m
        return CLEAN if self._confirmed_m else UNKNOWN

    def _reported(self, evidence: Evidence, step_s: float) -> Finding:
        t_s, at_m = evidence.t_s, evidence.reception.health.position_m
        if at_m is None:
            return UNKNOWN
        if self._reported_m not in (None, at_m):
            self._changed_s = t_s
        self._reported_m, usual_m = at_m, self._usual_m or at_m
        moved_m, known = math.dist(at_m, usual_m), self._age_s >= _LEARNED_S
        limit_m = _COARSER * evidence.settings.position_limit
        limit_m = max(limit_m, _SCATTERS * math.sqrt(self._scatter_m2))
        if moved_m > limit_m and known:
            return self._moved(t_s, moved_m)
        if moved_m > limit_m:  # the first fixes can be far out
            usual_m, moved_m, self._age_s = at_m, 0.0, 0.0
        if quiet := moved_m < _QUIET * limit_m:
            self._quiet_s = t_s
        if evidence.calm:
            self._age_s = min(self._age_s + step_s, DAY_S)
            share = step_s / (self._age_s if quiet or not known else DAY_S)
            x, y, z = (old + share * (new - old) for old, new in zip(usual_m, at_m, strict=True))
            self._usual_m = x, y, z
            # Once known it is learned slowly, or a drag would widen its own limit.
            self._scatter_m2 += (moved_m**2 - self._scatter_m2) * (
                step_s / DAY_S if known else share
            )
        return CLEAN if known and t_s - self._changed_s < _HELD_S else UNKNOWN

    def _moved(self, t_s: float, moved_m: float) -> Finding:
        suspect_s = clamp((t_s - self._quiet_s) / (1 - _QUIET), 0.0, _LONGEST_SUSPECT_S)
        return failed(f"{moved_m:,.0f} m", suspect_s)

    def save(self) -> Any:
        return {
            "confirmed_m": self._confirmed_m and list(self._confirmed_m),
            "usual_m": self._usual_m and list(self._usual_m),
            "scatter_m2": self._scatter_m2,
            "age_s": self._age_s,
        }

    def restore(self, saved: Any) -> None:
        if saved["confirmed_m"] is not None:
            self._confirmed_m = saved_position(saved["confirmed_m"])
        if saved["usual_m"] is not None:
            x, y, z = map(finite, saved["usual_m"])
            self._usual_m, self._age_s = (x, y, z), abs(finite(saved["age_s"]))
            self._scatter_m2 = abs(finite(saved["scatter_m2"]))


def _fix(evidence: Evidence) -> tuple[float, float] | None:
    """How far off the ranges put the antenna, and the χ² that this gains. None if no place fits.

    Each system has a clock of its own, so that one which is dragged does not pass for a move.
    """
    by_system = defaultdict(list)
    for r in evidence.ranges:
        if r.pair.satellite not in evidence.excluded:
            by_system[r.pair.satellite[0]].append((*r.sight.direction, r.clock_m, r.variance_m2))
    spare = sum(len(rows) - 1 for rows in by_system.values()) - 3
    if spare < _LEAST_SPARE:
        return None
    sums = np.zeros((4, 4))
    for rows in by_system.values():
        table = np.array(rows)
        values, weights = table[:, :4], 1 / table[:, 4]
        values = values - weights @ values / weights.sum()
        sums += (values.T * weights) @ values
    try:
        move_m = np.linalg.solve(sums[:3, :3], sums[:3, 3])
    except np.linalg.LinAlgError:
        return None
    gain = float(move_m @ sums[:3, 3])
    return (math.hypot(*move_m), gain) if sums[3, 3] - gain < _MISFIT * (spare + 1) else None
