"""Reads the history, while the daemon may be writing it."""

import sqlite3
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gpsdod.analysis.series import Array
from gpsdod.errors import InputError
from gpsdod.formats.moved_target import against_reference
from gpsdod.model.status import Mode
from gpsdod.service.snapshot import Event
from gpsdod.service.storage.history import schema
from gpsdod.service.storage.history.schema import COLUMNS, MODES, TABLES, Row

Columns = dict[str, Array]  # NaN for NULL

_PAGE_ROWS = 500
_WARMING_S = 3600  # rows of version 1 that follow a dated one this closely are dated too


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


def latest(database: sqlite3.Connection) -> int | None:
    """The last sample. Rows that a wrong system clock dated may lie beyond it."""
    if (noted := schema.fact(database, "latest_s")) is not None:
        return int(noted)
    # Version 1 does not say how a row was dated, but the date is mostly known by the end of warmup.
    for table in TABLES.values():
        query = f"SELECT gps_s FROM {table} WHERE {{}} ORDER BY gps_s DESC LIMIT 1"
        warm = database.execute(query.format("mode != ?"), (MODES.index(Mode.WARMUP),)).fetchone()
        before_s = warm[0] + _WARMING_S if warm else 2**62
        if last := database.execute(query.format("gps_s <= ?"), (before_s,)).fetchone():
            return int(last[0])
    return None


def pages(database: sqlite3.Connection, span: int, first: int, last: int) -> Iterator[list[Row]]:
    """Each is a short read of its own, so the daemon's writes never wait long."""
    query = (
        f"SELECT {schema.selected(database)} FROM {TABLES[span]} "
        "WHERE gps_s BETWEEN ? AND ? ORDER BY gps_s LIMIT ?"
    )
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


def read_columns(database: sqlite3.Connection, span: int, first: int, last: int) -> Columns:
    return as_columns([as_array(rows) for rows in pages(database, span, first, last)])


def _slots(columns: Columns, span: int) -> NDArray[np.int64]:
    # Rounded, since leap seconds and the upgrade from version 1 move the start of a minute.
    slots: Array = np.rint((columns["gps_s"] - columns["gps_s"][0]) / span)
    return slots.astype(np.int64)


def without_far_rows(columns: Columns, span: int) -> Columns:
    """What fits on a grid of bearable length."""
    from gpsdod.formats.spacing import densest

    part = densest(_slots(columns, span))
    return {name: values[part] for name, values in columns.items()}


def gridded(columns: Columns, values: Array, span: int) -> Array:
    """`values` on an even grid from the first row to the last, with NaN where no row is."""
    slots, present = _slots(columns, span), ~np.isnan(values)
    grid = np.full(slots[-1] + 1, np.nan)
    grid[slots[present]] = values[present]
    return grid


def output_phase(columns: Columns, modes: Collection[Mode], name: str = "phase_s") -> Array:
    """Against the reference, in these modes; a row each."""
    wanted = np.isin(columns["mode"], [MODES.index(mode) for mode in modes])
    locked = columns["mode"] == MODES.index(Mode.LOCKED)
    return against_reference(np.where(wanted, columns[name], np.nan), columns, locked)


def free_frequency(columns: Columns, phase_s: Array, span: int) -> Array:
    """The oscillator against the reference as if unsteered, from gridded phase."""
    steer = np.where(columns["samples"] == span, columns["steer"], np.nan)
    frequency = np.diff(phase_s) / span - gridded(columns, steer, span)[:-1]
    broken = gridded(columns, columns["breaks"], span) > 0
    whole = np.diff(gridded(columns, columns["gps_s"], span)) == span
    return np.where(whole & ~broken[:-1] & ~broken[1:], frequency, np.nan)
