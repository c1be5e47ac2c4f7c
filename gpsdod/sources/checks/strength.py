"""Signal strengths look like this site's sky, and not like one transmitter.

Real signals grow with elevation, in a way that is the antenna's and is learned. A spoofer must be
stronger than they are, and a simple one sends all alike. Weak signals are never held against the
sky: snow and interference make them so.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import median
from typing import Any

from gpsdod.model import alarms
from gpsdod.model.clamp import clamp
from gpsdod.model.signals import SYSTEM_NAMES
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
    worst,
)

_EVERY_S = 5.0
_BAND_DEG = 15
_KNOWN_S = 300.0  # satellite-seconds in a band of elevation
_FEWEST, _FEWEST_FOR_SPREAD = 4, 6
_OPEN_SKY_DBHZ = 44.0  # weaker signals that grow are an antenna thawing, not a spoofer
_ALIKE_DB = 0.7  # a standard deviation that rounding and noise alone would give
_VARIED_DB = 2.5  # what the elevations must promise, before its absence counts
_LEARNED_WITHIN_DB = 3.0


class StrengthCheck(Check):
    name, alarm = "strength", alarms.SIGNAL_STRENGTH
    confirm_s = 10.0

    def __init__(self) -> None:
        self._usual: dict[str, tuple[float, float]] = {}  # by system and band: dB-Hz, and its age
        self._last_s = -math.inf
        self._finding = UNKNOWN

    def examine(self, evidence: Evidence) -> Finding:
        if (step_s := evidence.t_s - self._last_s) < _EVERY_S:
            return self._finding
        self._last_s, step_s = evidence.t_s, _EVERY_S if step_s > LONGEST_STEP_S else step_s
        by_system, solution = defaultdict(list), evidence.solution
        sky = solution.satellites if solution and evidence.ranges else evidence.reception.sky
        for name, elevation_deg, _, cn0_dbhz, *_ in sky:
            if cn0_dbhz and elevation_deg and elevation_deg > 0 and name[0] in SYSTEM_NAMES:
                by_system[name[0]].append((f"{name[0]}{int(elevation_deg // _BAND_DEG)}", cn0_dbhz))
        self._finding = worst(
            [self._judge(system, seen, evidence, step_s) for system, seen in by_system.items()]
        )
        return self._finding

    def _judge(
        self, system: str, seen: list[tuple[str, float]], evidence: Evidence, step_s: float
    ) -> Finding:
        usual, name = self._usual, SYSTEM_NAMES[system]
        known = [(usual[key][0], dbhz) for key, dbhz in seen if self._age_s(key) >= _KNOWN_S]
        finding, excess_db = UNKNOWN, 0.0
        if len(known) >= _FEWEST:
            expected, heard = zip(*known, strict=True)
            excess_db = median([dbhz - usual_dbhz for usual_dbhz, dbhz in known])
            if excess_db > evidence.settings.strength_limit and median(heard) > _OPEN_SKY_DBHZ:
                return failed(f"{name} are {excess_db:.0f} dB stronger than usual", step_s)
            varied = len(known) >= _FEWEST_FOR_SPREAD and _spread_db(expected) > _VARIED_DB
            if varied and _spread_db(heard) < _ALIKE_DB:
                return failed(f"{name} are all alike, whatever their elevation", step_s)
            finding = CLEAN
        if evidence.calm:
            for key, dbhz in seen:
                usual_dbhz, age_s = usual.get(key, (dbhz, 0.0))
                if age_s < _KNOWN_S or abs(excess_db) < _LEARNED_WITHIN_DB:
                    memory_s = age_s = min(age_s + step_s, DAY_S)
                else:  # a lasting change is learned, but too slowly to be led by
                    memory_s = DAY_S
                usual[key] = usual_dbhz + (dbhz - usual_dbhz) * step_s / memory_s, age_s
        return finding

    def _age_s(self, key: str) -> float:
        return self._usual[key][1] if key in self._usual else 0.0

    def save(self) -> Any:
        return {key: list(usual) for key, usual in self._usual.items()}

    def restore(self, saved: Any) -> None:
        for key, (dbhz, age_s) in saved.items():
            self._usual[key] = finite(dbhz), clamp(finite(age_s), 0.0, DAY_S)


def _spread_db(strengths: Sequence[float]) -> float:
    mean = sum(strengths) / len(strengths)
    return math.sqrt(sum([(each - mean) ** 2 for each in strengths]) / len(strengths))
