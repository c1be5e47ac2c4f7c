"""Watching a clock that nothing here may steer.

The loop steers a paper clock instead: the real one, plus a correction that exists only as a sum.
So estimating, locking, holding over and the bound all work as ever, and the real clock's time and
frequency are the paper clock's, less the correction and its rate.
"""

import math
from dataclasses import replace

from pydantic import Field

from gpsdod.clock.bound import UNKNOWN_BOUND_S
from gpsdod.model import alarms
from gpsdod.model.actuator import Command, Limits
from gpsdod.model.alarms import Alarm
from gpsdod.model.clamp import clamp
from gpsdod.model.events import Applied
from gpsdod.model.status import Mode, Status
from gpsdod.settings import Fraction, Seconds, Section

PAPER_LIMITS = Limits(1e-16, -1e-3, 1e-3, can_step_pulse=True)
# Nothing is disturbed by a step or a fast slew on paper.
PAPER_LOOP = {"recovery": "step", "slew_limit": 1e-4, "max_steering_rate": 1e-3}
_FIT_FREQUENCY = 1e-10  # a disciplined OCXO or a free rubidium keeps within this
_DOWNTIME_DOUBT_S = 5.0
_CLEARED = 0.8  # of a limit, so that a marginal clock's alarm does not flap


class WatchSettings(Section):
    """What is expected of a clock that is only watched, because there is no `actuator`."""

    time_limit: Seconds | None = Field(None, gt=0, le=0.4)
    """An alarm is raised while its pulse is further than this from where it belongs."""
    frequency_limit: Fraction | None = Field(None, gt=0)
    """An alarm is raised while its frequency is further off than this. Beyond it, or else beyond
    1e-10, it is not called fit for frequency."""


class PaperClock:
    def __init__(self, settings: WatchSettings) -> None:
        self.settings = settings
        self.correction_s = 0.0  # how far it is ahead of the real clock, within ±0.5 s
        self.rate = 0.0
        self._pending = Command(None)
        self._t_s: float | None = None
        self._downtime_s = 0.0
        self._time_off = self._frequency_off = False

    def advance(self, t_s: float) -> None:
        self._add(self.rate * (self._downtime_s if self._t_s is None else t_s - self._t_s))
        self._t_s = t_s

    def phase_s(self, real_s: float, expected_s: float) -> float:
        """The paper clock's, from the real clock's and what was expected of that."""
        if self._downtime_s and self.rate:  # known only roughly, and every second of it counts
            uncounted_s = round(math.remainder(expected_s - real_s, 1.0) / self.rate)
            self._add(self.rate * clamp(uncounted_s, -_DOWNTIME_DOUBT_S, _DOWNTIME_DOUBT_S))
        self._downtime_s = 0.0
        return real_s + self.correction_s

    def _add(self, change_s: float) -> None:
        self.correction_s = math.remainder(self.correction_s + change_s, 1.0)

    def take(self, command: Command) -> Command:
        """Returns what is left for the devices to do: nothing."""
        self._pending = command
        return Command(None)

    def apply(self) -> Applied:
        (steer, step_s, *_), self._pending = self._pending, Command(None)
        self.rate = self.rate if steer is None else steer
        self._add(step_s)
        return Applied(self.rate, step_s)

    def on_frequency(self, frequency: float) -> bool:
        return abs(frequency) <= (self.settings.frequency_limit or _FIT_FREQUENCY)

    def of_real_clock(self, paper: Status) -> Status:
        phase_s, measured_s = self._real_s(paper.phase_s), self._real_s(paper.measured_s)
        frequency = paper.oscillator_frequency
        return replace(
            paper,
            alarms=paper.alarms + self._alarms(paper.mode, phase_s, measured_s, frequency),
            bound_s=min(
                paper.bound_s + self.astray_s(paper.mode, paper.measured_s), UNKNOWN_BOUND_S
            ),
            paper_bound_s=paper.bound_s,
            measured_s=measured_s,
            phase_s=phase_s,
            frequency=frequency,
            steer=0.0,
            margin=1.0,
            offset_s=math.remainder(paper.offset_s - self.correction_s, 1.0),
            pulse_steps=0,
        )

    def astray_s(self, mode: Mode, measured_s: float | None) -> float:
        """How far the real pulse may be from the paper one. A jump that the loop does not believe
        may be the clock's own: another loop may be steering it."""
        doubted_s = self._real_s(measured_s) if mode is Mode.HOLDOVER else None
        return max(abs(self.correction_s), abs(doubted_s or 0.0))

    def _real_s(self, phase_s: float | None) -> float | None:
        return None if phase_s is None else math.remainder(phase_s - self.correction_s, 1.0)

    def _alarms(
        self, mode: Mode, phase_s: float | None, measured_s: float | None, frequency: float | None
    ) -> tuple[Alarm, ...]:
        if mode is Mode.HOLDOVER and measured_s is not None:
            phase_s = measured_s
        self._time_off = _beyond(phase_s, self.settings.time_limit, self._time_off)
        if mode is Mode.LOCKED:  # a fresh estimate is too rough to blame the clock by
            limit = self.settings.frequency_limit
            self._frequency_off = _beyond(frequency, limit, self._frequency_off)
        found = []
        if self._time_off:
            found.append(alarms.CLOCK_TIME.saying(ahead_s=phase_s))
        if self._frequency_off and frequency is not None:
            found.append(alarms.CLOCK_FREQUENCY.saying(frequency=frequency))
        return tuple(found)

    def save(self) -> float:
        return self.correction_s

    def restore(self, saved: float) -> None:
        self.correction_s = float(saved)

    def resume(self, downtime_s: float | None, frequency: float) -> None:
        """It is taken to have made up for the real clock's frequency all the while."""
        self._downtime_s, self.rate = downtime_s or 0.0, -frequency


def _beyond(figure: float | None, limit: float | None, was: bool) -> bool:
    if figure is None or limit is None:
        return False
    return abs(figure) > limit * (_CLEARED if was else 1.0)
