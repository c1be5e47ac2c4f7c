"""Tells how far each source has left the oscillator, since before they parted.

The clock's own estimate cannot say: it has been following one of them. So each source keeps a
record of the unsteered oscillator against itself. From a point h ago, the line through the 2h
before it is carried on to now. The same forecast from earlier points shows how wrong it usually
is, so no model of either clock is needed.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

SPACING = 10  # epochs between the points of a record
_POINTS = 8640  # a day, at one epoch a second
_HORIZONS = sorted({round(1.35**power) for power in range(25)})  # in points
_FEWEST_TRIALS, _MOST_TRIALS = 8, 400
_QUANTILE, _QUANTILE_SIGMAS = 0.9, 1.645  # not the RMS, so that one old fault does not blind it
_LEAST_SIGMA_S = 1e-9
_EXPLAINED = (0.7, 1.3)  # the share of the present disagreement that a horizon must account for


class Departure(NamedTuple):
    miss_s: float  # the source's reading now, less the forecast
    sigma_s: float
    frequency: float  # the oscillator's, before
    horizon_s: float

    @property
    def sigmas(self) -> float:
        return abs(self.miss_s) / self.sigma_s


class FreeRecord:
    """The unsteered oscillator's phase against one source; nan where that was absent or wrong."""

    def __init__(self, interval_s: float) -> None:
        self._interval_s = interval_s
        self._phases_s: deque[float] = deque(maxlen=_POINTS)
        self._point = 0
        self._now, self._now_s = 0.0, math.nan  # in points, and the phase

    def add(self, count: int, phase_s: float) -> None:
        self._now, self._now_s = count / SPACING, phase_s
        if (new := count // SPACING - self._point) > 0:
            self._phases_s.extend([math.nan] * min(new - 1, _POINTS))
            self._phases_s.append(math.nan if count % SPACING else phase_s)
            self._point += new

    def clear(self) -> None:
        self._phases_s.clear()

    def departures(self) -> list[Departure | None]:
        """By horizon."""
        phases_s = np.array(self._phases_s)
        return [self._departure(phases_s[: len(phases_s) - h + 1], h) for h in _HORIZONS]

    def _departure(self, before_s: np.ndarray, h: int) -> Departure | None:
        if len(self._phases_s) < 6 * h:
            return None
        ends = np.arange(len(before_s) - 1, 3 * h - 1, -max(h // 4, 1))[:_MOST_TRIALS]
        errors_s = np.abs(before_s[ends] - 1.5 * before_s[ends - h] + 0.5 * before_s[ends - 3 * h])
        errors_s = np.sort(errors_s[np.isfinite(errors_s)])
        rate_s = float(before_s[-1] - before_s[-1 - 2 * h]) / (2 * h)
        miss_s = self._now_s - float(before_s[-1]) - rate_s * (self._now - self._point + h - 1)
        if len(errors_s) < _FEWEST_TRIALS or math.isnan(miss_s):
            return None
        sigma_s = float(errors_s[int(_QUANTILE * len(errors_s))]) / _QUANTILE_SIGMAS
        point_s = SPACING * self._interval_s
        return Departure(miss_s, max(sigma_s, _LEAST_SIGMA_S), rate_s / point_s, h * point_s)


def departures(records: Sequence[FreeRecord], errors_s: Sequence[float]) -> list[Departure] | None:
    """At the horizon that tells them apart best, of those that reach back to when they agreed."""
    high, low = errors_s.index(max(errors_s)), errors_s.index(min(errors_s))
    least_s, most_s = (share * (errors_s[high] - errors_s[low]) for share in _EXPLAINED)
    best, best_spread = None, 0.0
    for each in zip(*(record.departures() for record in records), strict=True):
        found = [departure for departure in each if departure is not None]
        if len(found) == len(records) and least_s < found[high].miss_s - found[low].miss_s < most_s:
            # One yardstick for all, or a source would be excused for being the worse one.
            sigma_s = max(departure.sigma_s for departure in found)
            found = [departure._replace(sigma_s=sigma_s) for departure in found]
            sigmas = [departure.sigmas for departure in found]
            if (spread := max(sigmas) - min(sigmas)) > best_spread:
                best, best_spread = found, spread
    return best
