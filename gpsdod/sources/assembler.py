"""Pairs the reports of one source's devices into one reception a second.

A second is handed on the moment that everything expected for it is there, and otherwise when its
window closes. What is expected is what has been arriving lately.
"""

from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

from gpsdod.model import alarms
from gpsdod.model.alarms import Alarm
from gpsdod.model.epoch import Reception
from gpsdod.model.messages import Navigation, Observations, redated
from gpsdod.model.reports import (
    Health,
    LeapNotice,
    PhaseReading,
    ReceiverClock,
    Remark,
    Report,
    Sawtooth,
    Sky,
    TimeOfDay,
)
from gpsdod.model.unit import UnitState
from gpsdod.sources import remarks, trust
from gpsdod.sources.cadence import NEAR_S, Cadence, Namer
from gpsdod.sources.calendar import Calendar
from gpsdod.sources.sawtooth import SawtoothCheck
from gpsdod.sources.setup import SourceSetup
from gpsdod.sources.ticks import Ticks

_EXPECTED_S = 5.0  # how long something that has stopped arriving is still waited for
_SILENT_S = 10.0
_BURST_S = 0.2
_UNIT_S = 5.0  # a GPSDO states itself every second, but may pause for a slow answer
_LIVE_SECONDS = 3
_MOST_NAVIGATION = 512


class Assembled(NamedTuple):
    usual_s: float  # when this second's reading was to be expected
    reception: Reception


@dataclass(slots=True)
class _Second:
    reading: PhaseReading | None = None
    late_s: float | None = None
    observations: Observations | None = None
    receiver_clock_s: float | None = None
    paced_s: float | None = None  # when the measurement that sets the pace arrived
    wall_ns: int | None = None
    arrived_s: float | None = None


class Assembler:
    """Times are seconds on any steady clock. Call `take` after `add`, and at `due_s`."""

    def __init__(self, setup: SourceSetup, now_s: float) -> None:
        self._settings = settings = setup.trust
        self._has_receiver, self._metered = setup.gnss is not None, setup.metered
        self._awaits_raw = setup.uses_raw and setup.metered
        self._pulse_of_unit = setup.unit_rating is None  # a GPSDO is then only the reference
        self._started_s = now_s
        self._count = 0  # the second being gathered
        self._seconds: dict[int, _Second] = {}
        self._done: list[Assembled] = []
        self._cadence = Cadence(now_s)
        self._namer = Namer()
        self._calendar = Calendar(settings.earliest_date)
        self._figures = trust.Figures()
        self._remarks = remarks.Remarks()
        self._check = SawtoothCheck()
        self._ticks = Ticks()
        self._navigation: deque[Navigation] = deque(maxlen=_MOST_NAVIGATION)
        self._distrust: Alarm | None = None
        self._continuous = True
        self._misses = _LIVE_SECONDS  # seconds in a row without a measurement

    def reconfigure(self, settings: trust.TrustSettings) -> None:
        if settings.sawtooth != self._settings.sawtooth:
            self._check = SawtoothCheck()
        self._settings = settings
        self._calendar.earliest = settings.earliest_date

    @property
    def due_s(self) -> float:
        """When the present second will be handed on, if nothing more arrives."""
        closes_s = self._cadence.closes_s(self._count)
        second = self._seconds.get(self._count)
        if second is None or second.paced_s is None or self._lacks_something(second):
            return closes_s
        # After a miss this may be the missing reading, with the right one just behind it.
        return min(second.paced_s + _BURST_S * (self._misses > 0 and self._count > 0), closes_s)

    @property
    def usual_s(self) -> float:
        """When the present second's reading is to be expected."""
        return self._cadence.usual_s(self._count)

    @property
    def live(self) -> bool:
        return self._misses < _LIVE_SECONDS

    def take(self, now_s: float) -> list[Assembled]:
        self._close_due(now_s)
        done, self._done = self._done, []
        return done

    def add(self, report: Report, now_s: float, wall_ns: int | None = None) -> None:
        self._close_due(now_s)
        match report:
            case PhaseReading():
                self._add_reading(report, now_s, wall_ns)
                return
            case Remark():
                self._remarks.add(report, now_s)
                return
            case Sawtooth():
                self._add_sawtooth(report, now_s)
            case TimeOfDay():
                self._add_time(report, now_s)
            case Observations():
                self._add_observations(report, now_s)
            case ReceiverClock():
                self._add_clock(report, now_s)
            case LeapNotice():
                self._calendar.add_notice(report, self._count)
            case Health():
                self._figures.put_health(report, now_s)
            case UnitState():
                self._figures.put("unit", report, now_s)
            case Sky():
                self._figures.put("sky", report.satellites, now_s)
            case _ if isinstance(report, Navigation):
                self._navigation.append(redated(report, self._calendar.unroll))
                return  # it need not come from the receiver
        self._figures.put("heard", True, now_s)

    def _add_reading(self, reading: PhaseReading, now_s: float, wall_ns: int | None) -> None:
        self._continuous &= reading.continuous
        wait_s = reading.phase_s * reading.waits
        if self._metered and (second := self._pace(reading.gps_s, wait_s, now_s)):
            second.reading, second.wall_ns = reading, wall_ns

    def _add_time(self, sent: TimeOfDay, now_s: float) -> None:
        time = self._calendar.correct(sent)
        # As if it had come first in its burst, and had been for the top of the second.
        prompt_s = now_s - sent.age_s - max(sent.fraction_s, 0.0)
        self._calendar.add_time(time, self._count_of(time.gps_s, prompt_s))

    def _add_sawtooth(self, sawtooth: Sawtooth, now_s: float) -> None:
        if second := self._touch("sawtooth", sawtooth.gps_s, now_s, sawtooth.pulse == "next"):
            second.late_s = sawtooth.late_s

    def _add_clock(self, clock: ReceiverClock, now_s: float) -> None:
        if second := self._touch("clock", clock.gps_s, now_s):
            second.receiver_clock_s = clock.clock_s

    def _add_observations(self, observations: Observations, now_s: float) -> None:
        if self._metered:
            second = self._touch("observations", observations.gps_s, now_s)
        else:
            second = self._pace(observations.gps_s, 0.0, now_s)
        if second:
            gps_s = self._calendar.unroll(observations.gps_s)
            second.observations = replace(observations, gps_s=gps_s)

    def _pace(self, name: int | None, phase_s: float, now_s: float) -> _Second | None:
        """The second of a measurement that sets the pace; None if that has been handed on."""
        if self._cadence.restart_if_stale(self._count, now_s, phase_s):
            self._namer.forget()
            self._calendar.forget()
            self._seconds.clear()
        elif not self._cadence.admits(self._count, now_s, phase_s):
            return None
        if name is not None:
            self._namer.pin(self._calendar.unroll(name), self._count)
        second = self._seconds.setdefault(self._count, _Second())
        second.paced_s = second.arrived_s = now_s
        return second

    def _count_of(self, name: int | None, now_s: float, ahead: bool = False) -> int:
        """The second of the pulse before a message, or with `ahead` of the pulse after it."""
        last_pulse = None if name is None else self._calendar.unroll(name) - ahead
        return self._namer.count_of(last_pulse, self._cadence.pulse_before(now_s), now_s) + ahead

    def _touch(
        self, kind: str, name: int | None, now_s: float, ahead: bool = False
    ) -> _Second | None:
        """The second that a message is about; None if that has been handed on."""
        count = self._count_of(name, now_s, ahead)
        if now_s < self._cadence.closes_s(count):  # else waiting for its like would be in vain
            self._figures.put(kind, True, now_s)
        if not 0 <= count - self._count <= NEAR_S:
            return None
        second = self._seconds.setdefault(count, _Second())
        second.arrived_s = now_s
        return second

    def _expects(self, name: str, now_s: float) -> bool:
        return bool(self._figures.get(name, now_s, _EXPECTED_S))

    def _wants_sawtooth(self, second: _Second) -> bool:
        return (
            self._settings.sawtooth
            and second.reading is not None
            and second.reading.has_sawtooth
            and (second.late_s is not None or self._expects("sawtooth", second.paced_s or 0.0))
        )

    def _lacks_something(self, second: _Second) -> bool:
        if second.late_s is None and self._wants_sawtooth(second):
            return True
        if not self._awaits_raw or not self._expects("observations", second.paced_s or 0.0):
            return False
        wants_clock = self._expects("clock", second.paced_s or 0.0)
        return second.observations is None or (wants_clock and second.receiver_clock_s is None)

    def _close_due(self, now_s: float) -> None:
        while (due_s := self.due_s) <= now_s:
            second = self._seconds.pop(self._count, None) or _Second()
            self._done.append(self._assemble(second, due_s))
            self._misses = self._misses + 1 if second.paced_s is None else 0
            if second.paced_s is not None:
                phase_s = second.reading.phase_s * second.reading.waits if second.reading else 0.0
                self._cadence.learn(self._count, second.paced_s, phase_s)
            else:
                self._namer.miss(self._count)
            self._count += 1

    def _phase_s(self, second: _Second) -> float | None:
        if second.reading is not None and not self._wants_sawtooth(second):
            self._check.alarm = None
            self._check.interrupt()
            # A Superstar II's pulse can be microseconds from the second.
            usable = self._check.largest_s <= self._settings.max_inaccuracy
            return second.reading.phase_s if usable else None
        if second.reading is None or second.late_s is None:
            # One uncorrected pulse among corrected ones would do more harm than a gap.
            self._check.interrupt()
            return None
        self._check.add(second.reading.phase_s, second.late_s)
        return second.reading.phase_s - second.late_s

    def _assemble(self, second: _Second, now_s: float) -> Assembled:
        figures, calendar = self._figures, self._calendar
        heard = bool(figures.get("heard", now_s, _SILENT_S))
        calendar.advance(self._count, second.paced_s is not None, heard)
        health = figures.health(now_s)
        phase_s = self._phase_s(second)
        if phase_s is not None:
            self._remarks.withdraw(remarks.NO_PHASE)
        undated = calendar.alarm
        if undated is alarms.TIME_UNKNOWN:
            undated = self._remarks.first_of(remarks.NO_TIME, now_s) or undated
        warnings = [
            self._check.alarm,
            undated,
            calendar.step_alarm(self._count),
            figures.stale_alarm(heard, now_s),
            self._remarks.first_of(remarks.DOUBTS, now_s),
        ]
        applied_s = second.late_s if self._wants_sawtooth(second) else None
        unit: UnitState | None = figures.get("unit", now_s, _UNIT_S)
        if unit is not None and unit.alarms:
            names = ", ".join(unit.alarms).replace("_", " ")
            warnings.append(alarms.UNIT_ALARM.saying(alarms=names))
        if not self._has_receiver or heard:
            self._distrust = trust.distrust(health, self._settings)
            if self._pulse_of_unit and (last := figures.get("unit", now_s)):
                self._distrust = self._distrust or trust.distrust_unit(last)
        elif now_s - self._started_s <= _SILENT_S:
            phase_s = None  # the receiver may be about to say that it has no fix
        else:
            # Silence does not take back what the receiver last said against its pulse.
            warnings.append(alarms.RECEIVER_SILENT)
            if self._distrust in (None, alarms.RECEIVER_SILENT):
                self._distrust = None if self._settings.silent_receiver else alarms.RECEIVER_SILENT
        reception = Reception(
            phase_s=phase_s,
            continuous=self._continuous,
            arrived_s=None if second.paced_s is None else second.arrived_s,
            wall_ns=second.wall_ns,
            gps_s=calendar.gps_s(self._count),
            leap_seconds=calendar.leap_seconds(self._count),
            leap=calendar.notice(self._count),
            health=health,
            unit=unit,
            sky=figures.get("sky", now_s) or (),
            observations=second.observations,
            navigation=tuple(self._navigation),
            receiver_clock_s=self._ticks.refined_s(second.receiver_clock_s, applied_s),
            distrust=self._distrust,
            warnings=tuple(filter(None, warnings)),
            excuse=self._remarks.first_of(remarks.NO_PHASE, now_s),
            clock_s=second.reading.clock_s if second.reading else None,
            time_step_s=calendar.step_s,
        )
        self._navigation.clear()
        self._continuous = True
        return Assembled(self.usual_s, reception)
