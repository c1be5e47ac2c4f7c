"""What the engine knows after each epoch. An output translates it, and decides nothing."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Literal, NamedTuple

from gpsdod.model import alarms
from gpsdod.model.alarms import Alarm
from gpsdod.model.epoch import Reception
from gpsdod.model.notices import Notice
from gpsdod.model.reports import Health, LeapNotice, SkySatellite
from gpsdod.model.solution import ClockSolution
from gpsdod.model.unit import UnitState

PulseRule = Literal["no-satellites", "integrity-alarm", "bound-exceeded", "not-locked"]
Awaited = Literal["oscillator", "antenna", "satellites", "receiver", "meter", "reference"]

# What an alarm shows to be missing, the root cause first.
_MISSING: dict[str, Awaited] = {
    alarms.ANTENNA.name: "antenna",
    alarms.FEW_SATELLITES.name: "satellites",
    alarms.NO_FIX.name: "satellites",
    alarms.RECEIVER_SILENT.name: "receiver",
    alarms.METER_STARTING.name: "meter",
    alarms.METER_MODE.name: "meter",
    "meter_down": "meter",
}


class Mode(StrEnum):
    WARMUP = "warmup"
    ACQUIRING = "acquiring"
    LOCKED = "locked"
    HOLDOVER = "holdover"
    MANUAL = "manual"
    FAULT = "fault"


class SourceState(StrEnum):
    SELECTED = "selected"  # the clock follows it
    USABLE = "usable"  # it agrees, and could take over
    LEARNING = "learning"  # its offset is not known yet, or it has only just come back
    NO_PULSE = "no_pulse"
    DISTRUSTED = "distrusted"  # by its receiver's own word, TRAIM, OSNMA or a check
    DISPUTED = "disputed"  # it disagrees with another, and nothing tells which is right
    REJECTED = "rejected"  # outvoted, or it left the oscillator
    DISABLED = "disabled"  # by the user

    @property
    def in_use(self) -> bool:
        return self in (SourceState.SELECTED, SourceState.USABLE)

    @property
    def measures(self) -> bool:
        return self not in (SourceState.NO_PULSE, SourceState.DISTRUSTED, SourceState.DISABLED)


class Authenticity(StrEnum):
    """Of a source's navigation data, by OSNMA. It says nothing of the ranges."""

    NONE = "none"  # not yet, or no longer
    UNPROVEN = "unproven"  # authentic, but it may have been a recording from the start
    FRESH = "fresh"
    FAILED = "failed"

    @property
    def authentic(self) -> bool:
        return self in (Authenticity.UNPROVEN, Authenticity.FRESH)


class CheckState(StrEnum):
    """Of one check for spoofing or jamming."""

    UNKNOWN = "unknown"  # it lacks the data, or has not yet learned what is normal
    CLEAN = "clean"
    FAILED = "failed"


class SourceStatus(NamedTuple):
    name: str
    state: SourceState
    measured_s: float | None  # the output's time error by this source, less its offset
    reception: Reception
    solution: ClockSolution | None = None
    noise_s: float | None = None  # one standard deviation, from one epoch to the next
    offset_s: float | None = 0.0  # how far its time is ahead of the first source's
    preferred: bool = False  # by the user
    authenticity: Authenticity | None = None  # None while OSNMA is off
    distrust: tuple[Alarm, ...] = ()  # why it is distrusted; empty in any other state
    checks: Mapping[str, CheckState] = {}  # by name, those that are turned on
    authenticated: bool = False  # its time rests only on signed data that is proven fresh


class Verdict(NamedTuple):
    """What the output is fit for."""

    frequency: bool = False  # locked, or in a holdover that is within holdover.limit
    phase: bool = False  # the pulse is where it belongs, within its limit
    time_of_day: bool = False  # the seconds have been numbered, and are within their limit
    problem: str | None = None  # why it is not fit for frequency
    has_served_time: bool = False  # it has been locked while fit for phase and time of day
    pulse_withheld: tuple[PulseRule, ...] = ()  # the user's rules that keep the pulse off
    within_prtc: bool = False  # locked, with a bound that a primary reference time clock may have

    @property
    def uses(self) -> dict[str, bool]:
        return {"time_of_day": self.time_of_day, "phase": self.phase, "frequency": self.frequency}

    @property
    def traceable(self) -> bool:
        return self.has_served_time and self.phase and self.time_of_day


class PredictorScore(NamedTuple):
    name: str
    rms_s: float | None  # on samples it had not seen
    weight: float
    resets: int


class CalibrationStatus(NamedTuple):
    progress: float
    result: Mapping[str, float] | None = None
    failure: str | None = None


@dataclass(frozen=True, kw_only=True)
class Status:
    """A figure that is not known, or has stopped being updated, is None."""

    t_s: float  # the epoch's steady count
    mode: Mode
    verdict: Verdict
    alarms: tuple[Alarm, ...]
    notices: tuple[Notice, ...]  # since the last epoch
    bound_s: float  # 95 % bound on the output's time error, apart from constant delays
    measured_s: float | None  # this epoch's phase
    phase_s: float | None  # the estimated time error of the output
    frequency: float | None  # the estimated frequency error of the output
    oscillator_frequency: float | None  # as it would run unsteered
    drift_per_s: float | None
    steer: float
    margin: float  # 1 in the middle of the tuning range, 0 at either end
    crossover_s: float | None  # the averaging time beyond which the output follows the reference
    holdover_s: float  # time spent in the present holdover
    holdover_reach_s: float | None  # how much longer a holdover would stay within the limit
    holdover_limit_s: float
    offset_s: float  # how far the pulse is left from the second, when only frequency is aligned
    aligned: bool  # the pulse is steered to its target, not left where it was found
    target_s: float  # what the first source reads when the output is right, apart from `offset_s`
    outliers: int
    pulse_steps: int
    missed: int  # epochs for which no measurement arrived, since the start
    temperature_c: float | None
    gps_s: int | None
    leap_seconds: int | None
    leap: LeapNotice | None
    pulse_wall_ns: int | None  # the system clock at the reading of second `gps_s`, if believed
    sources: tuple[SourceStatus, ...]
    featured: SourceStatus  # the one whose receiver is shown: the last one followed that has one
    predictors: tuple[PredictorScore, ...]
    calibration: CalibrationStatus | None
    # Only while a clock is watched: the bound on its time once corrected. The mode is then that
    # paper clock's too, and every other figure is the real clock's.
    paper_bound_s: float | None = None
    self_steered: bool = False  # by a ready-made GPSDO, whose own mode and errors these are

    if not TYPE_CHECKING:  # a frozen dataclass's own would take a tenth of the engine's time

        def __init__(self, **figures):
            object.__setattr__(self, "__dict__", figures)

    @property
    def authenticated(self) -> bool:
        """The clock is locked to a source whose time is."""
        followed = (source for source in self.sources if source.state is SourceState.SELECTED)
        return self.mode is Mode.LOCKED and any(source.authenticated for source in followed)

    @property
    def waiting_for(self) -> Awaited | None:
        """What a clock that is not locked lacks, as far as that can be told."""
        if self.mode not in (Mode.WARMUP, Mode.ACQUIRING, Mode.HOLDOVER):
            return None
        names = {alarm.name for alarm in self.alarms}
        if not any(source.state.measures for source in self.sources):
            if missing := next((_MISSING[name] for name in _MISSING if name in names), None):
                return missing
            if not self.self_steered:
                return "reference"
        return "oscillator" if self.mode is Mode.WARMUP and alarms.HELD.name not in names else None

    def would_show(self, alarm: Alarm) -> bool:
        """Whether its trouble could be seen now. If not, the alarm's absence says nothing: in an
        outage nothing is measured, and a more telling cause hides the others."""
        if alarm.witness == "host":
            return True
        hiding = alarms.RECEIVER_SILENT if alarm.witness == "receiver" else alarms.HELD
        if any(each.name == hiding.name and each.source == alarm.source for each in self.alarms):
            return False
        return any(s.state.measures for s in self.sources if alarm.source in (None, s.name))

    @property
    def receiver(self) -> Health:
        return self.featured.reception.health

    @property
    def unit(self) -> UnitState | None:
        return self.featured.reception.unit

    @property
    def solution(self) -> ClockSolution | None:
        return self.featured.solution

    @property
    def sky(self) -> tuple[SkySatellite, ...]:
        """Our own solution has the last word on the satellites that it knows."""
        seen = self.featured.reception.sky
        if self.solution is None:
            return seen
        return tuple({s.satellite: s for s in (*seen, *self.solution.satellites)}.values())
