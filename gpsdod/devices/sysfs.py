"""Finds a kernel device by name, since its number can change at every boot."""

from gpsdod.devices.contracts import Host
from gpsdod.errors import DeviceError


async def find_named(host: Host, folders: str, name: str) -> str:
    """The one folder that matches the pattern `folders` and whose `name` file says `name`."""
    names = {
        path.removesuffix("/name"): (await host.read_text(path)).strip()
        for path in sorted(host.glob(f"{folders}/name"))
    }
    found = [folder for folder, its_name in names.items() if its_name == name]
    if len(found) != 1:
        present = ", ".join(names.values()) or "none"
        raise DeviceError(
            f"{len(found)} devices in {folders} are named {name!r} (there: {present})"
        )
    return found[0]
