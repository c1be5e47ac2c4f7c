"""Gives a model a series with no mean and unit spread, and turns its forecasts back into seconds.

A phase record wanders without limit, so a model gets its differences, as in Mosavi's paper. A
residual stays near zero, and a model gets it as it is.
"""

from collections.abc import Sequence
from statistics import fmean, median
from typing import Any

from gpsdod.predict.predictor import PositionDriven, Predictor

LIMIT = 8.0  # spreads; a wild sample counts as no more than this
_FIRST_SAMPLES = 16
_MEMORY = 512
_SIGMAS_PER_MEAN_DEVIATION = 1.25
_LEAST_SPREAD = 1e-18


class Scaler:
    def __init__(self, differences: bool) -> None:
        self._differences = differences
        self._first: list[float] = []
        self._count = 0
        self._mean = self._spread = 0.0
        self._base = self._forecast = 0.0
        self._adjacent = not differences

    def scale(self, value: float | None) -> float | None:
        if value is None:
            if self._differences:
                self._base, self._adjacent = self._forecast, False
            return None
        change, adjacent = value - self._base, self._adjacent
        if self._differences:
            self._base, self._adjacent = value, True
        if not adjacent:
            return None
        if not self._count:
            self._begin(change)
            return None
        if self._count < _MEMORY:
            self._count += 1
        spread = self._spread
        scaled = (change - self._mean) / spread
        if not -LIMIT < scaled < LIMIT:
            scaled = LIMIT if scaled > 0 else -LIMIT
        step = spread / self._count
        self._mean += step * scaled
        self._spread += step * (_SIGMAS_PER_MEAN_DEVIATION * abs(scaled) - 1) + _LEAST_SPREAD
        return scaled

    def unscale(self, scaled: float) -> float:
        """The forecast of the next sample, which stands in for it if it is missing."""
        self._forecast = self._base + self._mean + self._spread * scaled
        return self._forecast

    def _begin(self, change: float) -> None:
        """Medians, since nothing can yet tell a wild sample."""
        self._first.append(change)
        self._mean = median(self._first)
        if len(self._first) == _FIRST_SAMPLES:
            deviations = [abs(change - self._mean) for change in self._first]
            self._spread = (1.5 * median(deviations) or fmean(deviations)) + _LEAST_SPREAD
            self._count = _FIRST_SAMPLES


class Scaled:
    """A model of a unit series, as a predictor of seconds."""

    def __init__(self, model: Predictor, differences: bool) -> None:
        self.model = model
        self._scaler = Scaler(differences)
        self._axes = [Scaler(differences) for _ in range(3)]
        self._driven = model if isinstance(model, PositionDriven) else None

    def locate(self, position_m: Sequence[float] | None) -> None:
        if self._driven is None:
            return
        given = (None,) * 3 if position_m is None else position_m
        scaled = [axis.scale(value) for axis, value in zip(self._axes, given, strict=True)]
        errors = [error for error in scaled if error is not None]
        self._driven.locate(errors or None)

    def step(self, value: float | None) -> float:
        return self._scaler.unscale(self.model.step(self._scaler.scale(value)))

    def save(self) -> dict[str, Any]:
        return self.model.save()

    def restore(self, saved: dict[str, Any]) -> None:
        self.model.restore(saved)
