"""Keeps the result of a receiver's own survey, which the receiver forgets with its power.

It is given back only once the receiver's new survey shows that the antenna is still about there.
"""

import math
from collections import deque
from statistics import median

from gpsdod.devices.contracts import Context
from gpsdod.gnss.geodesy import on_earth
from gpsdod.model.reports import Ecef, Health
from gpsdod.model.saving import DAMAGE

_FIXES = 15
_SAME_SITE_M = 30.0  # a fix just after a cold start can be this far out
_SAME_RESULT_M = 0.05


class SurveyMemory:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._surveying = self._awaits_survey = False
        self._distances_m: deque[float] = deque(maxlen=_FIXES)

    @property
    def position_m(self) -> Ecef | None:
        try:
            x, y, z = map(float, self._context.memory.values["surveyed_m"])
        except DAMAGE:
            return None
        return (x, y, z) if on_earth((x, y, z)) else None

    def keep(self, position_m: Ecef) -> None:
        """A finished survey's result."""
        kept_m = self.position_m
        new = kept_m is None or math.dist(kept_m, position_m) > _SAME_RESULT_M
        if new and on_earth(position_m) and not self._awaits_survey:
            self._context.memory.keep("surveyed_m", list(position_m))

    def forget(self) -> None:
        """The old result may still be heard until the new survey has begun."""
        self._awaits_survey, self._surveying = True, False
        self._context.memory.keep("surveyed_m", None)

    def hear(self, health: Health) -> None:
        if health.survey_active is not None:
            self._surveying = health.survey_active
            self._awaits_survey &= not self._surveying
        if not self._surveying:
            self._distances_m.clear()
        elif health.position_m is not None and (kept_m := self.position_m) is not None:
            self._distances_m.append(math.dist(health.position_m, kept_m))

    def due(self) -> Ecef | None:
        """The position to give back now, if any."""
        if len(self._distances_m) < _FIXES:
            return None
        moved_m, log = median(self._distances_m), self._context.log
        self._distances_m.clear()
        if moved_m > _SAME_SITE_M:
            log.warning("The antenna is %.0f m from where it was surveyed; surveying anew", moved_m)
            self.forget()
        elif self.position_m is not None:
            log.info("Giving the receiver back its surveyed position")
        return self.position_m
