"""Finds a change of frequency or drift that is too gradual for the gate.

The estimator carries a few hypotheses about when one began, from half a minute to hours ago. Each
is begun anew at its own period, so that some hypothesis is always about the right age.
"""

import math
from typing import NamedTuple

from gpsdod.clock.estimator import DRIFT, FREQUENCY, ClockEstimator

# The quantity that changes, and the period in epochs.
_HYPOTHESES = (
    *((FREQUENCY, period) for period in (48, 112, 272, 688, 1_712, 4_304)),
    *((DRIFT, period) for period in (208, 848, 3_376)),
)
COUNT = len(_HYPOTHESES)
_EVERY = 4  # epochs
_YOUNGEST = 16  # epochs: anything quicker is for the gate, which sees through wild pulses
_SIGMAS = 7.0  # tested thousands of times a day, on noise with long tails
# A real receiver now and then moves far faster than it usually does, but never much further.
_WANDER_SIGMAS = 5.0


class Change(NamedTuple):
    hypothesis: int
    quantity: int
    size: float
    sigma: float
    age_s: float

    @property
    def phase_s(self) -> float:
        """What it amounts to by now."""
        return self.as_frequency().size * self.age_s

    def as_frequency(self) -> "Change":
        """The change of frequency that amounts to the same."""
        scale = self.age_s / 2 if self.quantity == DRIFT else 1.0
        return self._replace(quantity=FREQUENCY, size=self.size * scale, sigma=self.sigma * scale)


class Detector:
    def __init__(self, estimator: ClockEstimator, interval_s: float) -> None:
        self._estimator = estimator
        self._interval_s = interval_s
        self.restart()

    def restart(self) -> None:
        self._epochs = 0
        for index, (quantity, _) in enumerate(_HYPOTHESES):
            self._estimator.suppose(index, quantity)

    def step(self, wander_s: float) -> Change | None:
        """After each measurement that was used. `wander_s` is the reference's deviation."""
        self._epochs = epochs = self._epochs + 1
        if epochs % _EVERY:
            return None
        found, best = None, _SIGMAS**2
        rows = zip(_HYPOTHESES, *self._estimator.evidence(), strict=True)
        for index, ((quantity, period), weighted, information) in enumerate(rows):
            if not (age := epochs % period):
                self._estimator.suppose(index, quantity)
            elif age >= _YOUNGEST and weighted * weighted > best * information > 0:
                size, sigma = weighted / information, 1 / math.sqrt(information)
                change = Change(index, quantity, size, sigma, age * self._interval_s)
                if abs(change.phase_s) > _WANDER_SIGMAS * wander_s:
                    found, best = change, weighted * size
        return found
