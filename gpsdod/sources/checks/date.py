"""Time never goes back: neither against our own count of seconds, nor behind what was saved.

A jump forward is followed, since a host that was suspended looks the same. But for a day it is not
relied on, so that a false date in the future cannot lock the true one out.
"""

from typing import Any

from gpsdod.model import alarms
from gpsdod.model.timescale import DAY_S
from gpsdod.sources.checks.check import CLEAN, UNKNOWN, Check, Evidence, Finding, failed, finite

_SLIP_S = 2.0  # our count can slip by a second when a line is late, or the pulse is stepped
_HOST_DRIFT = 400e-6  # the count runs on the host's clock while nothing is measured
# Until it has heard the leap-second count, a receiver can be ahead by all of it.
_LEAP_COUNT_S, _LEAP_COUNT_HEARD_S = 20.0, 900.0
_NOTICED_S = 10.0  # a new time of day is passed on only once it has been repeated


class DateCheck(Check):
    name, alarm = "date", alarms.TIME_WENT_BACK
    confirm_s, clear_s = 0.0, 10.0

    def __init__(self) -> None:
        self._reached_s: float | None = None  # the last GPS second that is relied on
        self._zero_s: float | None = None  # GPS time less our count
        self._first_s = self._agreed_s = self._last_s = 0.0
        self._doubt_s = 0.0

    def agrees(self, t_s: float, gps_s: int) -> bool:
        """With our own count."""
        return self._zero_s is not None and abs(gps_s - t_s - self._zero_s) <= self._slack_s(t_s)

    def _slack_s(self, t_s: float) -> float:
        young = self._zero_s is None or t_s - self._first_s < _LEAP_COUNT_HEARD_S
        return (_LEAP_COUNT_S if young else _SLIP_S) + self._doubt_s

    def examine(self, evidence: Evidence) -> Finding:
        t_s, gps_s = evidence.t_s, evidence.reception.gps_s
        if self._zero_s is not None:
            if evidence.reception.arrived_s is None:
                self._doubt_s += _HOST_DRIFT * (t_s - self._last_s)
            self._reached_s = t_s + self._zero_s - self._doubt_s
        self._last_s = t_s
        if gps_s is None:
            return UNKNOWN
        if self._reached_s is not None and self._reached_s - gps_s > self._slack_s(t_s):
            return failed(f"{self._reached_s - gps_s:,.0f} s", _NOTICED_S)
        if self._zero_s is None:
            if evidence.calm:
                self._zero_s, self._first_s, self._agreed_s = gps_s - t_s, t_s, t_s
            return UNKNOWN if self._reached_s is None else CLEAN
        if self.agrees(t_s, gps_s) or (evidence.calm and t_s - self._agreed_s > DAY_S):
            self._zero_s, self._agreed_s, self._doubt_s = gps_s - t_s, t_s, 0.0
        return CLEAN

    def save(self) -> Any:
        return self._reached_s

    def restore(self, saved: Any) -> None:
        self._reached_s = None if saved is None else finite(saved)
