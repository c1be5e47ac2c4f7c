"""The course that the oscillator has kept, unsteered, and the estimate as it stood along it.

A fault is seldom found when it begins, and by then the estimate has followed it. So it is taken
back to a mark from before, and carried on to now as if there had been no measurement since.
"""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpsdod.clock.estimator import ClockEstimator

_EVERY = 16  # epochs
_SPACING = 0.125  # of a mark's age, so that a few dozen reach back for hours
_OLDEST_S = 6 * 3600.0
_THIN_AT = 64  # marks


class Mark(NamedTuple):
    t_s: float
    estimate: np.ndarray
    steered_s: float
    nonlinearity: float
    stepped_s: float  # all steps of the reference that had been followed
    reading_s: float  # the reference's, smoothed, without the steering and those steps
    frequency: float
    drift_per_s: float
    leeway_s: float  # how far the reading may stray from here
    leeway: float  # and how fast


class Course:
    def __init__(self, estimator: ClockEstimator) -> None:
        self.t_s = 0.0
        self.steered_s = 0.0  # the phase that steering and steps have added
        self.nonlinearity = 0.0  # what the steering really gives, less what a straight law would
        self.stepped_s = 0.0
        self.believed_s = 0.0  # when the last measurement was made that the estimate holds
        self._estimator = estimator
        self._marks: list[Mark] = []
        self._unmarked = 0

    def advance(self, steer: float, elapsed_s: float) -> None:
        self.steered_s += (steer + self.nonlinearity) * elapsed_s
        self.t_s += elapsed_s

    def clear(self) -> None:
        self._marks.clear()

    def believe(self) -> bool:
        """A measurement was used. Returns whether a mark is due."""
        self.believed_s = self.t_s
        self._unmarked += 1
        return self._unmarked >= _EVERY

    @property
    def _reading_s(self) -> float:
        estimator = self._estimator
        return estimator.phase_s + estimator.wander_s - self.steered_s - self.stepped_s

    def mark(self, leeway_s: float, leeway: float) -> None:
        estimator, self._unmarked = self._estimator, 0
        how = self.steered_s, self.nonlinearity, self.stepped_s, self._reading_s
        going = estimator.frequency - self.nonlinearity, estimator.drift_per_s
        self._marks.append(Mark(self.t_s, estimator.copy(), *how, *going, leeway_s, leeway))
        if len(self._marks) > _THIN_AT:
            self._marks = list(self._thinned())

    def _thinned(self) -> Iterator[Mark]:
        kept_s = -_OLDEST_S
        for mark, later in zip(self._marks, self._marks[1:], strict=False):
            if self.t_s - later.t_s < _OLDEST_S and (
                later.t_s - kept_s > _SPACING * (self.t_s - mark.t_s)
            ):
                kept_s = mark.t_s
                yield mark
        yield self._marks[-1]

    def strayed(self, within_s: float) -> tuple[float, float] | None:
        """How long ago the reference left the course by more than its leeway, and at what rate."""
        found, most_s, reading_s = None, 0.0, self._reading_s
        for mark in reversed(self._marks):
            if (age_s := self.t_s - mark.t_s) > within_s:
                break
            miss_s = reading_s - mark.reading_s
            miss_s -= (mark.frequency + mark.drift_per_s * age_s / 2) * age_s
            if (excess_s := abs(miss_s) - mark.leeway_s - mark.leeway * age_s) > most_s:
                found, most_s = (age_s, miss_s / age_s), excess_s
        return found

    def rewind(self, ago_s: float) -> Mark | None:
        """To the last mark from before then, or else the oldest. None if that changes nothing."""
        marks = self._marks
        del marks[max(bisect_right(marks, self.t_s - ago_s, key=lambda mark: mark.t_s), 1) :]
        if not marks or self.believed_s <= max(marks[-1].t_s, self.t_s - ago_s):
            return None
        mark, estimator = marks[-1], self._estimator
        estimator.resume(mark.estimate)
        estimator.predict(-mark.nonlinearity, self.t_s - mark.t_s)
        estimator.shift(self.steered_s - mark.steered_s, self.nonlinearity - mark.nonlinearity)
        self.believed_s, self.stepped_s = mark.t_s, mark.stepped_s
        return mark
