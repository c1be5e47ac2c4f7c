"""The date and time of each second, once the receiver has vouched for them."""

from datetime import date
from typing import NamedTuple

from gpsdod.model import alarms
from gpsdod.model.alarms import Alarm
from gpsdod.model.reports import LeapNotice, TimeOfDay
from gpsdod.model.timescale import ROLLOVER_S, calendar_s, leap_seconds_at_gps, to_utc

_AGREEMENTS = 3
_COASTING_S = 600  # on the host's clock alone; 400 ppm would be a quarter of a second
_NOTICE_S = 3 * 3600
_PATIENCE_S = 30
_STEP_SHOWN_S = 300  # long enough for any monitoring system to see it
# Receivers differ in when they change their count and withdraw the announcement.
_AROUND_LEAP_S = 5


class _Leap(NamedTuple):
    """A leap second that is too near to be called off."""

    notice: LeapNotice
    gps_s: int  # the first second with the new count
    old_count: int


class Calendar:
    """Times are given as our own count of seconds."""

    def __init__(self, earliest: date) -> None:
        self.earliest = earliest
        self.step_s = 0  # the last jump of the served time
        self._stepped_at = 0
        self._rolled_over = False
        self._offset: int | None = None
        self._claimed: int | None = None
        self._agreements: set[int] = set()  # the seconds in which that was claimed
        self._doubts = 0  # seconds in which the receiver spoke, and no time was known
        self._in_step = 0  # when the count was last tied to real seconds
        self._counted = (0, 0)  # GPS minus UTC, and the GPS second at which that held
        self._announced: LeapNotice | None = None
        self._announced_at = 0
        self._leap: _Leap | None = None
        self._untabled: list[int] = []  # leap seconds seen in a receiver that sends only UTC

    def unroll(self, gps_s: int) -> int:
        earliest_s = calendar_s(self.earliest.year, self.earliest.month, self.earliest.day)
        return gps_s + max(-((gps_s - earliest_s) // ROLLOVER_S), 0) * ROLLOVER_S

    def correct(self, time: TimeOfDay) -> TimeOfDay:
        """With the right date, and a leap-second count."""
        gps_s, count = self.unroll(time.gps_s), time.leap_seconds
        self._rolled_over = gps_s != time.gps_s if time.valid else self._rolled_over
        if count is None:
            # Only UTC was sent, and was given the table's leap seconds for the date as sent.
            count = leap_seconds_at_gps(gps_s)
            gps_s += count - leap_seconds_at_gps(time.gps_s)
            for leap_s in self._untabled:
                if gps_s >= leap_s + time.inserted:
                    gps_s, count = gps_s + 1, count + 1
            tabled = leap_seconds_at_gps(gps_s + 1) > leap_seconds_at_gps(gps_s - 1)
            if time.valid and time.inserted and not tabled and gps_s not in self._untabled:
                self._untabled.append(gps_s)
        return TimeOfDay(gps_s, time.valid, count, inserted=time.inserted)

    def add_time(self, time: TimeOfDay, count: int) -> None:
        """`time` has been through `correct`."""
        if not time.valid or time.leap_seconds is None:
            self._claimed = None
            return
        if time.gps_s - count != self._claimed:
            self._claimed, self._agreements = time.gps_s - count, set()
        if len(self._agreements) < _AGREEMENTS:
            self._agreements.add(count)
        if len(self._agreements) < _AGREEMENTS:
            return
        served_s = self._utc_s(count)
        self._offset, self._in_step = self._claimed, count
        self._counted = time.leap_seconds, time.gps_s
        if served_s is not None and (step_s := (self._utc_s(count) or 0) - served_s):
            self.step_s, self._stepped_at = step_s, count
        if time.inserted and not self._leap_near(time.gps_s):
            self._leap = _Leap(LeapNotice(1, time.gps_s), time.gps_s + 1, time.leap_seconds)

    def add_notice(self, notice: LeapNotice, count: int) -> None:
        gps_s = None if notice.gps_s is None else self.unroll(notice.gps_s)
        self._announced = LeapNotice(notice.change, gps_s) if notice.change else None
        self._announced_at = count

    def forget(self) -> None:
        self._offset = self._claimed = None

    def advance(self, count: int, saw_pulse: bool, heard: bool) -> None:
        if count - self._in_step > _COASTING_S:
            self._offset = None
        if saw_pulse:
            self._in_step = count
        gps_s, notice = self.gps_s(count), self._announced
        self._doubts = self._doubts + heard if gps_s is None else 0
        if notice is None or (gps_s is not None and self._leap_near(gps_s)):
            return
        if gps_s is None:
            self._announced = notice if count - self._announced_at <= _NOTICE_S else None
            return
        old_count = self._count_at(gps_s)
        leap_s = notice.gps_s or _next_leap_s(gps_s, old_count, notice.change)
        self._announced = notice = LeapNotice(notice.change, leap_s)
        if leap_s - gps_s <= _AROUND_LEAP_S:
            self._announced = None
            if leap_s >= gps_s:
                self._leap = _Leap(notice, leap_s + (notice.change > 0), old_count)

    def gps_s(self, count: int) -> int | None:
        return None if self._offset is None else count + self._offset

    def leap_seconds(self, count: int) -> int | None:
        return None if self._offset is None else self._count_at(count + self._offset)

    def notice(self, count: int) -> LeapNotice | None:
        gps_s = self.gps_s(count)
        if self._leap and gps_s is not None and self._leap_near(gps_s):
            return self._leap.notice if gps_s < self._leap.gps_s else None
        return self._announced

    @property
    def alarm(self) -> Alarm | None:
        if self._offset is None:
            return alarms.TIME_UNKNOWN if self._doubts > _PATIENCE_S else None
        return alarms.WEEK_ROLLOVER if self._rolled_over else None

    def step_alarm(self, count: int) -> Alarm | None:
        if self.step_s and count - self._stepped_at <= _STEP_SHOWN_S:
            return alarms.TIME_STEPPED.saying(step_s=self.step_s)
        return None

    def _utc_s(self, count: int) -> int | None:
        gps_s = self.gps_s(count)
        return None if gps_s is None else gps_s - self._count_at(gps_s)

    def _leap_near(self, gps_s: int) -> bool:
        return self._leap is not None and abs(gps_s - self._leap.gps_s) <= _AROUND_LEAP_S + 1

    def _count_at(self, gps_s: int) -> int:
        """The leap happens even if the receiver is not there to say so."""
        (count, counted_s), leap = self._counted, self._leap
        if leap is None or counted_s > leap.gps_s + _AROUND_LEAP_S:
            return count
        return leap.old_count + leap.notice.change * (gps_s >= leap.gps_s)


def _next_leap_s(gps_s: int, leap_seconds: int, change: int) -> int:
    """For a receiver that gives no date. Every leap second so far has ended June or December."""
    today = to_utc(gps_s - 1, leap_seconds)
    year, month = (today.year, 7) if today.month <= 6 else (today.year + 1, 1)
    return calendar_s(year, month, 1) + leap_seconds + min(change, 0)
