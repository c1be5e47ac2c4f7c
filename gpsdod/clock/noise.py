"""The noise model shared by the tuner, the estimator and the error bound.

Reference: white phase noise, plus flicker phase noise built from Gauss-Markov processes a
decade apart. Oscillator: white, flicker and random-walk frequency noise, so that its Allan
variance is white_fm/τ + flicker_fm + walk_fm·τ.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gpsdod.clock.settings import OscillatorClass

REFERENCE_TIMES_S = (30.0, 300.0, 3_000.0, 30_000.0)
LONGEST_CROSSOVER_S = 2e5
_USUAL_FLICKER_S = 1.5e-9  # of each process, in a receiver's pulse


class NoiseModel(NamedTuple):
    white_pm: float  # s²
    flicker_pm: tuple[float, ...]  # s², of each Gauss-Markov process
    white_fm: float  # s
    flicker_fm: float
    walk_fm: float  # 1/s

    @classmethod
    def from_terms(cls, terms: Sequence[float]) -> "NoiseModel":
        white_pm, *flicker_pm, white_fm, flicker_fm, walk_fm = terms
        return cls(white_pm, tuple(flicker_pm), white_fm, flicker_fm, walk_fm)

    def terms(self) -> list[float]:
        return [self.white_pm, *self.flicker_pm, self.white_fm, self.flicker_fm, self.walk_fm]

    @property
    def reference_variance(self) -> float:
        return self.white_pm + sum(self.flicker_pm)

    @property
    def unseen_variance(self) -> float:
        """The reference's wander beyond the crossover, where it passes for true time.

        It comes from the sky, so a quiet pulse is no evidence that it is small.
        """
        return 2 * max(*self.flicker_pm, _USUAL_FLICKER_S**2)

    def reference_adev(self, tau_s: float) -> float:
        variance = 3 * self.white_pm
        for level, time_s in zip(self.flicker_pm, REFERENCE_TIMES_S, strict=True):
            decay = math.exp(-tau_s / time_s)
            variance += level * (1 - decay) * (3 - decay)
        return math.sqrt(variance) / tau_s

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
        return NoiseModel(self.white_pm, self.flicker_pm, *(scale * term for term in self[2:]))


# Typical Allan deviations: white noise at 1 s, the flicker floor, and random walk at 10,000 s.
_CLASSES: dict[OscillatorClass | None, tuple[float, float, float]] = {
    "tcxo": (2e-10, 3e-10, 1e-8),
    "ocxo": (3e-12, 5e-12, 1e-11),
    "rubidium": (2e-11, 3e-13, 3e-13),
    "caesium": (1e-11, 2e-14, 2e-15),
    None: (5e-12, 1e-11, 2e-11),
}


def prior_noise(oscillator: OscillatorClass | None) -> NoiseModel:
    white, floor, walk = _CLASSES[oscillator]
    flicker_pm = (_USUAL_FLICKER_S**2,) * len(REFERENCE_TIMES_S)
    return NoiseModel(2e-9**2, flicker_pm, white**2, floor**2, walk**2 / 1e4)
