"""Where the antenna is: configured, being surveyed or surveyed, and surveyed again if it moves.

Bad measurements must not cost a good position. So only ranges that agree on another place start a
new survey, and the best position so far is kept until a better one exists.
"""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.ranges import Range
from gpsdod.gnss.settings import SurveySettings
from gpsdod.gnss.survey import Survey, saved_position
from gpsdod.model.reports import Ecef

_LONGEST_STEP_S = 60.0
_YOUNG_S = 60.0  # such a survey may have begun from a wrong fix, and has little to lose
_CONFIRMING_M = 5.0  # a survey this good can tell whether the antenna is where it was


class Result(NamedTuple):
    fom_m: float
    position_m: Ecef
    duration_s: float


class Antenna:
    def __init__(self, settings: SurveySettings, configured_m: Ecef | None) -> None:
        self._settings, self._configured_m = settings, configured_m
        self.site = Site(configured_m) if configured_m else None
        self.surveyed = configured_m is None  # false while the configured position stands
        self.survey: Survey | None = None
        self.fom_m = self.duration_s = 0.0
        self.best: Result | None = None
        self.suspect = False  # the sky may be false, so nothing is learned from it
        self.restarts = 0
        self._trouble_s = 0.0
        self._former: Result | None = None  # what a move has put in doubt

    @property
    def surveying(self) -> bool:
        return self.site is None or self.survey is not None

    def forget(self, for_good: bool = True) -> None:
        self._former = self.best = None if for_good else self.best
        self.site, self.survey, self.surveyed, self._trouble_s = None, None, True, 0.0
        self.restarts += 1

    def begin(self, rough_m: Ecef) -> None:
        self.survey = Survey(rough_m)
        self.site, self.fom_m = Site(rough_m), self.survey.fom_m
        self.duration_s = 0.0

    def refine(self, now_s: float, ranges: Collection[Range]) -> bool:
        """Returns whether the position moved."""
        survey = self.survey
        if survey is None or self.suspect or not survey.due(now_s):
            return False
        survey.add(now_s, ranges)
        self.site, self.fom_m = Site(survey.position_m), survey.fom_m
        self.duration_s = survey.duration_s
        former = self._former
        if self.best is None or survey.fom_m <= self.best.fom_m:
            self.best = Result(survey.fom_m, survey.position_m, survey.duration_s)
        elif former and former.fom_m <= self._settings.accuracy:
            apart_m = math.dist(former.position_m, survey.position_m)
            if apart_m < survey.fom_m < _CONFIRMING_M:
                self.site, self.survey = Site(former.position_m), None
                self.fom_m, _, self.duration_s = former
        if survey.fom_m <= self._settings.accuracy or survey.duration_s >= self._settings.longest:
            self.survey = None
        if self.survey is None:
            self.best, self._former = (
                Result(self.fom_m, self.site.position_m, self.duration_s),
                None,
            )
        return True

    def doubted(self, alarm: bool, moved: bool, elapsed_s: float) -> bool:
        """Whether alarms that a move explains have lasted long enough, with few breaks."""
        alarm = alarm and not (self.suspect and self._settings.restart_after == "auto")
        alarm = alarm and (moved or (self.survey is not None and self.duration_s < _YOUNG_S))
        step_s = min(elapsed_s, _LONGEST_STEP_S)
        self._trouble_s = max(self._trouble_s + (step_s if alarm else -step_s / 4), 0.0)
        patience_s = self._settings.patience_s
        if patience_s is None:
            return False
        if self.survey is not None:  # a young survey has little to lose
            patience_s = min(patience_s, self.survey.duration_s)
        return alarm and self._trouble_s >= patience_s

    def save(self) -> dict[str, Any]:
        return {
            "configured_m": list(self._configured_m) if self._configured_m else None,
            "position_m": list(self.site.position_m) if self.site and self.surveyed else None,
            "fom_m": self.fom_m,
            "survey": self.survey.save() if self.survey else None,
            "former": self._former and list(self._former),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """A position configured since then takes precedence."""
        if self._configured_m and saved["configured_m"] != list(self._configured_m):
            return
        if saved["position_m"] is not None:
            self.site, self.surveyed = Site(saved_position(saved["position_m"])), True
            self.fom_m = float(saved["fom_m"])
            if not 0 <= self.fom_m < 1e6:
                raise ValueError("the saved figure of merit is damaged")
            self.survey = Survey.restored(saved["survey"]) if saved["survey"] else None
            self.best = Result(self.fom_m, self.site.position_m, 0.0)
            if former := saved.get("former"):
                fom_m, position_m, duration_s = former
                self._former = Result(float(fom_m), saved_position(position_m), float(duration_s))
                self.best = min(self.best, self._former)
