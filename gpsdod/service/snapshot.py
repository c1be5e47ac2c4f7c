"""What the daemon knows after each epoch, and the contract of everything that shows or uses it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from gpsdod.model.epoch import Alarm, Status
from gpsdod.model.reports import Health, LeapNotice, SkySatellite


@dataclass(frozen=True, slots=True)
class DeviceState:
    up: bool
    errors: Mapping[str, int]  # by kind


@dataclass(frozen=True, slots=True)
class Event:
    """One line of the event log."""

    unix_s: float
    name: str
    message: str


@dataclass(frozen=True, slots=True)
class Snapshot:
    """A figure that has stopped being updated is None here."""

    t_s: float  # the engine's steady count
    unix_s: float  # from GPS where that is known, else from the system clock
    pulse_wall_ns: int | None  # the system clock when this epoch's pulse was seen
    gps_s: int | None  # None until the time of day can be vouched for
    leap_seconds: int | None
    leap: LeapNotice | None
    status: Status
    alarms: tuple[Alarm, ...]  # the engine's and the daemon's
    receiver: Health
    sky: tuple[SkySatellite, ...]
    code: int | None
    temperature_c: float | None
    pulse_enabled: bool | None
    latency_s: float | None  # from the last input to the actuator's write
    devices: Mapping[str, DeviceState]  # by role: "receiver", "meter", "actuator", …
    events: tuple[Event, ...]  # new in this epoch
    event_counts: Mapping[str, int] = field(default_factory=dict)  # by name, since the start
    missed: int = 0  # seconds for which no measurement arrived, since the start


class Output(Protocol):
    """A consumer of snapshots. Its failure is counted and logged, and never stops steering."""

    async def start(self) -> None: ...

    def publish(self, snapshot: Snapshot) -> None:
        """Called after the actuator was written. Must not block."""

    async def close(self) -> None: ...
