"""The noise model shared by the learner, the estimator and the error bound.

Reference: white phase noise, and wander at several time scales. Each wander is a critically damped
second-order process, of autocovariance (1 + t/T)·exp(−t/T), because a receiver's own filter leaves
its error smooth. A rougher model would have to blame the oscillator for that smoothness.

Oscillator: white, flicker and random-walk frequency noise, so that its Allan variance is
white_fm/τ + flicker_fm + walk_fm·τ.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

WANDER_TIMES_S = (3.0, 15.0, 75.0, 375.0, 1_875.0, 9_375.0)
LONGEST_CROSSOVER_S = 2e5


class NoiseModel(NamedTuple):
    white_pm: float  # s²
    wander: tuple[float, ...]  # s², at each time scale
    white_fm: float  # s
    flicker_fm: float
    walk_fm: float  # 1/s

    @classmethod
    def from_terms(cls, terms: Sequence[float]) -> "NoiseModel":
        white_pm, *wander, white_fm, flicker_fm, walk_fm = terms
        return cls(white_pm, tuple(wander), white_fm, flicker_fm, walk_fm)

    def terms(self) -> list[float]:
        return [self.white_pm, *self.wander, self.white_fm, self.flicker_fm, self.walk_fm]

    @property
    def reference_variance(self) -> float:
        return self.white_pm + sum(self.wander)

    def reference_adev(self, tau_s: float) -> float:
        variance = 3 * self.white_pm
        for level, time_s in zip(self.wander, WANDER_TIMES_S, strict=True):
            x = tau_s / time_s
            variance += level * (3 - 4 * (1 + x) * math.exp(-x) + (1 + 2 * x) * math.exp(-2 * x))
        return math.sqrt(max(variance, self.white_pm)) / tau_s

    def oscillator_adev(self, tau_s: float) -> float:
        return math.sqrt(self.white_fm / tau_s + self.flicker_fm + self.walk_fm * tau_s)

    def crossover_s(self) -> float:
        """The averaging time at which the reference becomes the better clock."""
        low, high = 0.1, LONGEST_CROSSOVER_S
        while high > 1.001 * low:
            middle = math.sqrt(low * high)
            if self.reference_adev(middle) > self.oscillator_adev(middle):
                low = middle
            else:
                high = middle
        return high

    def with_crossover(self, tau_s: float) -> "NoiseModel":
        """The same, with the oscillator's noise scaled so that the curves cross at `tau_s`."""
        scale = (self.reference_adev(tau_s) / self.oscillator_adev(tau_s)) ** 2
        return NoiseModel(self.white_pm, self.wander, *(scale * term for term in self[2:]))
