"""Lets satellites with and without a better correction share one solution.

SBAS has its own time, and a second frequency its own receiver delay, so each shifts all the
satellites that it reaches by a common amount. Here that amount is shared with the others, and
changes only gradually as corrections come and go.
"""

import math
from collections.abc import Mapping
from statistics import median

_FOLLOW_S = 60.0
_ODD_M = 15.0  # a correction this far from the rest belongs to its satellite alone


class Bridge:
    def __init__(self, fade_s: float) -> None:
        """The common amount fades over `fade_s` once no satellite has the correction."""
        self._fade_s = fade_s
        self.level_m = 0.0  # what a satellite without the correction gets

    def update(
        self, gains_m: Mapping[str, float], weights: Mapping[str, float], elapsed_s: float
    ) -> float:
        """Returns what to add to each gain. Give an infinite `elapsed_s` at the start."""
        if not gains_m:
            if math.isfinite(elapsed_s):
                self.level_m *= math.exp(-elapsed_s / self._fade_s)
            return 0.0
        # A lone correction may be mending a fault, so the level so far has a vote too.
        voters = [self.level_m] if math.isfinite(self._fade_s) else []
        middle_m = median([*gains_m.values(), *voters])
        usual = [name for name, gain in gains_m.items() if abs(gain - middle_m) < _ODD_M]
        if not usual:
            return 0.0
        common_m = sum(gains_m[n] * weights[n] for n in usual) / sum(weights[n] for n in usual)
        self.level_m = common_m + (self.level_m - common_m) * math.exp(-elapsed_s / _FOLLOW_S)
        return self.level_m - common_m
