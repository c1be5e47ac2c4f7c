"""The last measurements, which tell a step that slipped through the gate from a change of rate."""

from collections import deque
from typing import NamedTuple

import numpy as np

_EPOCHS = 112
_FEWEST = 8  # on either side of the moment
_LEAD = 0.85  # in absolute error: a step must fit this much better


class Step(NamedTuple):
    size_s: float
    free_phase_s: float  # now
    frequency: float  # as it was estimated before the step


class Recent:
    def __init__(self) -> None:
        # Time, the measured phase without the steering, and the estimated frequency.
        self.rows: deque[tuple[float, float, float]] = deque(maxlen=_EPOCHS)

    def step(self) -> Step | None:
        """Fitted by medians, since wild pulses are among them."""
        if len(self.rows) <= 2 * _FEWEST:
            return None
        times_s, phases_s, frequencies = np.array(self.rows).T
        phases_s = phases_s - frequencies[0] * (times_s - times_s[-1])
        steps, ramps = [], []
        for moment in range(_FEWEST, len(times_s) - _FEWEST, 2):
            level_s = np.median(phases_s[:moment])
            before_s = np.abs(phases_s[:moment] - level_s).sum()
            after_s, since_s = phases_s[moment:] - level_s, times_s[moment:] - times_s[moment - 1]
            size_s, slope = np.median(after_s), np.median(after_s / since_s)
            steps.append((before_s + np.abs(after_s - size_s).sum(), size_s, level_s + size_s))
            ramps.append(before_s + np.abs(after_s - slope * since_s).sum())
        error_s, size_s, now_s = map(float, min(steps))
        return Step(size_s, now_s, float(frequencies[0])) if error_s < _LEAD * min(ramps) else None
