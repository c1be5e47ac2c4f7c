"""What goes into the engine each epoch.

Phase is local clock minus reference, in seconds: positive when the clock is ahead. Frequency is
fractional: positive when it is fast.
"""

from dataclasses import dataclass

from gpsdod.model.alarms import Alarm
from gpsdod.model.messages import Navigation, Observations
from gpsdod.model.reports import Health, LeapNotice, SkySatellite
from gpsdod.model.unit import UnitState

_NO_HEALTH = Health()


@dataclass(slots=True, kw_only=True)
class Reception:
    """What one source's devices said of one second, paired. None is "not known now"."""

    phase_s: float | None = None  # against the source's pulse, sawtooth removed
    continuous: bool = True  # false when the meter's offset may have changed
    arrived_s: float | None = None  # when the last input came; None if no measurement did
    wall_ns: int | None = None  # the system clock when the meter's reading came
    gps_s: int | None = None
    leap_seconds: int | None = None
    leap: LeapNotice | None = None
    health: Health = _NO_HEALTH
    unit: UnitState | None = None  # from a ready-made GPSDO
    sky: tuple[SkySatellite, ...] = ()
    observations: Observations | None = None
    navigation: tuple[Navigation, ...] = ()
    receiver_clock_s: float | None = None  # its own estimate of its raw measurements' clock
    distrust: Alarm | None = None  # why the pulse cannot be believed
    warnings: tuple[Alarm, ...] = ()
    excuse: Alarm | None = None  # why the meter gives no phase
    clock_s: int | None = None  # the output's own name for the second, if it keeps one
    time_step_s: int = 0  # the last jump of the receiver's time of day


@dataclass(slots=True)
class Epoch:
    """The engine gets one per interval, even when nothing arrived."""

    t_s: float  # a steady count of seconds with any origin
    receptions: tuple[Reception, ...]  # one for each source
    temperature_c: float | None = None
    oscillator_ready: bool = True

    @property
    def arrived_s(self) -> float | None:
        last_s = None
        for reception in self.receptions:
            if last_s is None or (reception.arrived_s or last_s) > last_s:
                last_s = reception.arrived_s
        return last_s
