"""The real machine, as drivers see it."""

import asyncio
import ctypes
import errno
import fcntl
import glob
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from gpsdod.devices.contracts import Adjustment, Bus, CharacterDevice, Link, Pin
from gpsdod.devices.link import explain, open_serial, open_tcp
from gpsdod.errors import DeviceError

_MOST_TEXT = 1 << 16


@contextmanager
def _opening(path: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, LookupError) as error:
        raise DeviceError(f"cannot open {path}: {explain(error)}") from None


class _Spi:
    def __init__(self, path: str, mode: int, speed_hz: int) -> None:
        from periphery import SPI

        # Locked first, because opening the bus changes its mode under whoever has it.
        self._lock = Path(path).open("rb", buffering=0)  # noqa: SIM115
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._spi = SPI(path, mode, speed_hz)
        except OSError:
            self._lock.close()
            raise

    def transfer(self, data: bytes, read: int = 0) -> bytes:
        return bytes(self._spi.transfer(data))

    def close(self) -> None:
        self._lock.close()
        with suppress(OSError):
            self._spi.close()


class _I2c:
    def __init__(self, path: str, address: int) -> None:
        from periphery import I2C

        self._i2c = I2C(path)
        self._address = address

    def transfer(self, data: bytes, read: int = 0) -> bytes:
        messages = [self._i2c.Message(data)] if data or not read else []
        if read:
            messages.append(self._i2c.Message(bytes(read), read=True))
        self._i2c.transfer(self._address, messages)
        return bytes(messages[-1].data) if read else b""

    def close(self) -> None:
        with suppress(OSError):
            self._i2c.close()


class _Gpio:
    def __init__(self, chip: str, line: int, high: bool) -> None:
        from periphery import GPIO

        self._gpio = GPIO(chip, line, "high" if high else "low", label="gpsdod")

    def set(self, high: bool) -> None:
        self._gpio.write(high)

    def close(self) -> None:
        with suppress(OSError):
            self._gpio.close()


class Timex(ctypes.Structure):
    """From sys/timex.h."""

    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("frequency", ctypes.c_long),
        ("errors", ctypes.c_long * 2),
        ("status", ctypes.c_int),
        ("loop", ctypes.c_long * 3),
        ("whole_s", ctypes.c_long),
        ("nanoseconds", ctypes.c_long),
        ("ticks", ctypes.c_long * 3),
        ("shift", ctypes.c_int),
        ("counts", ctypes.c_long * 5),
        ("spare", ctypes.c_int * 12),
    )


class _KernelDevice:
    def __init__(self, path: str) -> None:
        self._path = path
        try:
            self._descriptor = os.open(path, os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY)
        except PermissionError:  # reading is enough to fetch pulses
            self._descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)

    def ioctl(self, request: int, argument: bytes) -> bytes:
        buffer = bytearray(argument)
        fcntl.ioctl(self._descriptor, request, buffer)
        return bytes(buffer)

    async def read(self, size: int) -> bytes:
        # A PTP clock blocks in read() whatever the flags say, so wait until there is something.
        loop, readable, descriptor = asyncio.get_running_loop(), asyncio.Event(), self._descriptor
        loop.add_reader(descriptor, readable.set)
        try:
            await readable.wait()
        finally:
            loop.remove_reader(descriptor)
        if data := os.read(descriptor, size):
            return data
        raise DeviceError(f"{self._path} has gone")

    @property
    def _clock_id(self) -> int:
        """Always negative. Those of the system's own clocks are not, so none can be reached."""
        if self._descriptor < 0:
            raise DeviceError(f"{self._path} is closed")
        return ~self._descriptor << 3 | 3

    def adjust_clock(self, adjustment: Adjustment) -> int:
        timex = Timex(**adjustment._asdict())
        if _libc().clock_adjtime(self._clock_id, ctypes.byref(timex)) < 0:
            number = ctypes.get_errno()
            cause = {
                errno.EPERM: "the service may not call clock_adjtime; install its drop-in phc.conf",
                errno.EACCES: "it can only be read; check the device's permissions",
                errno.EINVAL: "it is not a PTP clock",
            }.get(number, os.strerror(number))
            raise DeviceError(f"cannot adjust {self._path}: {cause}")
        return int(timex.frequency)

    def clock_ns(self) -> int:
        return time.clock_gettime_ns(self._clock_id)

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None, use_errno=True)


def _read_text(path: str) -> str:
    with Path(path).open(encoding="utf-8", errors="replace") as file:
        return file.read(_MOST_TEXT)


def _write_text(path: str, text: str) -> None:
    # Never creates the file: a missing attribute means that its device has gone.
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_TRUNC), "w", encoding="utf-8") as file:
        file.write(text)


class LinuxHost:
    async def open_link(self, port: str, baud: int, framing: str = "8N1") -> Link:
        if port.lower().startswith("tcp://"):
            return await open_tcp(port)
        return await open_serial(port, baud, framing)

    def open_spi(self, path: str, mode: int, speed_hz: int) -> Bus:
        with _opening(path):
            return _Spi(path, mode, speed_hz)

    def open_i2c(self, path: str, address: int) -> Bus:
        with _opening(path):
            return _I2c(path, address)

    def open_pin(self, chip: str, line: int, high: bool = False) -> Pin:
        with _opening(f"line {line} of {chip}"):
            return _Gpio(chip, line, high)

    def open_device(self, path: str) -> CharacterDevice:
        with _opening(path):
            return _KernelDevice(path)

    async def read_text(self, path: str) -> str:
        # In a thread, because a 1-Wire sensor takes most of a second to answer.
        return await asyncio.to_thread(_read_text, path)

    async def write_text(self, path: str, text: str) -> None:
        await asyncio.to_thread(_write_text, path, text)

    def glob(self, pattern: str) -> list[str]:
        return sorted(glob.glob(pattern))  # noqa: PTH207

    def wall_ns(self) -> int:
        return time.time_ns()
