"""Chooses a model's embedding dimension, the number of past samples it sees, by validation error.

One model of each size forecasts the same samples, each before it has learned from it. The best so
far speaks for all, and after the trial the rest are dropped.
"""

from collections.abc import Callable, Sequence
from typing import Any, cast

from gpsdod.predict.predictor import PositionDriven, Predictor

DIMENSIONS = (2, 3, 4, 5, 8, 12)
TRIAL_SAMPLES = 4096
_KEPT = 1 - 4 / TRIAL_SAMPLES  # of the error so far: a large model is not blamed for a slow start


class BestDimension:
    def __init__(self, build: Callable[[int], Predictor]) -> None:
        self._models = {dimension: build(dimension) for dimension in DIMENSIONS}
        self._forecasts = dict.fromkeys(DIMENSIONS, 0.0)
        self._errors = dict.fromkeys(DIMENSIONS, 0.0)
        self._left = TRIAL_SAMPLES
        self._driven = isinstance(self._models[DIMENSIONS[0]], PositionDriven)
        self.dimension = DIMENSIONS[0]

    def locate(self, position_m: Sequence[float] | None) -> None:
        if self._driven:
            for model in self._models.values():
                cast(PositionDriven, model).locate(position_m)

    def step(self, value: float | None) -> float:
        if not self._left:
            return self._models[self.dimension].step(value)
        forecasts, errors = self._forecasts, self._errors
        for dimension, model in self._models.items():
            if value is not None:
                miss = forecasts[dimension] - value
                errors[dimension] = _KEPT * errors[dimension] + miss * miss
            forecasts[dimension] = model.step(value)
        self.dimension = min(errors, key=errors.__getitem__)
        if value is not None:
            self._left -= 1
            if not self._left:
                self._choose(self.dimension)
        return forecasts[self.dimension]

    def _choose(self, dimension: int) -> None:
        self.dimension, self._left = dimension, 0
        self._models = {dimension: self._models[dimension]}

    def save(self) -> dict[str, Any]:
        if self._left:
            return {}
        return {"dimension": self.dimension, "model": self._models[self.dimension].save()}

    def restore(self, saved: dict[str, Any]) -> None:
        if saved:
            self._choose(saved["dimension"])
            self._models[self.dimension].restore(saved["model"])
