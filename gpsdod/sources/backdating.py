"""Lets a meter that keeps its readings back be treated as one that does not.

A TICC may print an edge only when the next has come. Its driver says how old each reading is. All
the source's reports are then held for as long as the oldest, and given to the assembler in the
order, and at the times, at which they would have come.
"""

from bisect import insort
from collections import deque
from dataclasses import replace
from typing import NamedTuple

from gpsdod.model.reports import PhaseReading, Report
from gpsdod.sources.assembler import Assembled, Assembler

_REMEMBERED_S = 30.0  # how long an old reading keeps the source delayed
_HABIT_S = 5.0  # two within this time are the meter's habit; one is a hiccup of its line
_BACKLOG_S = 0.5  # those that come closer together than this are the same hiccup
_LONGEST_LAG_S = 2.5
_IN_TIME_S = 0.75  # a reading that is this late still falls within its own second's window


class _Held(NamedTuple):
    at_s: float
    report: Report
    wall_ns: int | None


class Backdating:
    def __init__(self, assembler: Assembler, now_s: float) -> None:
        self.assembler = assembler
        self._lag_s = 0.0
        self._reached_s = now_s  # the assembler's time, which never goes back
        self._held: list[_Held] = []
        self._ages: deque[tuple[float, float]] = deque()  # when an old reading came, and its age
        self._broken = False  # a reading that was dropped began a new count

    @property
    def due_s(self) -> float:
        due_s = self.assembler.due_s
        return (min(due_s, self._held[0].at_s) if self._held else due_s) + self._lag_s

    def add(self, report: Report, now_s: float, wall_ns: int | None) -> None:
        at_s = now_s
        if isinstance(report, PhaseReading):
            if self._broken:
                report, self._broken = replace(report, continuous=False), False
            if report.age_s:
                self._note(report.age_s, now_s)
                at_s -= report.age_s
                wall_ns = wall_ns and wall_ns - round(report.age_s * 1e9)
                if self._reached_s - at_s > _IN_TIME_S:
                    self._broken = not report.continuous
                    return
                at_s = max(at_s, self._reached_s)
        if self._lag_s or self._held:
            insort(self._held, _Held(at_s, report, wall_ns), key=lambda held: held.at_s)
        else:
            self._reached_s = at_s
            self.assembler.add(report, at_s, wall_ns)

    def take(self, now_s: float) -> list[Assembled]:
        if self._ages and now_s - self._ages[-1][0] > _REMEMBERED_S:
            self._ages.clear()
            self._lag_s = 0.0
        self._reached_s = max(self._reached_s, now_s - self._lag_s)
        while self._held and self._held[0].at_s <= self._reached_s:
            at_s, report, wall_ns = self._held.pop(0)
            self.assembler.add(report, at_s, wall_ns)
        return self.assembler.take(self._reached_s)

    def _note(self, age_s: float, now_s: float) -> None:
        ages = self._ages
        while ages and now_s - ages[0][0] > _REMEMBERED_S:
            ages.popleft()
        habit = any(_BACKLOG_S < now_s - at_s < _HABIT_S for at_s, _ in ages)
        ages.append((now_s, age_s))
        if habit:
            self._lag_s = min(max(each_s for _, each_s in ages), _LONGEST_LAG_S)
