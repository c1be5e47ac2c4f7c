"""Brings every system's readings of the clock onto the first system's time.

Each further system has an offset: its own time scale, and its signals' delay in the receiver. It is
the difference of the two systems' median readings, averaged over hours. So the time is the first
system's in the long run, and has the stability of all of them in the short.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from statistics import median

from gpsdod.gnss.pairs import Families
from gpsdod.gnss.ranges import Range
from gpsdod.model.messages import SPEED_OF_LIGHT, SystemTime

_UNKNOWN_M = 30.0  # receivers differ by this much, in a delay that nobody has calibrated
_MEMORY_S = 6 * 3600.0
_INDEPENDENT_S = 3600.0  # orbit errors, and the satellites in view, take this long to change
_WALK_M2_S = 1 / 86_400  # the systems' times part by 3 ns in a day
_LONGEST_STEP_S = 120.0  # after a longer gap the receiver may have restarted, with other delays
_SETTLING_S = 300.0  # a second frequency's delay comes in over this time
_FEWEST = 3  # of the first system, so that one faulty satellite cannot set an offset
_MEDIAN = math.pi / 2  # a median's variance over a mean's
_GATE = 3.0
_LARGEST_BROADCAST_S = 1e-6


@dataclass(slots=True)
class _Offset:
    value_m: float = 0.0
    weight: float = 0.0  # the sum of seconds over variance
    age_s: float = 0.0
    parted_s: float = 0.0  # how long the two systems have contradicted it
    unseen_s: float = 0.0

    @property
    def variance_m2(self) -> float:
        if not self.weight:
            return _UNKNOWN_M**2
        seen_m2 = self.age_s / self.weight / (1 + self.age_s / _INDEPENDENT_S)
        return min(seen_m2 + _WALK_M2_S * self.unseen_s, _UNKNOWN_M**2)

    def average(self, seen_m: float, variance_m2: float, step_s: float) -> None:
        self.unseen_s = 0.0
        keep = math.exp(-step_s / _MEMORY_S)
        self.age_s = self.age_s * keep + step_s
        self.weight = self.weight * keep + step_s / variance_m2
        self.value_m += (seen_m - self.value_m) * step_s / variance_m2 / self.weight


class SystemOffsets:
    def __init__(self, systems: str, patience_s: float) -> None:
        """Systems that disagree for `patience_s` are taken to have a new offset."""
        self.sigmas_m: dict[str, float] = {}  # the doubt about each, at the last epoch
        self._first, self._patience_s = systems[0], patience_s
        self._offsets = {system: _Offset() for system in systems[1:]}
        self._broadcast: dict[str, SystemTime] = {}
        self._first_m = 0.0  # the first system's own, from GPS time
        self._pairs: dict[str, Families | None] = {}
        self._settling_s: dict[str, float] = {}

    def add(self, message: SystemTime) -> None:
        self._broadcast[message.system] = message

    def forget(self) -> None:
        self._offsets = {system: _Offset() for system in self._offsets}

    def apply(
        self, ranges: Iterable[Range], usable: Mapping[str, Range], gps_s: int, elapsed_s: float
    ) -> None:
        """Before TRAIM. The best known system in view needs no allowance against the others."""
        present = _by_system(usable.values()) if self._offsets else {}
        self._watch_pairs(present, elapsed_s)
        wanted_m = self._broadcast_m(self._first, gps_s)
        self._first_m += (wanted_m - self._first_m) * min(elapsed_s / _INDEPENDENT_S, 1.0)
        known = {self._first: (self._first_m, 0.0)}
        for system, offset in self._offsets.items():
            if not offset.age_s:
                offset.value_m = self._broadcast_m(system, gps_s) - wanted_m
            if elapsed_s > _LONGEST_STEP_S or self._settling_s.keys() & {system, self._first}:
                offset.weight = 0.0
            offset.unseen_s += min(elapsed_s, _LONGEST_STEP_S)
            known[system] = self._first_m + offset.value_m, offset.variance_m2
        anchor = min(present, key=lambda system: known[system][1], default=None)
        for r in ranges:
            system = r.pair.satellite[0]
            r.system_m, variance_m2 = known[system]
            r.system_m2 = 0.0 if system == anchor else variance_m2
        self.sigmas_m = {system: math.sqrt(known[system][1]) for system in known}

    def learn(
        self, usable: Mapping[str, Range], excluded: Set[str], position_m2: float, elapsed_s: float
    ) -> None:
        present = _by_system(usable.values()) if self._offsets else {}
        first = [r for r in present.pop(self._first, ()) if r.pair.satellite not in excluded]
        if len(first) < _FEWEST or not present:
            return
        first_m, first_m2 = _middle(first)
        step_s = elapsed_s if elapsed_s <= _LONGEST_STEP_S else 1.0
        for system, ranges in present.items():
            offset, (own_m, own_m2) = self._offsets[system], _middle(ranges)
            miss_m, variance_m2 = own_m - first_m, first_m2 + own_m2 + position_m2
            if offset.weight and miss_m**2 > _GATE**2 * (variance_m2 + offset.variance_m2):
                offset.parted_s += step_s
                if offset.parted_s <= self._patience_s:
                    continue
                offset.weight = 0.0
            if not offset.weight:
                offset.age_s = 0.0
            offset.parted_s = 0.0
            offset.average(offset.value_m + miss_m, variance_m2, step_s)

    def _watch_pairs(self, present: Mapping[str, list[Range]], elapsed_s: float) -> None:
        """Other signals have other delays."""
        self._settling_s = {s: t - elapsed_s for s, t in self._settling_s.items() if t > elapsed_s}
        for system, ranges in present.items():
            pair = next((r.pair.families for r in ranges if r.measured_ionosphere), None)
            before = self._pairs.setdefault(system, pair)
            if pair is not None and pair != before:
                self._pairs[system], self._settling_s[system] = pair, _SETTLING_S

    def _broadcast_m(self, system: str, gps_s: int) -> float:
        if (said := self._broadcast.get(system)) is None:
            return 0.0
        ahead_s = said.a0_s + said.a1 * (gps_s - said.reference_s)
        return -SPEED_OF_LIGHT * ahead_s if abs(ahead_s) < _LARGEST_BROADCAST_S else 0.0


def _by_system(ranges: Iterable[Range]) -> dict[str, list[Range]]:
    found = defaultdict(list)
    for r in ranges:
        found[r.pair.satellite[0]].append(r)
    return found


def _middle(ranges: list[Range]) -> tuple[float, float]:
    return median([r.clock_m for r in ranges]), _MEDIAN / sum([1 / r.variance_m2 for r in ranges])
