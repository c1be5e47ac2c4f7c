"""Which keys a running daemon takes up. Any other waits for a restart, and is said to."""

from gpsdod import __version__
from gpsdod.errors import InputError
from gpsdod.service.config.sections import Settings
from gpsdod.service.storage.history.audit import Configuration, flattened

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


def differences(one: Settings, other: Settings) -> str:
    """The sections that differ."""
    return ", ".join(n for n in Settings.model_fields if getattr(one, n) != getattr(other, n))


def audited(settings: Settings) -> Configuration:
    """For the audit trail, with what the defaults stand for."""
    content = settings.model_dump(mode="json")
    content["station"]["name"] = settings.station.known_as
    return flattened({"version": __version__, **content})
