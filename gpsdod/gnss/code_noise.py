"""How much noisier than the model this receiver's code is, learned from code minus carrier.

That difference holds the code's noise and multipath, but neither the clocks nor the position. So
a faulty satellite clock or a moved antenna cannot teach TRAIM to put up with it. The median
satellite speaks for the receiver, and the model is never made more hopeful than it is.
"""

import math
from collections.abc import Iterable
from statistics import median, median_low
from typing import NamedTuple

from gpsdod.gnss.pairs import Pair
from gpsdod.model.messages import SPEED_OF_LIGHT

_MULTIPATH_S = 100.0  # slower changes are the ionosphere's
_AVERAGING_S = 300.0
_LONGEST_GAP_S = 120.0
_SLIP_M = 50.0
_FEWEST = 3


class _Arc(NamedTuple):
    difference_m: float
    wander_m: float = 0.0
    ratio: float = 0.0  # the mean square of the wander, over the model's variance
    age_s: float = 0.0


class CodeNoise:
    def __init__(self) -> None:
        self.scale = 1.0  # of the variance
        self._arcs: dict[str, _Arc] = {}

    def learn(self, modelled: Iterable[tuple[Pair, float]], elapsed_s: float) -> None:
        """Takes each satellite with the variance that the model gives its code."""
        before = self._arcs if elapsed_s <= _LONGEST_GAP_S else {}
        self._arcs, steps = {}, []
        for (name, signal, _, _), variance_m2 in modelled:
            if not signal.code_m or signal.carrier_cycles is None:
                continue
            carrier_m = signal.carrier_cycles * SPEED_OF_LIGHT / signal.frequency_hz
            difference_m = signal.code_m - carrier_m
            if signal.lost_lock or name not in before:
                self._arcs[name] = _Arc(difference_m)
            else:
                steps.append((name, difference_m, before[name], variance_m2))
        if not steps:
            return
        # Some receivers step the code of every satellite, and not the carrier.
        common_m = median(now_m - arc.difference_m for _, now_m, arc, _ in steps)
        keep = math.exp(-elapsed_s / _MULTIPATH_S)
        for name, difference_m, (last_m, wander_m, ratio, age_s), variance_m2 in steps:
            step_m = difference_m - last_m - common_m
            wander_m = keep * wander_m + (step_m if abs(step_m) < _SLIP_M else 0.0)
            age_s = min(age_s + elapsed_s, _AVERAGING_S)
            ratio += (wander_m**2 / variance_m2 - ratio) * elapsed_s / age_s
            self._arcs[name] = _Arc(difference_m, wander_m, ratio, age_s)
        if len(steps) >= _FEWEST:
            self.scale = max(median_low([self._arcs[step[0]].ratio for step in steps]), 1.0)
