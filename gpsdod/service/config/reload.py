"""Which keys a running daemon takes up. Any other waits for a restart, and is said to."""

from collections.abc import Iterable, Iterator
from typing import Any

from gpsdod import __version__
from gpsdod.errors import InputError
from gpsdod.service.config.sections import Settings
from gpsdod.service.storage.history.audit import Configuration, flattened
from gpsdod.settings import Section

SECTIONS = ("loop", "holdover", "target", "predictors", "trust", "selection", "watch", "station")
KEYS = {
    "daemon": ("log_level", "save_interval"),
    "pulse_output": ("off_when", "limit"),
    "time_service": ("limit", "pps_offset", "latency"),
}


def reloaded(running: Settings, wanted: Settings) -> Settings:
    sections = {name: getattr(wanted, name) for name in SECTIONS}
    for name, keys in KEYS.items():
        values = {key: getattr(getattr(wanted, name), key) for key in keys}
        sections[name] = getattr(running, name).model_copy(update=values)
    if len(running.sources) == len(wanted.sources):
        sections["sources"] = tuple(
            old.model_copy(update={"trust": new.trust}) if old.name == new.name else old
            for old, new in zip(running.sources, wanted.sources, strict=True)
        )
    after = running.model_copy(update=sections)
    for path, cause in after.conflicts():
        raise InputError(f"with the devices now running, {'.'.join(map(str, path))}: {cause}")
    return after


def differences(one: Settings, other: Settings) -> tuple[str, ...]:
    """The keys that differ. A section that came, went or changed its type is named as a whole."""
    return tuple(_differing((), one, other))


def _differing(path: tuple[str, ...], one: Any, other: Any) -> Iterator[str]:
    if one == other:
        return
    if isinstance(one, Section) and type(one) is type(other):
        for key, value in one:
            yield from _differing((*path, key), value, getattr(other, key))
    elif path == ("sources",) and len(one) == len(other):
        for number, pair in enumerate(zip(one, other, strict=True), 1):
            yield from _differing((*path, str(number)), *pair)
    else:
        yield ".".join(path)


def sections_of(keys: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(key.partition(".")[0] for key in keys))


def audited(settings: Settings) -> Configuration:
    """For the audit trail, with what the defaults stand for."""
    content = settings.model_dump(mode="json")
    content["station"]["name"] = settings.station.known_as
    return flattened({"version": __version__, **content})
