"""Tells a wild pulse from a lasting change.

A residual outside the gate is never used. When most recent ones are outside, a robust line through
them describes what changed, so that no gate can reject samples for ever.
"""

import math
from collections import deque
from itertools import combinations
from statistics import median
from typing import NamedTuple

GATE_SIGMAS = 5.0


class Departure(NamedTuple):
    """The line through a run of residuals."""

    start_s: float  # its value at the first of them
    phase_s: float  # its value now
    frequency: float
    scatter_s: float  # one standard deviation about it
    span_s: float
    samples: int

    def frequency_error(self, white_s: float) -> float:
        return max(self.scatter_s, white_s) * math.sqrt(12 / self.samples) / self.span_s

    def joined(self, later: "Departure", gap_s: float) -> "Departure":
        """One line through this run and the next, which ends `gap_s` after it."""
        rise_s = (later.start_s + later.phase_s - self.start_s - self.phase_s) / 2
        frequency = rise_s / (gap_s + (self.span_s - later.span_s) / 2)
        scatter_s = max(self.scatter_s, later.scatter_s)
        samples = self.samples + later.samples
        return Departure(
            self.start_s, later.phase_s, frequency, scatter_s, self.span_s + gap_s, samples
        )


class Gate:
    def __init__(self, interval_s: float) -> None:
        self.needed = 12 if interval_s <= 4 else 5
        self._recent: deque[tuple[float, float] | None] = deque(maxlen=self.needed * 4 // 3)
        self._outside = 0
        self.passed_in_a_row = 0

    def passes(self, t_s: float, residual_s: float, sigma_s: float) -> bool:
        inside = abs(residual_s) < GATE_SIGMAS * sigma_s
        if len(self._recent) == self._recent.maxlen and self._recent[0] is not None:
            self._outside -= 1
        self._recent.append(None if inside else (t_s, residual_s))
        self._outside += not inside
        self.passed_in_a_row = self.passed_in_a_row + 1 if inside else 0
        return inside

    def departure(self) -> Departure | None:
        """Once enough residuals are outside: their Theil-Sen line. The gate then starts afresh."""
        if self._outside < self.needed:
            return None
        points = [point for point in self._recent if point is not None]
        self.clear()
        first_s, now_s = points[0][0], points[-1][0]
        # Phases near half a second wrap.
        anchor = sorted(x for _, x in points)[len(points) // 2]
        points = [(t - now_s, x - round(x - anchor)) for t, x in points]
        slope = median((x2 - x1) / (t2 - t1) for (t1, x1), (t2, x2) in combinations(points, 2))
        phase_s = median(x - slope * t for t, x in points)
        scatter_s = 1.7 * median(abs(x - slope * t - phase_s) for t, x in points)
        # A curve is not scatter: second differences see through it.
        xs = [x - slope * t for t, x in points]
        differences = (abs(a - 2 * b + c) for a, b, c in zip(xs, xs[1:], xs[2:], strict=False))
        scatter_s = min(scatter_s, median(differences))
        span_s = now_s - first_s
        return Departure(phase_s - slope * span_s, phase_s, slope, scatter_s, span_s, len(points))

    def clear(self) -> None:
        self._recent.clear()
        self._outside = self.passed_in_a_row = 0
