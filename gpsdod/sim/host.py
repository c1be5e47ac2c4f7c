"""The machine as drivers see it on the bench. It reaches nothing that the bench did not set up."""

import errno
import fnmatch
import os
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

from gpsdod.devices.contracts import Adjustment, Bus, CharacterDevice, Link, Pin
from gpsdod.devices.link import open_serial, open_tcp
from gpsdod.service.storage.state import BOOT_ID
from gpsdod.sim.contracts import Second
from gpsdod.sim.ports import Port, TcpPort

T = TypeVar("T")


class Chip(Protocol):
    def transfer(self, data: bytes, read: int = 0) -> bytes: ...


class VirtualFile(Protocol):
    def read(self) -> str: ...

    def write(self, text: str) -> None: ...


@dataclass(slots=True)
class VirtualPin:
    high: bool = False
    on_set: Callable[[bool], None] = field(default=lambda high: None)

    def set(self, high: bool) -> None:
        self.high = high
        self.on_set(high)

    def close(self) -> None:
        pass


class VirtualDevice:
    """A character device that can do nothing."""

    def ioctl(self, request: int, argument: bytes) -> bytes:
        raise OSError(errno.ENOTTY, "unknown request")

    async def read(self, size: int) -> bytes:
        raise OSError(errno.EINVAL, "it cannot be read")

    def adjust_clock(self, adjustment: Adjustment) -> int:
        raise OSError(errno.EINVAL, "it is not a clock")

    def clock_ns(self) -> int:
        raise OSError(errno.EINVAL, "it is not a clock")

    def close(self) -> None:
        pass


@dataclass(slots=True)
class _ChipBus:
    find: Callable[[], Chip]

    def transfer(self, data: bytes, read: int = 0) -> bytes:
        return self.find().transfer(data, read)

    def close(self) -> None:
        pass


def _find(table: dict[object, T], key: object) -> T:
    if key not in table:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(key))
    return table[key]


class BenchHost:
    """Fill the tables to attach devices; delete an entry to take one away."""

    def __init__(self, wall_ns: Callable[[], int]) -> None:
        self.ports: dict[object, Port] = {}  # by the path in the configuration
        self.spi: dict[object, Chip] = {}  # by path
        self.i2c: dict[object, Chip] = {}  # by (path, address)
        self.pins: dict[object, Pin] = {}  # by (chip, line)
        self.devices: dict[object, CharacterDevice] = {}  # by path
        self.files: dict[object, str | VirtualFile] = {BOOT_ID: str(uuid.uuid4())}
        self.opened_with: dict[str, tuple[object, ...]] = {}  # (baud, framing) or (mode, speed)
        self.wall_error_s = 0.0  # how far ahead the system clock is
        self._true_wall_ns = wall_ns

    def tick(self, second: Second) -> None:
        """Passes the second on to whatever in the tables has a `tick`, the ports apart."""
        tables = (self.spi, self.i2c, self.pins, self.devices, self.files)
        for device in {id(item): item for table in tables for item in table.values()}.values():
            if (tick := getattr(device, "tick", None)) is not None:
                tick(second)

    async def open_link(self, port: str, baud: int, framing: str = "8N1") -> Link:
        found = _find(self.ports, port)
        self.opened_with[port] = (baud, framing)
        if isinstance(found, TcpPort):
            return await open_tcp(found.path)
        link = await open_serial(found.path, baud, "8N1")  # a pty has no parity
        found.opened()
        return link

    def open_spi(self, path: str, mode: int, speed_hz: int) -> Bus:
        if mode not in getattr(_find(self.spi, path), "modes", (mode,)):
            raise OSError(errno.EINVAL, f"the chip does not work in SPI mode {mode}", path)
        self.opened_with[path] = (mode, speed_hz)
        return _ChipBus(lambda: _find(self.spi, path))

    def open_i2c(self, path: str, address: int) -> Bus:
        return _ChipBus(lambda: _find(self.i2c, (path, address)))

    def open_pin(self, chip: str, line: int, high: bool = False) -> Pin:
        pin = _find(self.pins, (chip, line))
        pin.set(high)
        return pin

    def open_device(self, path: str) -> CharacterDevice:
        return _find(self.devices, path)

    async def read_text(self, path: str) -> str:
        file = _find(self.files, path)
        return file if isinstance(file, str) else file.read()

    async def write_text(self, path: str, text: str) -> None:
        file = _find(self.files, path)
        if isinstance(file, str):
            self.files[path] = text
        else:
            file.write(text)

    def glob(self, pattern: str) -> list[str]:
        depth = pattern.count("/") + 1
        paths = {"/".join(str(path).split("/")[:depth]) for path in (*self.files, *self.devices)}
        return sorted(fnmatch.filter(paths, pattern))

    def wall_ns(self) -> int:
        return self._true_wall_ns() + round(self.wall_error_s * 1e9)
