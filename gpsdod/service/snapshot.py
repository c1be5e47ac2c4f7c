"""The engine's status with the facts of the host, and the contract of whatever shows or uses it."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

from gpsdod.model.actuator import TuningLaw
from gpsdod.model.status import Status


@dataclass(frozen=True, slots=True)
class DeviceState:
    up: bool
    errors: Mapping[str, int]  # by kind


@dataclass(frozen=True, slots=True)
class Event:
    """One line of the event log."""

    unix_s: float
    name: str
    message: str  # may be shown on the page; the rest is for the audit trail
    user: str | None = None  # who caused it
    request: str | None = None  # what they asked for
    configuration: Mapping[str, object] | None = None  # by key, as it is from now on


# Of samples for an NTP daemon: it reads them, it does not, or there are none to give.
Delivery = Literal["taken", "not_taken", "withheld"]


@dataclass(frozen=True, slots=True)
class Announcement:
    """What a ptp4l has confirmed. None while it does not answer."""

    socket: str
    clock_class: int | None = None
    time_traceable: bool | None = None
    frequency_traceable: bool | None = None


@dataclass(frozen=True, slots=True)
class TimeService:
    chrony: Delivery | None = None  # None where it is not configured
    shm: Delivery | None = None
    ptp4l: tuple[Announcement, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Snapshot:
    status: Status
    unix_s: float  # from GPS where that is known, else from the system clock
    code: int | None
    pulse_enabled: bool | None
    latency_s: float | None  # from the last input to the actuator's write
    devices: Mapping[str, DeviceState]  # by role: "receiver", "meter", "actuator", …
    events: tuple[Event, ...]  # new in this epoch
    event_counts: Mapping[str, int]  # by name, since the start
    # By name and source: the status's `t_s` at which each alarm was logged.
    alarms_since_s: Mapping[tuple[str, str | None], float] = field(default_factory=dict)
    law: TuningLaw | None = None  # None while the clock is only watched
    calibrated: bool = False  # the law is a measured one
    time_service: TimeService = TimeService()
    restart_needed: tuple[str, ...] = ()  # keys that were reloaded, and are not in force


class Feed:
    """The latest snapshot, for those who ask rather than are told."""

    def __init__(self) -> None:
        self.latest: Snapshot | None = None
        self._published = asyncio.Event()

    def publish(self, snapshot: Snapshot) -> None:
        self.latest = snapshot
        self._published.set()
        self._published.clear()

    async def next(self) -> Snapshot:
        await self._published.wait()
        assert self.latest is not None
        return self.latest


class Output(Protocol):
    """A consumer of snapshots. Its failure is counted and logged, and never stops steering."""

    async def start(self) -> None: ...

    def publish(self, snapshot: Snapshot) -> None:
        """Called after the actuator was written. Must not block."""

    async def close(self) -> None: ...
