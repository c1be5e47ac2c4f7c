"""What the daemon asks of a driver, and what a driver may ask of the machine.

A driver raises DeviceError or OSError when its device fails, and the daemon reopens it. It reaches
the machine only through `Host`, so that the same driver runs live, on the virtual bench and on a
recording, and it keeps time only with asyncio.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, runtime_checkable

from gpsdod.devices.memory import Memory
from gpsdod.model.actuator import TuningLaw
from gpsdod.model.reports import Report


class Link(Protocol):
    """A byte stream: a serial port, or a TCP connection to one."""

    async def read(self) -> bytes:
        """At least one byte. Raises DeviceError once the other end is gone. Safe to cancel."""

    async def write(self, data: bytes) -> None:
        """Raises DeviceError unless the bytes were handed to a live port."""

    def hold_dtr(self, held: bool) -> None:
        """Whether DTR stays up after closing, so that the next opening restarts no Arduino."""

    def close(self) -> None: ...


class Bus(Protocol):
    """One chip on SPI or I2C."""

    def transfer(self, data: bytes, read: int = 0) -> bytes:
        """SPI returns as many bytes as it sent; I2C writes, then reads `read` bytes."""

    def close(self) -> None: ...


class Pin(Protocol):
    def set(self, high: bool) -> None: ...

    def close(self) -> None: ...


class Adjustment(NamedTuple):
    """The fields of `struct timex` that a PTP hardware clock takes."""

    modes: int = 0
    frequency: int = 0  # in 2⁻¹⁶ ppm
    whole_s: int = 0
    nanoseconds: int = 0


class CharacterDevice(Protocol):
    """A kernel device such as /dev/pps0."""

    def ioctl(self, request: int, argument: bytes) -> bytes:
        """Returns the argument as the kernel left it. Must not block."""

    async def read(self, size: int) -> bytes: ...

    def adjust_clock(self, adjustment: Adjustment) -> int:
        """clock_adjtime on this device's own clock. Returns the frequency last asked of it."""

    def clock_ns(self) -> int:
        """The time on this device's own clock."""

    def close(self) -> None: ...


class Host(Protocol):
    async def open_link(self, port: str, baud: int, framing: str = "8N1") -> Link:
        """`port` is a device path or tcp://host:port."""

    def open_spi(self, path: str, mode: int, speed_hz: int) -> Bus: ...

    def open_i2c(self, path: str, address: int) -> Bus: ...

    def open_pin(self, chip: str, line: int, high: bool = False) -> Pin: ...

    def open_device(self, path: str) -> CharacterDevice: ...

    async def read_text(self, path: str) -> str: ...

    async def write_text(self, path: str, text: str) -> None: ...

    def glob(self, pattern: str) -> list[str]: ...

    def wall_ns(self) -> int:
        """The system clock, as Unix time. It may be wrong, and may be stepped."""


@dataclass(frozen=True, slots=True)
class Context:
    """Given to each driver when it is built."""

    host: Host
    report: Callable[[Report], None]
    count_error: Callable[[str], None]  # by kind, such as "checksum", for what the driver survives
    log: logging.Logger
    memory: Memory = field(default_factory=Memory)
    # For a meter: when its receiver first spoke of the latest second, by the event loop's time.
    announced_s: Callable[[], float | None] = lambda: None
    receiver: object = None  # the first source's driver, for an actuator that is reached through it


class Source(Protocol):
    """A receiver, phase meter or sensor."""

    async def run(self) -> None:
        """Open and set up the device, and report until it fails. Closes it on the way out."""


@runtime_checkable
class Surveyor(Protocol):
    async def resurvey(self) -> None:
        """Make the receiver survey its position again."""


@runtime_checkable
class PulseSwitch(Protocol):
    async def enable_pulse(self, enabled: bool) -> None: ...


@runtime_checkable
class PulseStepper(Protocol):
    async def step_pulse(self, step_s: float) -> float:
        """Add to the pulse's phase (positive: earlier). Returns the step really made."""


@runtime_checkable
class Timekeeper(Protocol):
    """An actuator whose clock counts whole seconds too."""

    async def set_clock(self, whole_s: int, step_s: float) -> float:
        """Add both to its time. Returns the fraction that was asked of the device."""


@runtime_checkable
class Borrowed(Protocol):
    """An actuator that its own loop steers while we do not. What it holds is never overruled."""

    async def hand_back(self) -> None: ...


class Actuator(Protocol):
    law: TuningLaw  # as configured; a calibration may replace it

    async def open(self) -> int | None:
        """Get ready without moving the output. Returns its code, if that can be read back."""

    async def write(self, code: int) -> int:
        """Returns the code really applied."""

    async def poll(self) -> int | None:
        """Called between writes, to report what the device knows, such as its temperature.
        Returns its code if that has rightly changed by itself."""

    def close(self) -> None:
        """Leaves the output where it is."""
