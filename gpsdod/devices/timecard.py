"""Finds the parts of an OCP Time Card, whose numbers can change at every boot."""

import re
from contextlib import suppress
from typing import Annotated

from pydantic import Field

from gpsdod.devices.contracts import Host
from gpsdod.errors import DeviceError

Card = Annotated[str, Field(pattern=r"^ocp\d{1,3}$")]
PORT_PREFIX = "timecard:"


async def find_part(host: Host, card: str, part: str) -> str:
    """The device of `ptp`, `mro50`, `ttyGNSS` or `ttyMAC`."""
    folder = f"/sys/class/timecard/{card}"
    # A link to the device's own folder, or in newer drivers a file with a port's name.
    for path in (f"{folder}/{part}/uevent", f"{folder}/tty/{part}", f"{folder}/{part}"):
        with suppress(OSError):
            if found := re.search(r"(?m)^(?:DEVNAME=)?([\w.]+)$", await host.read_text(path)):
                return f"/dev/{found[1]}"
    raise DeviceError(f"{folder} has no {part}: is the ptp_ocp driver loaded?")


async def find_port(host: Host, port: str) -> str:
    """`timecard:ocp0` is the port of that card's receiver."""
    if not port.lower().startswith(PORT_PREFIX):
        return port
    return await find_part(host, port[len(PORT_PREFIX) :].lower(), "ttyGNSS")
