"""A system's two frequencies keep their offset. Most spoofers forge only one.

The ionosphere delays the codes as much as it advances the carriers, while a false signal delays
both. So half of (code₂ − code₁) − (carrier₁ − carrier₂) is free of the ionosphere, and follows a
drag. A takeover that breaks the lock shows only in the codes, beyond what an ionosphere could do.
"""

from collections import defaultdict
from statistics import median
from typing import Any

from gpsdod.model import alarms
from gpsdod.model.messages import SPEED_OF_LIGHT, Signal
from gpsdod.model.signals import SYSTEM_NAMES
from gpsdod.sources.checks.check import UNKNOWN, Check, Evidence, Finding, worst
from gpsdod.sources.checks.levels import Arcs, Levels

_MEMORY_S = 3600.0
_GAIN = 2.5  # an ionosphere-free time moves by this much more than its first band
_IONOSPHERE_M = 25.0  # the daily swing between two codes, in the tropics at a solar maximum
_FEWEST = 3
_PROBLEMS = {system: f"{name} have parted by {{}}" for system, name in SYSTEM_NAMES.items()}


def carrier_m(signal: Signal) -> float | None:
    """None where it does not go on from the last epoch."""
    if signal.carrier_cycles is None or signal.lost_lock:
        return None
    return signal.carrier_cycles * SPEED_OF_LIGHT / signal.frequency_hz


class BandsCheck(Check):
    name, alarm = "bands", alarms.BANDS_PARTED

    def __init__(self) -> None:
        self._levels = Levels()
        self._arcs = Arcs(_MEMORY_S)

    def examine(self, evidence: Evidence) -> Finding:
        if not evidence.ranges:
            return UNKNOWN
        codes_m, drags_m = defaultdict(list), {}
        for r in evidence.ranges:
            name, first, second, families = r.pair
            if not (families and second and first.code_m and second.code_m):
                continue
            signals, apart_m = "".join(families), second.code_m - first.code_m
            codes_m[name[0] + signals].append(apart_m)
            first_m, second_m = carrier_m(first), carrier_m(second)
            if first_m is not None and second_m is not None:
                drags_m[name + signals] = (apart_m - first_m + second_m) / 2
        t_s, limit_m = evidence.t_s, SPEED_OF_LIGHT * evidence.settings.offset_limit
        findings = list(self._arcs.judge(t_s, drags_m, limit_m / _GAIN, _PROBLEMS))
        findings += [
            self._levels[key].judge(
                t_s, median(found_m), limit_m + _IONOSPHERE_M, evidence.calm, _PROBLEMS[key[0]]
            )
            for key, found_m in codes_m.items()
            if len(found_m) >= _FEWEST
        ]
        return worst(findings)

    def save(self) -> Any:
        return self._levels.save()

    def restore(self, saved: Any) -> None:
        self._levels.restore(saved)
