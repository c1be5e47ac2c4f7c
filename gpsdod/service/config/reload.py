"""Takes a new configuration while running, as far as that is safe."""

import logging
from pathlib import Path

from gpsdod.errors import InputError
from gpsdod.service.config.file import load_settings
from gpsdod.service.config.sections import Settings
from gpsdod.service.daemon import Daemon
from gpsdod.service.events import log

SECTIONS = ("loop", "holdover", "target", "predictors", "trust")
KEYS = {
    "daemon": ("log_level", "save_interval"),
    "pulse_output": ("off_when", "limit"),
    "time_service": ("limit", "pps_offset", "latency"),
}


async def reload_file(daemon: Daemon, path: Path) -> None:
    """A file with any mistake changes nothing."""
    await daemon.next_snapshot()
    try:
        await reload(daemon, load_settings(path))
    except InputError as error:
        for line in (*str(error).splitlines(), "Nothing was reloaded."):
            daemon.events.say("reload_refused", line, logging.ERROR)


async def reload(daemon: Daemon, wanted: Settings) -> None:
    before = daemon.settings
    sections = {name: getattr(wanted, name) for name in SECTIONS}
    for name, keys in KEYS.items():
        values = {key: getattr(getattr(wanted, name), key) for key in keys}
        sections[name] = getattr(before, name).model_copy(update=values)
    after = before.model_copy(update=sections)
    for path, cause in after.conflicts():
        raise InputError(f"with the devices now running, {'.'.join(map(str, path))}: {cause}")
    daemon.witness("reload", wanted.model_dump(mode="json"))
    async with daemon.turn:
        daemon.settings = after
        daemon.engine.reconfigure(after)
        daemon.intake.assembler.reconfigure(after.trust)
    for callback in daemon.on_reload:
        callback(after)
    log.setLevel(after.daemon.log_level.upper())
    changed = ", ".join(_differences(before, after)) or "nothing"
    daemon.events.say("reloaded", f"The configuration was reloaded, and {changed} changed.")
    if waiting := ", ".join(_differences(after, wanted)):
        daemon.events.say(
            "restart_needed", f"Changes to {waiting} need a restart.", logging.WARNING
        )


def _differences(one: Settings, other: Settings) -> list[str]:
    return [name for name in Settings.model_fields if getattr(one, name) != getattr(other, name)]
