"""Runs the atmosphere model example by example, scores it, and asks for a new one each day.

Training happens elsewhere: `take_job` hands out plain arrays, and `install` takes the result.
"""

from collections import deque

import numpy as np

from gpsdod.predict.atmosphere.examples import DAY, WINDOW, Example, Job, Teacher, pack
from gpsdod.predict.atmosphere.model import HISTORY, STRATEGIES, Model, fade
from gpsdod.predict.atmosphere.skill import Skill

_HINDSIGHT = 10  # examples that the code needs to show the blend's error
_FEWEST = DAY // 2
_LARGEST_CORRECTION_M = 3.0


class Forecaster:
    def __init__(self, strategy: str = "auto") -> None:
        self.model: Model | None = None
        self.correction_m = 0.0  # to add to the blend, before weighting
        self.skill = Skill()
        self._strategies = [i for i, name in enumerate(STRATEGIES) if strategy in (name, "auto")]
        self._window: deque[Example] = deque(maxlen=WINDOW)
        self._untaught: deque[tuple[Example, float | None]] = deque()
        self._blend_m = deque([0.0] * HISTORY, maxlen=HISTORY)
        self._leads_m = deque([[0.0] * 3] * HISTORY, maxlen=HISTORY)
        self._error_m = self._echo_m = 0.0
        self._since_job = 0

    def add(self, example: Example) -> None:
        offered_m = None
        if self.model is not None:
            offered_m = self.correction_m = self._correct(self.model, example)
        self._blend_m.append(example.blend_m)
        self._untaught.append((example, offered_m))
        if len(self._untaught) > _HINDSIGHT:
            self._learn(*self._untaught.popleft(), example.revision_m)

    def take_job(self) -> Job | None:
        """The last three days' examples, once a day."""
        if self._since_job < DAY:
            return None
        self._since_job = 0
        return self.job()

    def job(self) -> Job | None:
        """The examples so far, if there are enough to train on."""
        if len(self._window) < _FEWEST:
            return None
        return pack(self._window) | {"strategies": np.array(self._strategies, dtype=float)}

    def install(self, model: Model) -> None:
        self.model = model

    def _correct(self, model: Model, example: Example) -> float:
        series_m = model.forecast_m(np.array(self._blend_m))
        sky_m = model.sky_m(example.gps_s, example.views)
        steps_m = series_m - example.blend_m, sky_m - example.blend_m, example.revision_m
        self._leads_m.append(list(map(fade, self._leads_m[-1], steps_m)))
        self._echo_m = fade(self._echo_m, model.echo_step_m(example.gps_s))
        correction_m = model.correction_m(np.array(self._leads_m)) + self._echo_m
        return min(max(correction_m, -_LARGEST_CORRECTION_M), _LARGEST_CORRECTION_M)

    def _learn(self, example: Example, offered_m: float | None, later_revision_m: float) -> None:
        if example.teacher is Teacher.CODE:
            # Code minus carrier teaches in hindsight: the blend, had its revisions come sooner.
            taught_m = example.blend_m - example.revision_m + later_revision_m
            example = example._replace(taught_m=taught_m)
        self._window.append(example)
        self._since_job += 1
        self._error_m = fade(self._error_m, example.taught_m - example.blend_m)
        if offered_m is not None:
            self.skill.score(self._error_m, offered_m)
