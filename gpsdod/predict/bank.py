"""Runs predictors side by side, scores each on what it had not seen, and combines them by skill.

Last value and linear are always members. A member whose forecast leaves theirs far behind is
replaced by a new one before that forecast is used, and the new one has to earn its weight again.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from operator import mul
from typing import Any

from gpsdod.predict.predictor import LastValue, Linear, PositionDriven, Predictor
from gpsdod.predict.score import Score, skill_weights

Builder = Callable[[int], Predictor]  # from a seed

BASELINES: Mapping[str, Builder] = {"last": lambda _: LastValue(), "linear": lambda _: Linear()}
PROOF_SAMPLES = 64
_MEMORY = 1024
_SETTLING_SAMPLES = 32  # not scored: a new member has yet to find the series' scale
_SAMPLES_PER_SHARPNESS = 16  # the more evidence, the more a small lead counts
_REWEIGH_SAMPLES = 64
_WILD_FORECAST = 30.0  # times the last value's RMS error
_WILD_SCORE = 25.0  # times the worse baseline's mean square


class Member:
    def __init__(self, name: str, build: Builder) -> None:
        self.name = name
        self.resets = 0
        self._build = build
        self._begin()

    def reset(self) -> None:
        self.resets += 1
        self._begin()

    def _begin(self) -> None:
        self.predictor = self._build(self.resets)
        self.driven = self.predictor if isinstance(self.predictor, PositionDriven) else None
        self.score = Score(_MEMORY)
        self.settling = _SETTLING_SAMPLES


class Bank:
    def __init__(self, builders: Mapping[str, Builder]) -> None:
        self.members = [Member(name, build) for name, build in {**BASELINES, **builders}.items()]
        self.forecasts = [math.nan] * len(self.members)  # of the next sample, by member
        self.combined = math.nan
        self.score = Score(_MEMORY)  # of the combined forecast
        self.weights = [1.0] + [0.0] * (len(self.members) - 1)
        self._until_weighing = _REWEIGH_SAMPLES
        self._tolerance = math.inf
        self._started = self._weighed = False
        self._linear_lead = 0
        self._ahead = 1  # of the last sample that was not missing

    def locate(self, position_m: Sequence[float] | None) -> None:
        for member in self.members:
            if member.driven is not None:
                member.driven.locate(position_m)

    def step(self, value: float | None) -> float:
        """Score the forecasts of this sample, learn from it, and return the next forecast."""
        if value is not None:
            if self._started:
                self._score(value)
            self._started, self._ahead = True, 1
        elif self._started:
            self._ahead += 1
        else:
            return math.nan
        self.forecasts = forecasts = []
        for member in self.members:
            try:
                forecasts.append(member.predictor.step(value))
            except (ArithmeticError, ValueError):  # an overflow, or a singular matrix
                forecasts.append(math.nan)
        last = forecasts[0]
        tolerance = self._ahead * self._tolerance + 2 * abs(forecasts[1] - last)
        for index in range(2, len(forecasts)):
            if not abs(forecasts[index] - last) < tolerance:
                self._drop(index)
        if not self._until_weighing:
            self._review()
        self.combined = float(sum(map(mul, self.weights, forecasts)))
        return self.combined

    def _score(self, value: float) -> None:
        forecasts = self.forecasts
        for index, member in enumerate(self.members):
            if member.settling:
                member.settling -= 1
            else:
                member.score.add(forecasts[index] - value)
        if not self.members[0].settling:
            self.score.add(self.combined - value)
        if not self._weighed:
            # Until there are scores, the baseline that was more often nearer speaks alone.
            last, linear = abs(forecasts[0] - value), abs(forecasts[1] - value)
            self._linear_lead += int(linear < last) - int(linear > last)
            self.weights[:2] = (0.0, 1.0) if self._linear_lead > 0 else (1.0, 0.0)
        self._until_weighing -= 1

    def _drop(self, index: int) -> None:
        member = self.members[index]
        member.reset()
        self.forecasts[index] = member.predictor.step(self.forecasts[0])
        if not math.isfinite(self.forecasts[index]):
            self.forecasts[index] = self.forecasts[0]
        self._weigh()

    def _review(self) -> None:
        self._until_weighing = _REWEIGH_SAMPLES
        last, linear = (member.score for member in self.members[:2])
        self._tolerance = _WILD_FORECAST * (last.rms or math.inf)
        for index, member in enumerate(self.members):
            hopeless = member.score.square > _WILD_SCORE * max(last.square, linear.square)
            if hopeless and member.score.count >= PROOF_SAMPLES:
                self._drop(index)
        self._weigh()

    def _weigh(self) -> None:
        count = self.members[0].score.count
        if count >= PROOF_SAMPLES:
            self._weighed = True
            errors = [
                member.score.square if member.score.count >= PROOF_SAMPLES else math.inf
                for member in self.members
            ]
            self.weights = skill_weights(errors, count / _SAMPLES_PER_SHARPNESS)

    def save(self) -> dict[str, Any]:
        return {
            member.name: {
                "predictor": member.predictor.save(),
                "score": member.score.save(),
                "resets": member.resets,
            }
            for member in self.members
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """The weights follow at the first review, when the members have recent samples again."""
        for member in self.members:
            if member.name in saved:
                member.predictor.restore(saved[member.name]["predictor"])
                member.score.restore(saved[member.name]["score"])
                member.resets = int(saved[member.name]["resets"])
