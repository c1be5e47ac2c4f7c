"""The history file: a table each of seconds, minutes and hours, with the same columns.

Rows are keyed by GPS time, which has no leap seconds to break a phase record. A minute or an hour
keeps the phase at its first second, since stability statistics need samples and not averages, and
also its mean and extremes, for plots. It starts on the UTC minute or hour.

Version 2 only adds columns and tables. The rows of version 1 stay as they were: NULL in the new
columns, and their minutes and hours starting on those of GPS time.
"""

import sqlite3
from pathlib import Path
from typing import Any

from gpsdod.errors import InputError
from gpsdod.model.status import Mode

FILE_NAME = "history.sqlite"
APPLICATION_ID = 0x47505344  # "GPSD"
VERSION = 2

TABLES = {1: "seconds", 60: "minutes", 3600: "hours"}  # by the seconds that a row spans
# Stored by position. A minute or an hour takes the last of these that occurred in it.
MODES = (Mode.LOCKED, Mode.HOLDOVER, Mode.ACQUIRING, Mode.MANUAL, Mode.WARMUP, Mode.FAULT)

MODE_COLUMNS = tuple(f"{mode}_s" for mode in MODES)  # the seconds spent in each; NULL in a second

_FIRST = "max(CASE WHEN gps_s = :start THEN {0} END)"
# Each column, and how the rows of a longer span merge into one.
_MERGES_1 = {
    "gps_s": ":start",
    "samples": "sum(samples)",
    "mode": "max(mode)",
    "phase_s": _FIRST.format("phase_s"),
    "error_s": "avg(error_s)",
    "bound_s": "max(bound_s)",
    "frequency": "avg(frequency)",
    "steer": "sum(steer * samples) / sum(samples)",
    "temperature_c": "avg(temperature_c)",
    "satellites": "min(satellites)",
    "phase_min_s": "min(coalesce(phase_min_s, phase_s))",
    "phase_max_s": "max(coalesce(phase_max_s, phase_s))",
}
MERGES = _MERGES_1 | {
    # Phase and error are against the sum of these two. The offset is NULL if the pulse is aligned.
    **{name: f"coalesce({_FIRST.format(name)}, avg({name}))" for name in ("target_s", "offset_s")},
    "breaks": "sum(breaks)",  # steps of the pulse, and new zeros of the meter
    "leap_seconds": "max(leap_seconds)",
    "dated": "min(dated)",  # 1 by GPS, 0 by the system clock
    **{
        name: f"sum(coalesce({name}, (mode = {number}) * samples))"
        for number, name in enumerate(MODE_COLUMNS)
    },
    **{name: f"avg({name})" for name in ("unit_tuning", "unit_tuning_v")},  # a ready-made GPSDO's
}
COLUMNS = tuple(MERGES)
Row = tuple[float | None, ...]

_WHOLE = {"samples", "mode", "satellites", "breaks", "leap_seconds", "dated", *MODE_COLUMNS}


def _declared(name: str) -> str:
    return f"{name} {'INTEGER' if name in _WHOLE else 'REAL'}"


def create(database: sqlite3.Connection) -> None:
    """As version 1, so that there is only one way to the present version."""
    columns = ", ".join(map(_declared, list(_MERGES_1)[1:]))
    tables = "".join(
        f"CREATE TABLE {table} (gps_s INTEGER PRIMARY KEY, {columns});" for table in TABLES.values()
    )
    database.executescript(
        f"""PRAGMA auto_vacuum = INCREMENTAL;
        BEGIN;
        {tables}
        CREATE TABLE events (unix_s REAL, name TEXT, message TEXT);
        PRAGMA application_id = {APPLICATION_ID};
        {_TO_VERSION_2}
        COMMIT;"""
    )


_TO_VERSION_2 = "".join(
    f"ALTER TABLE {table} ADD COLUMN {_declared(name)};"
    for table in TABLES.values()
    for name in COLUMNS[len(_MERGES_1) :]
) + (
    """ALTER TABLE events ADD COLUMN user TEXT;
    CREATE TABLE audit (unix_s REAL, user TEXT, action TEXT, subject TEXT, old TEXT, new TEXT);
    CREATE TABLE facts (name TEXT PRIMARY KEY, value) WITHOUT ROWID;
    PRAGMA user_version = 2;"""
)


def upgrade(database: sqlite3.Connection) -> None:
    """One transaction, which touches no row."""
    if is_version_1(database):
        database.executescript(f"BEGIN; {_TO_VERSION_2} COMMIT;")


def is_version_1(database: sqlite3.Connection) -> bool:
    return pragma(database, "user_version") == 1


def selected(database: sqlite3.Connection) -> str:
    """Every column, for a SELECT. A reader takes version 1 as it is."""
    present = _MERGES_1 if is_version_1(database) else MERGES
    return ", ".join(name if name in present else "NULL" for name in COLUMNS)


def fact(database: sqlite3.Connection, name: str) -> Any:
    if is_version_1(database):
        return None
    row = database.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
    return row and row[0]


def set_fact(database: sqlite3.Connection, name: str, value: object) -> None:
    database.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (name, value))


def check(database: sqlite3.Connection, path: Path | str) -> None:
    if pragma(database, "application_id") != APPLICATION_ID:
        raise InputError(f"{path}: this database is not a gpsdod history")
    if (version := pragma(database, "user_version")) not in (1, VERSION):
        raise InputError(
            f"{path}: this history has version {version}, and this gpsdod knows only up to "
            f"{VERSION}; upgrade gpsdod, or move the file away"
        )


def pragma(database: sqlite3.Connection, name: str) -> int:
    return int(database.execute(f"PRAGMA {name}").fetchone()[0])
