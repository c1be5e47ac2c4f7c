"""Dates a burst of NMEA sentences by the first that has its time.

On a slow line, the sentence with the date may come most of a second after the first, and so after
the next pulse.
"""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

from gpsdod.model.reports import Report, TimeOfDay
from gpsdod.model.timescale import DAY_S, leap_seconds_at_gps
from gpsdod.protocols.nmea import time_in

_LONGEST_S = 2.0
_REPEAT_S = 0.9  # a sentence that comes again after this long shows that the time has gone back


class _Burst(NamedTuple):
    time: tuple[int, float]
    began_s: float
    heard_s: dict[bytes, float]  # when each kind of sentence came


class Bursts:
    def __init__(self) -> None:
        self._bursts: deque[_Burst] = deque(maxlen=32)

    def hear(self, frame: bytes, now_s: float) -> None:
        if (time := time_in(frame)) is None:
            return
        kind, burst = frame[1:6], self._find(time, now_s)
        if burst is None or now_s - burst.heard_s.setdefault(kind, now_s) > _REPEAT_S:
            self._bursts.append(_Burst(time, now_s, {kind: now_s}))

    def dated(self, report: Report, now_s: float) -> Report:
        if not isinstance(report, TimeOfDay):
            return report
        count = report.leap_seconds
        if count is None:
            count = leap_seconds_at_gps(report.gps_s - report.inserted)
        second = DAY_S if report.inserted else (report.gps_s - count) % DAY_S
        burst = self._find((second, report.fraction_s), now_s)
        return report if burst is None else replace(report, age_s=now_s - burst.began_s)

    def _find(self, time: tuple[int, float], now_s: float) -> _Burst | None:
        recent = (b for b in reversed(self._bursts) if now_s - b.began_s <= _LONGEST_S)
        return next((burst for burst in recent if burst.time == time), None)
