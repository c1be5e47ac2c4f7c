"""The recent samples of a series, for a model that is fitted again from time to time."""

import math
from collections import deque
from functools import lru_cache

import numpy as np


class Window:
    def __init__(self, length: int, first_fit: int) -> None:
        self._samples: deque[float] = deque(maxlen=length)
        self._until_fit = first_fit

    def add(self, value: float | None) -> bool:
        """True when a fit is due: each time that a quarter of the window is new."""
        if value is None:
            # One mark is enough, and a long outage must not empty the window.
            if self._samples and not math.isnan(self._samples[-1]):
                self._samples.append(math.nan)
            return False
        self._samples.append(value)
        self._until_fit -= 1
        if self._until_fit > 0:
            return False
        self._until_fit = len(self._samples) // 4
        return True

    def values(self) -> np.ndarray:
        """Oldest first, with nan for a gap."""
        return np.fromiter(self._samples, float, len(self._samples))

    def runs(self, length: int) -> np.ndarray:
        """Every unbroken run of this length, a row each, newest sample first."""
        if len(self._samples) < length:
            return np.empty((0, length))
        values = self.values()
        rows: np.ndarray = values[_lagged(len(values), length)]
        return rows[~np.isnan(rows).any(axis=1)] if math.isnan(values.sum()) else rows


@lru_cache(maxsize=16)
def _lagged(count: int, length: int) -> np.ndarray:
    return np.arange(length - 1, count)[:, None] - np.arange(length)
