"""The receiver's pulse keeps its offset from our own solution.

It does not when the receiver is misled by signals that we do not use, or holds a wrong position.
"""

import math
from typing import Any

from gpsdod.model import alarms
from gpsdod.model.messages import SPEED_OF_LIGHT
from gpsdod.sources.checks.check import UNKNOWN, Check, Evidence, Finding
from gpsdod.sources.checks.levels import Levels
from gpsdod.sources.counter import pulse_error_s

_SIGMAS = 3.0  # of our own solution; the receiver's is no better
_LINGER_S = 60.0  # the receiver's filter remembers a faulty satellite for a while


class PulseCheck(Check):
    name, alarm = "pulse", alarms.PULSE_PARTED

    def __init__(self) -> None:
        self._levels = Levels()
        self._excused_s = -math.inf

    def examine(self, evidence: Evidence) -> Finding:
        t_s, solution, reception = evidence.t_s, evidence.solution, evidence.reception
        if solution is None or (error_s := pulse_error_s(reception, solution)) is None:
            return UNKNOWN
        if evidence.excluded or solution.alarm:  # that explains it, and is dealt with
            self._excused_s = t_s
        if t_s - self._excused_s < _LINGER_S:
            return UNKNOWN
        if reception.health.survey_active and evidence.calm:
            self._levels.clear()  # its pulse moves with its position
            return UNKNOWN
        limit_s = evidence.settings.offset_limit + _SIGMAS * (solution.tfom_s or 0.0)
        dual = any(r.measured_ionosphere for r in evidence.ranges)
        finding = self._levels["dual" if dual else "single"].judge(
            t_s, SPEED_OF_LIGHT * error_s, SPEED_OF_LIGHT * limit_s, evidence.calm, "{}"
        )
        return finding if evidence.rests_on_pulse else finding._replace(harmful=False)

    def save(self) -> Any:
        return self._levels.save()

    def restore(self, saved: Any) -> None:
        self._levels.restore(saved)
