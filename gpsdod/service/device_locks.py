"""Keeps a second daemon off our devices."""

import fcntl
import os
import struct
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, suppress
from pathlib import Path

from gpsdod.devices.actuators.dac import BusDacSection
from gpsdod.devices.actuators.iio import IioDacSettings
from gpsdod.devices.actuators.phc import PhcActuatorSettings
from gpsdod.devices.contracts import Host
from gpsdod.errors import DeviceError, GpsdodError
from gpsdod.service.config.sections import Settings


@asynccontextmanager
async def claim_devices(settings: Settings, host: Host) -> AsyncIterator[None]:
    """Raises GpsdodError if one is taken. One that is missing is left for its driver to report."""
    _refuse_locked_ports(settings)
    actuator = settings.actuator
    with ExitStack() as held:
        with suppress(OSError, ValueError, DeviceError):
            if isinstance(actuator, IioDacSettings):
                path = await actuator.raw_file(host)
                _lock_byte(held, path, 0, f"the DAC at {path}")
            elif isinstance(actuator, PhcActuatorSettings):
                _lock_byte(held, actuator.device, 0, f"the clock {actuator.device}")
            elif isinstance(actuator, BusDacSection) and actuator.i2c is not None:
                address = actuator.i2c_address
                _lock_byte(
                    held, actuator.i2c, address, f"the DAC at {address:#04x} on {actuator.i2c}"
                )
        yield


def _lock_byte(held: ExitStack, path: str, byte: int, name: str) -> None:
    """One byte, so that the bus's other chips stay free; by descriptor, so that the lock outlasts
    the driver's own opening and closing."""
    descriptor = os.open(path, os.O_WRONLY)
    held.callback(os.close, descriptor)
    lock = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, byte, 1, 0)
    try:
        fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, lock)
    except (BlockingIOError, PermissionError):
        raise GpsdodError(f"another gpsdod is already steering {name}") from None


def _refuse_locked_ports(settings: Settings) -> None:
    """Opening a serial port to try its lock would restart the microcontroller behind it."""
    holders = dict(_locks())
    for path, address in settings.addresses().items():
        with suppress(OSError, ValueError):
            node = Path(address).stat()
            inode = f"{os.major(node.st_dev):02x}:{os.minor(node.st_dev):02x}:{node.st_ino}"
            if inode in holders:
                raise GpsdodError(
                    f"{address} ({'.'.join(map(str, path))}) is locked by process {holders[inode]}:"
                    " another gpsdod is already running, or another program has the device"
                )


def _locks() -> Iterator[tuple[str, str]]:
    """The inode and the holder of every lock: see proc(5)."""
    with suppress(OSError):
        for line in Path("/proc/locks").read_text().splitlines():
            match line.split():
                case [_, "FLOCK", _, _, process, inode, *_]:
                    yield inode, process
