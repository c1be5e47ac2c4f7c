"""The audit trail: each command with its user, and each change of the configuration.

The history also keeps the latest configuration. Any earlier one is that, with the later changes
undone. No secret is kept.
"""

import json
import re
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from gpsdod.service.snapshot import Event
from gpsdod.service.storage.history import schema

Configuration = dict[str, Any]  # JSON values, by keys such as `target.cable_delay`

COMMAND, CHANGE, FIRST = "command", "change", "first configuration"
HIDDEN = "(not shown)"

_MOST_COMMANDS = 100_000  # a script may set the DAC all day, and must not push the changes out
_SECRET_KEY = re.compile(r"pass(word|phrase)|secret|token|credential|(^|[._])key$")
_LOGIN_IN_ADDRESS = re.compile(r"(?<=://)[^/\s]*@")
# What the page may show. Any other key may tell where the antenna is, or how to reach a device.
_PUBLIC_KEY = re.compile(
    r"version|(loop|holdover|selection|predictors|trust|station)\..*"
    r"|target\.(?!utc_forecast).*|.*\.(type|method|wiring|systems)|sources\.\d+\.name"
)


class Entry(NamedTuple):
    unix_s: float
    user: str | None  # None for a change that was found at a start
    action: str
    subject: str  # the command, or the key
    old: str | None  # JSON, for a change
    new: str | None  # the same; or the outcome of a command


class Change(NamedTuple):
    key: str
    old: object  # None where the key was absent
    new: object

    @property
    def sentence(self) -> str:
        """For the event log, which the page shows."""
        if not is_public(self.key):
            return f"{self.key} changed; `gpsdod export --format audit` has its values."
        return f"{self.key} changed from {json.dumps(self.old)} to {json.dumps(self.new)}."


def is_public(key: str) -> bool:
    return _PUBLIC_KEY.fullmatch(key) is not None


def flattened(content: Mapping[str, Any]) -> Configuration:
    return dict(_leaves("", content))


def _leaves(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and any(isinstance(part, dict) for part in value):
        value = dict(enumerate(value, 1))
    if isinstance(value, Mapping):
        for name, part in value.items():
            yield from _leaves(f"{key}.{name}" if key else name, part)
    elif value is None or value == []:
        return
    elif _SECRET_KEY.search(key):
        yield key, HIDDEN
    else:
        yield key, _LOGIN_IN_ADDRESS.sub("", value) if isinstance(value, str) else value


def changes(old: Mapping[str, object], new: Mapping[str, object]) -> list[Change]:
    keys = [key for key in {**old, **new} if old.get(key) != new.get(key)]
    return [Change(key, old.get(key), new.get(key)) for key in keys]


def write(database: sqlite3.Connection, events: Sequence[Event]) -> list[Event]:
    """Returns the events, with one more for each change that was made while the daemon was off."""
    entries, logged = [], []
    for event in events:
        logged.append(event)
        at_s, user = event.unix_s, event.user
        if event.request is not None:
            entries.append(Entry(at_s, user, COMMAND, event.request, None, event.message))
        if event.configuration is None:
            continue
        if not (before := latest_configuration(database)):
            entries.append(Entry(at_s, user, FIRST, "", None, None))
        for change in changes(before or event.configuration, event.configuration):
            values = json.dumps(change.old), json.dumps(change.new)
            entries.append(Entry(at_s, user, CHANGE, change.key, *values))
            if event.request is None:
                logged.append(Event(at_s, "configuration_changed", change.sentence))
        schema.set_fact(database, "configuration", json.dumps(event.configuration))
    if entries:
        database.executemany("INSERT INTO audit VALUES (?, ?, ?, ?, ?, ?)", entries)
        database.execute(
            "DELETE FROM audit WHERE action = ? AND rowid <= (SELECT max(rowid) FROM audit) - ?",
            (COMMAND, _MOST_COMMANDS),
        )
    return logged


def read(database: sqlite3.Connection) -> list[Entry]:
    """Oldest first."""
    if schema.is_version_1(database):
        return []
    return [Entry(*row) for row in database.execute("SELECT * FROM audit ORDER BY rowid")]


def latest_configuration(database: sqlite3.Connection) -> Configuration:
    return dict(json.loads(schema.fact(database, "configuration") or "{}"))


def station_name(database: sqlite3.Connection) -> str:
    return str(latest_configuration(database).get("station.name", ""))


def configuration_at(unix_s: float, latest: Configuration, trail: Sequence[Entry]) -> Configuration:
    """Empty for a time before the trail begins."""
    if not trail or unix_s < trail[0].unix_s:
        return {}
    configuration = dict(latest)
    for entry in reversed(trail):
        if entry.unix_s > unix_s and entry.action == CHANGE:
            configuration[entry.subject] = json.loads(entry.old or "null")
    return {key: value for key, value in configuration.items() if value is not None}
