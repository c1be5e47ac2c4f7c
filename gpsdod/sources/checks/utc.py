"""What is broadcast about UTC stays plausible: the leap-second count, and the small offset.

A wrong count spoils only the time of day. A wrong offset moves a pulse that is aligned to UTC, as
GPS's own error of 13 µs did in January 2016.
"""

import math
from typing import Any

from gpsdod.model import alarms
from gpsdod.model.clamp import clamp
from gpsdod.model.messages import UtcParameters
from gpsdod.model.signals import SYSTEM_NAMES
from gpsdod.model.timescale import WEEK_S, calendar_s, leap_seconds_at_gps, to_utc
from gpsdod.sources.checks.check import CLEAN, UNKNOWN, Check, Evidence, Finding, failed, worst

_LARGEST_OFFSET_S = 100e-9  # the systems keep within some 30 ns of UTC
_STALE_S = 1800.0  # GPS repeats its parameters every 750 s
_TABLE_HOLDS_UNTIL_S = calendar_s(2025, 12, 1)
_SHORTEST_SPACING_S = 181 * 86_400  # of leap seconds so far
_RELIED_ON_S = 900.0  # a count that has lasted this long is not the firmware's default
_AROUND_LEAP_S = 60  # receivers differ in when they change their count
_NOTICED_S = 60.0  # the receiver may have had the parameters from another satellite before


class UtcCheck(Check):
    name, alarm = "utc", alarms.UTC_IMPLAUSIBLE
    confirm_s, clear_s, gives_in = 0.0, 10.0, False

    def __init__(self) -> None:
        self.count_wrong = False
        self._known: tuple[int, int] | None = None  # a count, and a GPS second at which it held
        self._count: int | None = None
        self._since_s = 0.0
        self._heard: dict[str, tuple[float, UtcParameters]] = {}

    def examine(self, evidence: Evidence) -> Finding:
        t_s, reception = evidence.t_s, evidence.reception
        for message in reception.navigation:
            if isinstance(message, UtcParameters):
                self._heard[message.system] = t_s, message
        findings = [
            _judge_offset(said, reception.gps_s, evidence.rests_on_utc)
            for heard_s, said in self._heard.values()
            if t_s - heard_s < _STALE_S
        ]
        return worst([*findings, self._judge_count(evidence)])

    def _judge_count(self, evidence: Evidence) -> Finding:
        count, gps_s = evidence.reception.leap_seconds, evidence.reception.gps_s
        self.count_wrong = False
        if count is None or gps_s is None:
            return UNKNOWN
        if count != self._count or not evidence.calm:
            self._count, self._since_s = count, evidence.t_s
        if not self._plausible(count, gps_s):
            self.count_wrong, self._since_s = True, math.inf
            return failed(f"it counts {count} leap seconds", harmful=False)
        self._since_s = min(self._since_s, evidence.t_s)
        if evidence.t_s - self._since_s >= _RELIED_ON_S:
            self._known = count, gps_s
        return CLEAN

    def _plausible(self, count: int, gps_s: int) -> bool:
        if self._known is not None:
            known, known_s = self._known
            if count in (known, leap_seconds_at_gps(gps_s)):  # NMEA's comes from the table
                return True
            # A leap second ends a month.
            before, now = to_utc(known_s - _AROUND_LEAP_S), to_utc(gps_s + _AROUND_LEAP_S)
            months = 12 * (now.year - before.year) + now.month - before.month
            return abs(count - known) <= math.ceil(months / 6)
        unlisted = max(math.ceil((gps_s - _TABLE_HOLDS_UNTIL_S) / _SHORTEST_SPACING_S), 0)
        most = leap_seconds_at_gps(max(gps_s, _TABLE_HOLDS_UNTIL_S)) + unlisted
        return leap_seconds_at_gps(gps_s - _AROUND_LEAP_S) <= count <= most

    def save(self) -> Any:
        return self._known and list(self._known)

    def restore(self, saved: Any) -> None:
        if saved is not None:
            count, gps_s = map(int, saved)
            to_utc(gps_s)  # damage shows now
            self._known = count, gps_s


def _judge_offset(said: UtcParameters, gps_s: int | None, harmful: bool) -> Finding:
    age_s = clamp((gps_s or said.reference_s) - said.reference_s, -WEEK_S, WEEK_S)
    if abs(offset_s := said.a0_s + said.a1 * age_s) <= _LARGEST_OFFSET_S:
        return CLEAN
    name = SYSTEM_NAMES.get(said.system, said.system)
    return failed(f"{name} is said to be {1e9 * offset_s:+,.0f} ns from UTC", _NOTICED_S, harmful)
