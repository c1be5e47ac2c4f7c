"""`gpsdod init --detect`: a configuration for what was found on some ports."""

import asyncio
import json
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import TypeAdapter, ValidationError

from gpsdod.devices.actuators import ActuatorSettings
from gpsdod.devices.contracts import Host
from gpsdod.devices.detect import Found, detect
from gpsdod.devices.meters import MeterSettings
from gpsdod.devices.receivers import ReceiverSettings
from gpsdod.errors import DeviceError, GpsdodError
from gpsdod.sources.setup import MOST_SOURCES

MOST_PORTS = 2 * MOST_SOURCES

_SECTIONS: dict[str | None, Any] = {
    "receiver": ReceiverSettings,
    "meter": MeterSettings,
    "actuator": ActuatorSettings,
}
# For a receiver with no counter beside it: the meter that needs least, and its wiring.
_LIKELY_METERS = {
    "ublox": ("receiver-time-mark", "the clock's pulse goes to the receiver's EXTINT pin"),
    "septentrio": ("receiver-clock", "the oscillator is the receiver's 10 MHz reference"),
}
_HOST_METER = ("pps", "the receiver's pulse goes to /dev/pps0, and the host's clock is watched")
_OWN_METERS = ("thunderbolt", "z3801a", "z3805a", "58503a", "jackson-labs")


async def survey_ports(host: Host, ports: Sequence[str]) -> dict[str, Found]:
    async def one(port: str) -> Found:
        try:
            return await detect(host, port)
        except (DeviceError, OSError) as error:
            return Found(f"not usable: {error}")

    return dict(zip(ports, await asyncio.gather(*map(one, ports)), strict=True))


def configuration(found: Mapping[str, Found]) -> tuple[str, list[str]]:
    """The file, and what its reader must be told."""
    ports = {role: [p for p, each in found.items() if each.role == role] for role in _SECTIONS}
    if not (ports["receiver"] or ports["meter"]):
        raise GpsdodError(
            "no receiver or counter was found, so nothing was written; check the cables and the "
            "power, or start from an example: gpsdod init --list"
        )
    blocks = ["# Written by `gpsdod init --detect`. `gpsdod init everything -o -` lists every key."]
    notes = []
    for role in ("receiver", "meter"):
        for index, port in enumerate(ports[role]):
            spare = f"not used: see docs/sources.md for more than one {role}" if index else ""
            blocks.append(_block(found[port], port, spare))
            notes += [f"{port} is {spare}."] * bool(spare)
    if not ports["meter"] and (kind := found[ports["receiver"][0]].type) not in _OWN_METERS:
        meter, wiring = _LIKELY_METERS.get(kind, _HOST_METER)
        notes.append(f"No counter was found, so `meter` is a guess: {wiring}.")
        blocks.append(f"# {notes[-1]}\nmeter:\n  type: {meter}")
    blocks += [_block(found[p], p, "remove the hashes to steer it") for p in ports["actuator"]]
    notes.append("Nothing will be steered until the file has an `actuator`.")
    return "\n\n".join(blocks) + "\n", notes


def _block(found: Found, port: str, unused: str) -> str:
    lines = [f"{found.role}:"]
    lines += [f"  {key}: {_scalar(value)}" for key, value in _keys(found, port).items()]
    heading = f"# Found: {found.name}{'; ' * bool(unused)}{unused}."
    return "\n".join([heading, *("#" * bool(unused) + line for line in lines)])


def _keys(found: Found, port: str) -> dict[str, Any]:
    """Without those that the driver lacks, or has as its defaults."""
    keys = found.section(port)
    bare = {key: keys.pop(key) for key in ("type", "port")}
    try:
        usual = TypeAdapter(_SECTIONS[found.role]).validate_python(bare)
    except ValidationError:
        return bare
    if port.lower().startswith("tcp://") or found.type == "ublox":  # its driver finds the speed
        return bare
    return bare | {k: value for k, value in keys.items() if getattr(usual, k, value) != value}


def _scalar(value: object) -> str:
    plain = isinstance(value, int) or str(value).translate(dict.fromkeys(b"/-_.")).isalnum()
    return str(value) if plain else json.dumps(value)
