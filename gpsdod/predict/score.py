"""A predictor's record on samples that it had not seen, and the weight that earns it."""

import math
from collections.abc import Sequence
from statistics import fmean, median
from typing import Any

from gpsdod.predict.predictor import finite_floats

_WILD = 100.0  # times the mean square; one wild sample must not erase a record
_FIRST_SAMPLES = 8
_LEAST_SQUARE = 1e-32


class Score:
    __slots__ = ("_first", "_memory", "count", "square")

    def __init__(self, memory: int) -> None:
        self._memory = memory
        self._first: list[float] = []
        self.count = 0
        self.square = 0.0  # the mean, over about `memory` samples

    def add(self, error: float) -> None:
        square, mean, count = error * error + _LEAST_SQUARE, self.square, self.count
        if count < self._memory:
            self.count = count = count + 1
            if count <= _FIRST_SAMPLES:
                self._begin(square)
                return
        if square > _WILD * mean:
            square = _WILD * mean
        self.square = mean + (square - mean) / count

    def _begin(self, square: float) -> None:
        """There is no mean yet to tell a wild sample by, so the median does."""
        self._first.append(square)
        most = _WILD * median(self._first)
        self.square = fmean(min(square, most) for square in self._first)

    @property
    def rms(self) -> float | None:
        return math.sqrt(self.square) if self.count else None

    def save(self) -> list[float]:
        return [self.count, self.square]

    def restore(self, saved: Any) -> None:
        count, self.square = finite_floats(saved, 2)
        if not (0 <= count <= self._memory and self.square >= (_LEAST_SQUARE / 2 if count else 0)):
            raise ValueError("a saved score is impossible")
        self.count = int(count)
        self._first = [self.square] * min(self.count, _FIRST_SAMPLES)


def skill_weights(errors: Sequence[float], sharpness: float) -> list[float]:
    """Weights that sum to 1, in proportion to error^−sharpness. An infinite error earns none."""
    best = min(errors)
    shares = [1.0 if error == best else (best / error) ** sharpness for error in errors]
    total = sum(shares)
    return [share / total for share in shares]
