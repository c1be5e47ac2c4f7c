"""The satellite systems keep their offsets. Most spoofers forge only one."""

import math
from collections import defaultdict
from itertools import combinations
from statistics import median
from typing import Any, NamedTuple

from gpsdod.gnss.ranges import Range
from gpsdod.model import alarms
from gpsdod.model.messages import SPEED_OF_LIGHT
from gpsdod.model.signals import SYSTEM_NAMES, SYSTEMS
from gpsdod.sources.checks.check import UNKNOWN, Check, Evidence, Finding, worst
from gpsdod.sources.checks.levels import Levels

_FEWEST = 3  # so that one faulty satellite cannot move a system's median
_SIGMAS = 2.0
_SETTLING_S = 300.0  # the solver lets a second frequency's delay in over this time


class _Reading(NamedTuple):
    name: str
    signals: str
    clock_m: float
    variance_m2: float


class SystemsCheck(Check):
    name, alarm = "systems", alarms.SYSTEMS_PARTED

    def __init__(self) -> None:
        self._levels = Levels()
        self._signals: dict[str, tuple[str, float]] = {}  # by system, and since when

    def examine(self, evidence: Evidence) -> Finding:
        if not evidence.ranges:
            return UNKNOWN
        by_system = defaultdict(list)
        for r in evidence.ranges:
            by_system[r.pair.satellite[0]].append(r)
        found = (self._read(system, by_system[system], evidence.t_s) for system in SYSTEMS)
        # An error of the position reaches each system by its own geometry.
        position_m2 = evidence.antenna.fom_m**2 / 4 if evidence.antenna else 0.0
        findings = []
        for one, other in combinations(filter(None, found), 2):
            noise_m = math.sqrt(one.variance_m2 + other.variance_m2 + position_m2)
            limit_m = SPEED_OF_LIGHT * evidence.settings.offset_limit + _SIGMAS * noise_m
            problem = f"{one.name} and {other.name} have parted by {{}}"
            level = self._levels[f"{one.signals} {other.signals}"]
            apart_m = other.clock_m - one.clock_m
            findings.append(level.judge(evidence.t_s, apart_m, limit_m, evidence.calm, problem))
        return worst(findings)

    def _read(self, system: str, ranges: list[Range], t_s: float) -> _Reading | None:
        """The receiver's clock by this system alone, without what the solver has learned of it."""
        if len(ranges) < _FEWEST:
            return None
        pair = next((r.pair.families for r in ranges if r.measured_ionosphere), None)
        signals = system + "".join(pair or ())
        before, since_s = self._signals.get(system, ("", t_s))
        if signals != before:
            self._signals[system] = _, since_s = signals, t_s
        if pair and t_s - since_s < _SETTLING_S:
            return None
        clock_m = median([r.clock_m + r.system_m for r in ranges])
        variance_m2 = 1 / sum([1 / r.variance_m2 for r in ranges])
        return _Reading(SYSTEM_NAMES[system], signals, clock_m, variance_m2)

    def save(self) -> Any:
        return self._levels.save()

    def restore(self, saved: Any) -> None:
        self._levels.restore(saved)
