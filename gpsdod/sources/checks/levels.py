"""Quantities that should keep their level, and for how long they have been leaving it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from statistics import median
from typing import Any

from gpsdod.gnss.rates import MILLISECOND_M
from gpsdod.model.clamp import clamp
from gpsdod.model.messages import SPEED_OF_LIGHT
from gpsdod.model.timescale import DAY_S
from gpsdod.sources.checks.check import CLEAN, LONGEST_STEP_S, UNKNOWN, Finding, failed, finite

_SMOOTHING_S = 20.0
_WILD = 3.0  # limits: one wild epoch counts for no more
_QUIET = 1 / 3  # of the limit: within this, nothing has begun
_RELEASE = 0.7  # of the limit, so that a lie which stops just past it is not learned
_LONGEST_SUSPECT_S = 3600.0  # an older departure is more likely wander than the start of a lie
_KNOWN_S = 180.0  # of learning, before a level is relied on
_ARC_KNOWN_S, _ARC_GAP_S = 60.0, 120.0
_FEWEST_ARCS = 4  # so that one satellite's slip or multipath cannot move the median


class Excursion:
    """A smoothed distance from the usual level, in limits."""

    def __init__(self) -> None:
        self.size = 0.0
        self.tripped = False
        self._last_s: float | None = None
        self._quiet_s = 0.0

    def judge(self, t_s: float, apart_m: float, limit_m: float, problem: str) -> Finding:
        """`problem` has a blank for the distance."""
        if self._last_s is None or t_s - self._last_s > LONGEST_STEP_S:
            self._last_s, self._quiet_s = t_s - 1, t_s
        share = 1 - math.exp((self._last_s - t_s) / _SMOOTHING_S)
        self.size += share * (clamp(apart_m / limit_m, -_WILD, _WILD) - self.size)
        self._last_s = t_s
        if self.quiet:
            self._quiet_s = t_s
        self.tripped = abs(self.size) > (_RELEASE if self.tripped else 1)
        if not self.tripped:
            return CLEAN
        # A steady drag was under way before it left the quiet band, and smoothing shows it late.
        suspect_s = (t_s - self._quiet_s) / (1 - _QUIET) + 2 * _SMOOTHING_S
        moved = f"{1e9 * abs(apart_m) / SPEED_OF_LIGHT:,.0f} ns"
        return failed(problem.format(moved), min(suspect_s, _LONGEST_SUSPECT_S))

    @property
    def quiet(self) -> bool:
        return abs(self.size) < _QUIET


class Level:
    """An offset's mean over the last day."""

    def __init__(self, usual_m: float = 0.0, age_s: float = 0.0) -> None:
        self.usual_m, self.age_s = usual_m, age_s
        self._excursion = Excursion()
        self._last_s = math.inf

    def judge(
        self, t_s: float, value_m: float, limit_m: float, calm: bool, problem: str
    ) -> Finding:
        step_s, self._last_s = clamp(t_s - self._last_s, 1.0, LONGEST_STEP_S), t_s
        apart_m, finding = value_m - self.usual_m, UNKNOWN
        if self.age_s >= _KNOWN_S:
            finding = self._excursion.judge(t_s, apart_m, limit_m, problem)
        if not calm or self._excursion.tripped:
            return finding
        if abs(apart_m) > limit_m and finding is UNKNOWN:  # it is not steady yet
            self.usual_m, self.age_s = value_m, 0.0
        elif abs(apart_m) <= limit_m:
            # A young mean would run after a drag, so once one may have begun it is an old one.
            self.age_s = min(self.age_s + step_s, DAY_S)
            self.usual_m += apart_m * step_s / (self.age_s if self._excursion.quiet else DAY_S)
        return finding


class Levels(defaultdict[str, Level]):
    """By the signals that each was measured with, since other signals have other delays."""

    def __init__(self) -> None:
        super().__init__(Level)

    def save(self) -> dict[str, list[float]]:
        return {key: [level.usual_m, level.age_s] for key, level in self.items()}

    def restore(self, saved: Any) -> None:
        for key, (usual_m, age_s) in saved.items():
            self[key] = Level(finite(usual_m), clamp(finite(age_s), 0.0, DAY_S))


@dataclass(slots=True)
class _Arc:
    usual_m: float
    age_s: float = 0.0


class Arcs:
    """A combination with carrier phase in it has a level only for as long as the lock lasts."""

    def __init__(self, memory_s: float) -> None:
        self._memory_s = memory_s
        self._arcs: dict[str, _Arc] = {}
        self._excursions: defaultdict[str, Excursion] = defaultdict(Excursion)
        self._last_s = -math.inf

    def judge(
        self, t_s: float, values_m: Mapping[str, float], limit_m: float, problems: Mapping[str, str]
    ) -> Iterator[Finding]:
        """One for each system. A key starts with its system's letter; leave out a lost lock."""
        step_s, self._last_s = t_s - self._last_s, t_s
        before, self._arcs = self._arcs if step_s <= _ARC_GAP_S else {}, {}
        aparts_m = defaultdict(list)
        for key, value_m in values_m.items():
            if (arc := before.get(key)) is None:
                self._arcs[key] = _Arc(value_m)
                continue
            self._arcs[key] = arc
            # Some receivers step their clock in the code alone.
            apart_m = math.remainder(value_m - arc.usual_m, MILLISECOND_M)
            excursion, young = self._excursions[key[0]], arc.age_s < _ARC_KNOWN_S
            if not young:
                aparts_m[key[0]].append(apart_m)
            if young or not excursion.tripped:
                arc.age_s = min(arc.age_s + step_s, self._memory_s)
                memory_s = arc.age_s if young or excursion.quiet else self._memory_s
                arc.usual_m += apart_m * step_s / (memory_s + step_s)
        for system, found_m in aparts_m.items():
            if len(found_m) >= _FEWEST_ARCS:
                excursion = self._excursions[system]
                yield excursion.judge(t_s, median(found_m), limit_m, problems[system])
