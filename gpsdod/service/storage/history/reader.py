"""Reads the history, while the daemon may be writing it."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from gpsdod.analysis.series import Array
from gpsdod.errors import InputError
from gpsdod.formats.table import MAX_ROWS
from gpsdod.service.snapshot import Event
from gpsdod.service.storage.history import schema
from gpsdod.service.storage.history.schema import COLUMNS, TABLES, Row

Columns = dict[str, Array]  # NaN for NULL

_PAGE_ROWS = 500


def is_database(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except OSError:
        return False


@contextmanager
def open_history(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        address = f"{path.resolve().as_uri()}?mode=ro"
        with closing(sqlite3.connect(address, uri=True, timeout=10)) as database:
            schema.check(database, path)
            yield database
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot be read as a history: {error}") from None


def extent(database: sqlite3.Connection, span: int) -> tuple[int, int] | None:
    """The first and last GPS second in one table."""
    table = TABLES[span]
    first, last = database.execute(
        f"SELECT (SELECT min(gps_s) FROM {table}), (SELECT max(gps_s) FROM {table})"
    ).fetchone()
    return None if first is None else (first, last)


def pages(database: sqlite3.Connection, span: int, first: int, last: int) -> Iterator[list[Row]]:
    """Each is a short read of its own, so the daemon's writes never wait long."""
    query = f"SELECT * FROM {TABLES[span]} WHERE gps_s BETWEEN ? AND ? ORDER BY gps_s LIMIT ?"
    while rows := database.execute(query, (first, last, _PAGE_ROWS)).fetchall():
        yield rows
        first = rows[-1][0] + 1


def as_array(rows: Sequence[Row]) -> Array:
    return np.array(rows, dtype=float).reshape(-1, len(COLUMNS))


def as_columns(parts: Sequence[Array]) -> Columns:
    return dict(zip(COLUMNS, np.concatenate([as_array([]), *parts]).T, strict=True))


def read_events(database: sqlite3.Connection, count: int = -1) -> list[Event]:
    """The latest ones, oldest first."""
    rows = database.execute("SELECT * FROM events ORDER BY rowid DESC LIMIT ?", (count,)).fetchall()
    return [Event(*row) for row in reversed(rows)]


def gridded(columns: Columns, values: Array, span: int) -> Array:
    """`values` on an even grid from the first row to the last, with NaN where no row is."""
    slots = ((columns["gps_s"] - columns["gps_s"][0]) // span).astype(np.int64)
    if slots[-1] >= MAX_ROWS:
        raise InputError(f"the history spans more than {MAX_ROWS:,} samples; give --since")
    grid = np.full(slots[-1] + 1, np.nan)
    grid[slots] = values
    return grid


def free_frequency(columns: Columns, phase_s: Array, span: int) -> Array:
    """The oscillator against the reference as if unsteered, from gridded phase."""
    steer = np.where(columns["samples"] == span, columns["steer"], np.nan)
    return np.diff(phase_s) / span - gridded(columns, steer, span)[:-1]
