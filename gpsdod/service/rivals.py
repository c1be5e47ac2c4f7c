"""Finds out, without opening them, whether another process has locked our devices.

Opening a serial port to try its lock would restart the microcontroller behind it.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from gpsdod.errors import GpsdodError
from gpsdod.service.config import Settings


def refuse_if_taken(settings: Settings) -> None:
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
