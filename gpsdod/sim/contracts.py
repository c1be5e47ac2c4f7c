"""The truth that the virtual bench shares with its devices, and what a virtual device is.

A virtual device is written from its protocol and imports nothing from its driver.
"""

from dataclasses import dataclass, field
from typing import Protocol

from gpsdod.model.reports import Antenna, Ecef, Jamming, Spoofing


@dataclass(frozen=True, slots=True)
class FalseSky:
    """What a spoofer sends. Whatever is not named here is a perfect copy of the true sky."""

    delay_s: float = 0.0  # under half a second
    replayed_s: int = 0  # whole seconds more, for every system
    position_m: Ecef | None = None  # the place that it is made for
    systems: str = "GEC"  # those that are delayed
    first_band_only: bool = False
    code_only: bool = False
    cn0_dbhz: float | None = None  # of every satellite
    pulse_delay_s: float | None = None  # by default the receiver's time follows all of the delay

    @property
    def pull_s(self) -> float:
        return self.delay_s if self.pulse_delay_s is None else self.pulse_delay_s


@dataclass(slots=True)
class Conditions:
    """What a scenario may change at any time."""

    satellites: int = 9
    antenna: Antenna = "ok"
    jamming: Jamming = "ok"
    spoofing: Spoofing | None = "ok"  # what the receiver's own detector says
    false_sky: FalseSky | None = None
    integrity_alarm: bool = False
    pulses: bool = True
    time_valid: bool = True
    leap_known: bool = True
    leap_seconds: int = 18
    leap_gps_s: int | None = None  # an announced leap second: this GPS second is 23:59:60 UTC
    date_error_s: int = 0
    reference_offset_s: float = 0.0  # added to the receiver's idea of time
    position_m: Ecef = (4_075_580.0, 931_854.0, 4_801_568.0)
    range_errors_m: dict[str, float] = field(default_factory=dict)  # by satellite

    @property
    def apparent_m(self) -> Ecef:
        """Where the signals put the antenna."""
        return (self.false_sky and self.false_sky.position_m) or self.position_m

    @property
    def replayed_s(self) -> int:
        return self.false_sky.replayed_s if self.false_sky else 0

    @property
    def misled_s(self) -> float:
        """How far ahead the receiver's idea of time is, apart from its noise."""
        return self.reference_offset_s - (self.false_sky.pull_s if self.false_sky else 0.0)


@dataclass(frozen=True, slots=True)
class Second:
    """The truth at one second. Phases are against true time: positive is ahead, or early."""

    gps_s: int
    oscillator_s: float  # the steered output's phase
    frequency: float  # the steered output's
    reference_s: float  # the phase of the receiver's idea of time
    sawtooth_s: float  # how late this pulse is against that idea
    next_sawtooth_s: float
    temperature_c: float
    conditions: Conditions
    others: tuple["Second", ...] = ()  # the same moment, with each further reference

    def seen_by(self, reference: int) -> "Second":
        return self.others[reference - 1] if reference else self

    @property
    def pulse_s(self) -> float:
        """The phase of the receiver's pulse."""
        return self.reference_s - self.sawtooth_s


class Oscillator(Protocol):
    """The inputs of the bench's oscillator."""

    def tune(self, frequency: float) -> None:
        """Set the steering that an ideal, linear oscillator would give."""

    def step(self, step_s: float) -> None:
        """Add to the phase of its pulse."""


class Wire(Protocol):
    """A virtual device's end of its serial line."""

    def send(self, data: bytes, delay_s: float = 0.0) -> None: ...


class SerialDevice(Protocol):
    def tick(self, second: Second, wire: Wire) -> None:
        """Called at the top of each second."""

    def receive(self, data: bytes, wire: Wire) -> None: ...
