"""The date and time of each second, once the receiver has vouched for them."""

from datetime import date

from gpsdod.epoch import Alarm
from gpsdod.reports import LeapNotice, TimeOfDay
from gpsdod.timescale import ROLLOVER_S, calendar_s, leap_seconds_at_gps

_AGREEMENTS = 3
_COASTING_S = 600  # on the host's clock alone; 400 ppm would be a quarter of a second
_NOTICE_S = 3 * 3600

ROLLOVER = Alarm(
    "week_rollover",
    "The receiver's date is early by a multiple of 1024 weeks, and is being corrected.",
    "Nothing, if the date shown is right. Otherwise set trust.earliest_date.",
)


class Calendar:
    """Times are given as our own count of seconds."""

    def __init__(self, earliest: date) -> None:
        self.earliest = earliest
        self.rolled_over = False
        self._offset: int | None = None
        self._claimed: int | None = None
        self._agreements = 0
        self._in_step = 0  # when the count was last tied to real seconds
        self._leap_seconds: int | None = None
        self._notice: LeapNotice | None = None
        self._noticed = 0
        self._leap_seconds_before: int | None = None  # the announced leap

    def unroll(self, gps_s: int) -> int:
        earliest_s = calendar_s(self.earliest.year, self.earliest.month, self.earliest.day)
        return gps_s + max(-((gps_s - earliest_s) // ROLLOVER_S), 0) * ROLLOVER_S

    def add_time(self, time: TimeOfDay, count: int) -> None:
        if not time.valid:
            self._agreements = 0
            return
        gps_s = self.unroll(time.gps_s)
        if time.leap_seconds is None and gps_s != time.gps_s:
            # Only UTC was sent, so it was given the leap seconds of the wrong date.
            gps_s += leap_seconds_at_gps(gps_s) - leap_seconds_at_gps(time.gps_s)
        self._agreements = self._agreements + 1 if gps_s - count == self._claimed else 1
        self._claimed = gps_s - count
        if self._agreements >= _AGREEMENTS:
            self._offset, self._in_step = self._claimed, count
            self.rolled_over = gps_s != time.gps_s
            known = time.leap_seconds
            self._leap_seconds = leap_seconds_at_gps(gps_s) if known is None else known

    def add_notice(self, notice: LeapNotice, count: int) -> None:
        if notice.gps_s is not None:
            notice = LeapNotice(notice.change, self.unroll(notice.gps_s))
        if notice != self._notice:
            self._leap_seconds_before = None
        self._notice, self._noticed = notice if notice.change else None, count

    def forget(self) -> None:
        self._offset = self._claimed = None

    def advance(self, count: int, saw_pulse: bool) -> None:
        if count - self._in_step > _COASTING_S:
            self._offset = None
        if saw_pulse:
            self._in_step = count
        notice, gps_s = self._notice, self.gps_s(count)
        if notice is None:
            return
        if notice.gps_s is None or gps_s is None:
            if count - self._noticed > _NOTICE_S:
                self._notice = None
        elif gps_s < notice.gps_s:
            self._leap_seconds_before = self._leap_seconds
        elif gps_s > notice.gps_s or notice.change < 0:
            # The leap happens even if the receiver is not there to say so.
            if self._leap_seconds_before is not None:
                self._leap_seconds = self._leap_seconds_before + notice.change
            self._notice = self._leap_seconds_before = None

    def gps_s(self, count: int) -> int | None:
        return None if self._offset is None else count + self._offset

    @property
    def leap_seconds(self) -> int | None:
        return None if self._offset is None else self._leap_seconds

    @property
    def notice(self) -> LeapNotice | None:
        return self._notice
