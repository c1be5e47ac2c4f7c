"""Writes the history file and keeps it small. Every call blocks."""

import sqlite3
from collections.abc import Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

from gpsdod.service.snapshot import Event
from gpsdod.service.storage.history import schema
from gpsdod.service.storage.history.schema import COLUMNS, MERGES, TABLES, Row, pragma

_MOST_EVENTS = 10_000
# When the file is full, the table that is furthest over its share of the rows gives way.
_SHARES = {"seconds": 0.45, "minutes": 0.45, "hours": 0.09, "events": 0.01}


class Sample(NamedTuple):
    gps_s: int
    vouched: bool  # dated by GPS, not by the system clock
    row: Row


class Store:
    def __init__(self, path: Path | None, max_bytes: float, keep_s: dict[int, float]) -> None:
        """Without a path it lives in memory. `keep_s` gives the age of thinning for each span."""
        self._max_bytes, self._keep_s = max_bytes, keep_s
        self.database = sqlite3.connect(path or ":memory:", timeout=0.5, check_same_thread=False)
        try:
            # A write-ahead log would write everything twice, and readers would need to write too.
            self.database.execute("PRAGMA journal_mode = TRUNCATE")
            self.database.execute("PRAGMA cache_size = -512")
            self.database.execute("PRAGMA temp_store = MEMORY")
            if not self.database.execute("SELECT 1 FROM sqlite_master").fetchone():
                schema.create(self.database)
            schema.check(self.database, path or "memory")
        except BaseException:
            self.database.close()
            raise

    def write(self, samples: Sequence[Sample], events: Sequence[Event]) -> None:
        """One transaction: all of it is kept, or none."""
        with self.database as database:
            self._insert(samples)
            database.executemany(
                "INSERT INTO events VALUES (?, ?, ?)",
                [(event.unix_s, event.name, event.message) for event in events],
            )
            database.execute(
                "DELETE FROM events WHERE rowid <= (SELECT max(rowid) FROM events) - ?",
                (_MOST_EVENTS,),
            )
            if samples:
                self._thin(samples[-1].gps_s, len(samples))
            self._keep_within_cap()
        self._shrink()

    def _insert(self, samples: Sequence[Sample]) -> None:
        marks = ", ".join("?" * len(COLUMNS))
        for vouched, run in groupby(samples, key=lambda sample: sample.vouched):
            # A host without a clock starts in the past, and must not overwrite what happened then.
            self.database.executemany(
                f"INSERT OR {'REPLACE' if vouched else 'IGNORE'} INTO seconds VALUES ({marks})",
                [sample.row for sample in run],
            )
        for finer, span in pairwise(TABLES):
            merged = ", ".join(MERGES.values()).format(span=span)
            # Nor may a summary give way to one made from fewer samples.
            self.database.executemany(
                f"INSERT OR REPLACE INTO {TABLES[span]} SELECT {merged} FROM {TABLES[finer]} "
                f"WHERE gps_s >= ?1 AND gps_s < ?1 + {span} GROUP BY gps_s / {span} "
                "HAVING sum(samples) >= "
                f"coalesce((SELECT samples FROM {TABLES[span]} WHERE gps_s = ?1), 0)",
                [(start,) for start in sorted({s.gps_s // span * span for s in samples})],
            )

    def _thin(self, now_s: int, written: int) -> None:
        """Removes little more than was just written, so a wild date cannot empty the file."""
        for span, keep_s in self._keep_s.items():
            table = TABLES[span]
            self.database.execute(
                f"DELETE FROM {table} WHERE gps_s IN "
                f"(SELECT gps_s FROM {table} WHERE gps_s < ? ORDER BY gps_s LIMIT ?)",
                (now_s - keep_s, 2 * (written // span + 1)),
            )

    def _used_bytes(self) -> int:
        pages = pragma(self.database, "page_count") - pragma(self.database, "freelist_count")
        return pages * pragma(self.database, "page_size")

    def _keep_within_cap(self) -> None:
        if self._used_bytes() <= 0.97 * self._max_bytes:
            return
        rows = {
            table: self.database.execute(f"SELECT count(*) FROM {table}").fetchone()[0]
            for table in _SHARES
        }
        while self._used_bytes() > 0.94 * self._max_bytes and any(rows.values()):
            table = max(rows, key=lambda table: rows[table] / _SHARES[table])
            count = rows[table] // 50 + 1
            self.database.execute(
                f"DELETE FROM {table} WHERE rowid IN "
                f"(SELECT rowid FROM {table} ORDER BY rowid LIMIT ?)",
                (count,),
            )
            rows[table] -= count

    def _shrink(self) -> None:
        """Free pages are otherwise kept for reuse, which costs the card no writes."""
        size = pragma(self.database, "page_count") * pragma(self.database, "page_size")
        if size > self._max_bytes:
            self.database.executescript("PRAGMA incremental_vacuum")

    def close(self) -> None:
        self.database.close()
