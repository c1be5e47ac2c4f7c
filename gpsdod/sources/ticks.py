"""Recovers the part of the receiver's clock bias that its whole nanoseconds leave out.

The pulse falls on a tick of the receiver's clock, and the sawtooth says how far that is from where
the bias puts the second. So

    bias + sawtooth = a whole number of ticks + a constant

and the rounded bias need only pick the tick. The tick is as long as the sawtooth's range, and a
whole number of them make a microsecond. Unless the readings bear all this out, nothing is changed.
"""

import cmath
import math
from collections import deque

_BATCH = 120
_SHORTEST_S, _LONGEST_S = 3e-9, 125e-9  # rounding would hide a shorter tick
_SWEPT = 0.9  # the sawtooth must have covered this much of a tick
_COHERENT = 0.7  # readings that scatter by an eighth of a tick; chance gives 0.1
_FURTHEST_S = 2e-9  # rounding, and the crystal's wander since the pulse was scheduled
_MEMORY = 86_400


class Ticks:
    def __init__(self) -> None:
        self.period_s: float | None = None
        self._recent: deque[tuple[float, float]] = deque(maxlen=_BATCH)
        self._origin_s = 0.0
        self._count = self._averaged = 0

    def refined_s(self, bias_s: float | None, late_s: float | None) -> float | None:
        if bias_s is None or late_s is None:
            return bias_s
        self._recent.append((bias_s + late_s, late_s))
        self._count += 1
        if self._count % _BATCH == 0:
            self._review()
        if self.period_s is None:
            return bias_s
        miss_s = math.remainder(bias_s + late_s - self._origin_s, self.period_s)
        if abs(miss_s) > min(self.period_s / 3, _FURTHEST_S):
            return bias_s
        self._averaged = min(self._averaged + 1, _MEMORY)
        self._origin_s += miss_s / self._averaged
        return bias_s - miss_s

    def _review(self) -> None:
        if self.period_s is not None:
            mean = self._mean_turn(self.period_s, self._origin_s)
            if mean.real > _COHERENT:
                return
        lates_s = [late_s for _, late_s in self._recent]
        range_s, self.period_s = max(lates_s) - min(lates_s), None
        if not _SHORTEST_S < range_s < _LONGEST_S:
            return
        lowest, highest = math.ceil(_SWEPT * 1e-6 / range_s), math.floor(1e-6 / range_s + 1e-6)
        means = {1e-6 / n: self._mean_turn(1e-6 / n, 0.0) for n in range(lowest, highest + 1)}
        best_s = max(means, key=lambda period_s: abs(means[period_s]), default=None)
        if best_s is not None and abs(means[best_s]) > _COHERENT:
            self.period_s, self._averaged = best_s, _BATCH
            self._origin_s = cmath.phase(means[best_s]) / math.tau * best_s

    def _mean_turn(self, period_s: float, origin_s: float) -> complex:
        turns = (cmath.rect(1, math.tau * (at_s - origin_s) / period_s) for at_s, _ in self._recent)
        return sum(turns) / len(self._recent)
