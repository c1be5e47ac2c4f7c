"""The history file: a table each of seconds, minutes and hours, with the same columns.

Rows are keyed by GPS time, which has no leap seconds to break a phase record. A minute or an hour
keeps the phase at its first second, since stability statistics need samples and not averages, and
also its mean and extremes, for plots.
"""

import sqlite3
from pathlib import Path

from gpsdod.errors import InputError
from gpsdod.model.status import Mode

FILE_NAME = "history.sqlite"
APPLICATION_ID = 0x47505344  # "GPSD"
VERSION = 1

TABLES = {1: "seconds", 60: "minutes", 3600: "hours"}  # by the seconds that a row spans
# Stored by position. A minute or an hour takes the last of these that occurred in it.
MODES = (Mode.LOCKED, Mode.HOLDOVER, Mode.ACQUIRING, Mode.MANUAL, Mode.WARMUP, Mode.FAULT)

# Each column, and how the rows of a longer span merge into one.
MERGES = {
    "gps_s": "gps_s / {span} * {span}",
    "samples": "sum(samples)",
    "mode": "max(mode)",
    "phase_s": "max(CASE WHEN gps_s % {span} = 0 THEN phase_s END)",
    "error_s": "avg(error_s)",
    "bound_s": "max(bound_s)",
    "frequency": "avg(frequency)",
    "steer": "sum(steer * samples) / sum(samples)",
    "temperature_c": "avg(temperature_c)",
    "satellites": "min(satellites)",
    "phase_min_s": "min(coalesce(phase_min_s, phase_s))",
    "phase_max_s": "max(coalesce(phase_max_s, phase_s))",
}
COLUMNS = tuple(MERGES)
Row = tuple[float | None, ...]


def create(database: sqlite3.Connection) -> None:
    whole = ("samples", "mode", "satellites")
    columns = ", ".join(f"{name} {'INTEGER' if name in whole else 'REAL'}" for name in COLUMNS[1:])
    tables = "".join(
        f"CREATE TABLE {table} (gps_s INTEGER PRIMARY KEY, {columns});" for table in TABLES.values()
    )
    database.executescript(
        f"""PRAGMA auto_vacuum = INCREMENTAL;
        BEGIN;
        {tables}
        CREATE TABLE events (unix_s REAL, name TEXT, message TEXT);
        PRAGMA application_id = {APPLICATION_ID};
        PRAGMA user_version = {VERSION};
        COMMIT;"""
    )


def check(database: sqlite3.Connection, path: Path | str) -> None:
    if pragma(database, "application_id") != APPLICATION_ID:
        raise InputError(f"{path}: this database is not a gpsdod history")
    if (version := pragma(database, "user_version")) != VERSION:
        raise InputError(
            f"{path}: this history has version {version}, and this gpsdod knows only {VERSION}; "
            "upgrade gpsdod, or move the file away"
        )


def pragma(database: sqlite3.Connection, name: str) -> int:
    return int(database.execute(f"PRAGMA {name}").fetchone()[0])
