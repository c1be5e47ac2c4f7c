"""What goes into the engine each epoch, and what comes out.

Phase is local clock minus reference, in seconds: positive when the clock is ahead. Frequency is
fractional: positive when it is fast.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from gpsdod.model.messages import Navigation, Observations
from gpsdod.model.reports import Ecef
from gpsdod.model.solution import ClockSolution


class Mode(StrEnum):
    WARMUP = "warmup"
    ACQUIRING = "acquiring"
    LOCKED = "locked"
    HOLDOVER = "holdover"
    MANUAL = "manual"
    FAULT = "fault"


class Alarm(NamedTuple):
    """A condition that holds now. It is logged when its name appears and when it goes."""

    name: str  # a fixed snake_case word, fit for a metric label
    message: str  # what is wrong, in plain words
    advice: str  # what to do about it


@dataclass(slots=True)
class Epoch:
    """One epoch's measurements. The engine gets one per interval, even when nothing arrived."""

    t_s: float  # a steady count of seconds with any origin
    phase_s: float | None = None  # against the receiver's pulse, sawtooth removed
    gps_s: int | None = None
    distrust: Alarm | None = None  # why the receiver's pulse cannot be believed
    continuous: bool = True  # false when the meter's offset may have changed
    oscillator_ready: bool = True
    temperature_c: float | None = None
    observations: Observations | None = None
    navigation: tuple[Navigation, ...] = ()
    receiver_position_m: Ecef | None = None
    receiver_satellites: frozenset[str] | None = None  # those behind its pulse
    receiver_clock_s: float | None = None  # its own estimate of its raw measurements' clock


class Measurement(NamedTuple):
    """The checked phase that the loop steers on; None when there is nothing to trust."""

    phase_s: float | None
    alarms: tuple[Alarm, ...] = ()
    solution: ClockSolution | None = None
    bias_s: float = 0.0  # one standard deviation of error too slow to show in the phase itself
    bridge_s: float | None = None  # in a short gap, the forecast residual; never evidence of lock
    forecast_frequency: float = 0.0  # in holdover, a validated predictor's addition to the estimate


class Limits(NamedTuple):
    """What the actuator can do, in fractional frequency."""

    step: float
    minimum: float
    maximum: float
    can_step_pulse: bool = False


class Command(NamedTuple):
    steer: float | None  # the total frequency to add from now on; None leaves the actuator alone
    step_s: float = 0.0  # to add to the pulse's phase


class PredictorScore(NamedTuple):
    name: str
    rms_s: float | None  # on samples it had not seen
    weight: float
    resets: int


@dataclass(slots=True)
class Status:
    mode: Mode
    bound_s: float  # 95 % bound on the output's time error, apart from constant delays
    measured_s: float | None  # this epoch's phase
    phase_s: float | None  # the estimated time error of the output
    frequency: float | None  # the estimated frequency error of the output
    oscillator_frequency: float | None  # as it would run unsteered
    drift_per_s: float | None
    steer: float
    margin: float  # 1 in the middle of the tuning range, 0 at either end
    crossover_s: float  # the averaging time beyond which the output follows the reference
    holdover_s: float  # time spent in the present holdover
    holdover_reach_s: float | None  # how much longer a holdover would stay within the limit
    offset_s: float  # how far the pulse is left from the second, when only frequency is aligned
    outliers: int
    pulse_steps: int
    alarms: tuple[Alarm, ...]
    solution: ClockSolution | None = None
    predictors: tuple[PredictorScore, ...] = ()
