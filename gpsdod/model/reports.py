"""What devices tell the daemon, in its own units and signs. None always means "not reported"."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, NamedTuple

from gpsdod.model.messages import Navigation, Observations
from gpsdod.model.unit import UnitState

Antenna = Literal["ok", "open", "short"]
Jamming = Literal["ok", "warning", "critical"]
Spoofing = Literal["ok", "warning", "critical"]  # one sign of it, or several
Ecef = tuple[float, float, float]


@dataclass(frozen=True, slots=True)
class PhaseReading:
    """Local clock minus the reference pulse, folded into ±0.5 s. Positive: the clock is ahead."""

    phase_s: float
    gps_s: int | None = None  # the pulse's name, where the meter knows it
    has_sawtooth: bool = True  # false when taken against the receiver's time, not its pulse
    continuous: bool = True  # false when the meter restarted and its offset may have changed
    age_s: float = 0.0  # for how long the meter kept it back
    waits: bool = True  # it comes at the later of two pulses, not always at the reference's
    clock_s: int | None = None  # the local clock's own name for the second, on the GPS scale


@dataclass(frozen=True, slots=True)
class Sawtooth:
    """How late one pulse is. A late pulse makes the clock look ahead, so subtract this."""

    late_s: float
    pulse: Literal["next", "previous"]  # relative to when the receiver sent this
    gps_s: int | None = None


@dataclass(frozen=True, slots=True)
class TimeOfDay:
    """The name of the last pulse, as the receiver sent it: a week rollover is not yet corrected.

    Without `leap_seconds`, UTC and `gps_s` are related by the built-in table.
    """

    gps_s: int
    valid: bool  # the receiver vouches for it, the leap-second count included
    leap_seconds: int | None = None  # GPS minus UTC
    fraction_s: float = 0.0  # the time in the message, less that of the pulse
    inserted: bool = False  # the pulse is 23:59:60, and `leap_seconds` is still the old count
    of_pulse: bool = True  # false for the answer to a question, which drivers do not pass on
    age_s: float = 0.0  # since the first message with this time came


@dataclass(frozen=True, slots=True)
class ReceiverClock:
    """The receiver's own estimate of the clock that tags its raw measurements.

    Positive: that clock is ahead. It may differ from the solved clock by whole milliseconds.
    """

    gps_s: int
    clock_s: float


@dataclass(frozen=True, slots=True)
class LeapNotice:
    """`change` is +1, -1 or 0 for none; `gps_s` is 23:59:60, or the 00:00:00 that comes early."""

    change: int
    gps_s: int | None = None


@dataclass(frozen=True, slots=True)
class Health:
    """Part of the receiver's condition. Each figure replaces the last, and expires by itself."""

    fix: bool | None = None
    satellites: int | None = None  # used in its solution
    accuracy_s: float | None = None
    antenna: Antenna | None = None
    jamming: Jamming | None = None
    integrity_alarm: bool | None = None
    position_m: Ecef | None = None
    survey_active: bool | None = None
    survey_accuracy_m: float | None = None
    model: str | None = None
    survey_s: float | None = None  # for how long the survey has run
    survey_progress: float | None = None  # from 0 to 1
    spoofing: Spoofing | None = None


class SkySatellite(NamedTuple):
    satellite: str
    elevation_deg: float | None
    azimuth_deg: float | None
    cn0_dbhz: float | None
    used: bool | None
    residual_m: float | None = None
    excluded: bool = False  # by our TRAIM


@dataclass(frozen=True, slots=True)
class Sky:
    """Every satellite that the receiver sees; `used` is about its own solution."""

    satellites: tuple[SkySatellite, ...]


@dataclass(frozen=True, slots=True)
class Temperature:
    celsius: float


@dataclass(frozen=True, slots=True)
class OscillatorHealth:
    """From an oscillator that reports on itself: false while an atomic one is unlocked."""

    ready: bool
    lasts_s: float = 30.0  # unless it is said again


class Topic(StrEnum):
    METER_STARTING = "meter_starting"
    METER_MODE = "meter_mode"
    EDGE_UNKNOWN = "edge_unknown"
    EDGE_ASSUMED = "edge_assumed"
    CARD_DISTURBED = "card_disturbed"
    ZDA_ALONE = "zda_alone"
    GGA_ALONE = "gga_alone"


@dataclass(frozen=True, slots=True)
class Remark:
    """Why a working device gives less than it should. It holds for `lasts_s` unless repeated."""

    topic: Topic
    figure: float = 0.0  # for the blank in the topic's alarm
    lasts_s: float = 5.0


Report = (
    PhaseReading
    | Sawtooth
    | TimeOfDay
    | ReceiverClock
    | LeapNotice
    | Health
    | Sky
    | Temperature
    | OscillatorHealth
    | UnitState
    | Remark
    | Observations
    | Navigation
)
