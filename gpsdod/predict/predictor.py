"""What a predictor is, and the two that every other must beat."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Protocol, runtime_checkable


class Predictor(Protocol):
    def step(self, value: float | None) -> float:
        """Learn from this sample, or None if it is missing, and forecast the next."""

    def save(self) -> dict[str, Any]:
        """What was learned, as JSON data. Recent samples are left out: they will be stale."""

    def restore(self, saved: dict[str, Any]) -> None:
        """Damaged data raises KeyError, TypeError or ValueError."""


@runtime_checkable
class PositionDriven(Protocol):
    def locate(self, position_m: Sequence[float] | None) -> None:
        """The receiver's position at the sample that `step` is about to get."""


def finite_floats(values: Iterable[Any], count: int) -> list[float]:
    """Saved numbers, checked."""
    numbers = [float(value) for value in values]
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        raise ValueError(f"a saved predictor should hold {count} finite numbers")
    return numbers


class Stateless:
    """For a predictor that has nothing to keep across a restart."""

    def save(self) -> dict[str, Any]:
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        pass


class LastValue(Stateless):
    def __init__(self) -> None:
        self._last = 0.0

    def step(self, value: float | None) -> float:
        if value is not None:
            self._last = value
        return self._last


class Linear(Stateless):
    """The line through the last two samples."""

    def __init__(self) -> None:
        self._last: float | None = None
        self._slope = 0.0
        self._ahead = 1

    def step(self, value: float | None) -> float:
        if value is None:
            self._ahead += 1
            return (self._last or 0.0) + self._ahead * self._slope
        if self._last is not None:
            self._slope = (value - self._last) / self._ahead
        self._last, self._ahead = value, 1
        return value + self._slope
