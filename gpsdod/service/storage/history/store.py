"""Writes the history file and keeps it small. Every call blocks."""

import sqlite3
from collections.abc import Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

from gpsdod.service.snapshot import Event
from gpsdod.service.storage.history import audit, schema
from gpsdod.service.storage.history.schema import COLUMNS, MERGES, TABLES, Row, pragma

_MOST_EVENTS = 10_000
# When the file is full, the table that is furthest over its share of the rows gives way.
_SHARES = {"seconds": 0.45, "minutes": 0.45, "hours": 0.06, "events": 0.01, "audit": 0.03}
_LEAP = COLUMNS.index("leap_seconds")
_REDATED_ROWS = 5000  # of events, among which those to be dated again are looked for


class Sample(NamedTuple):
    gps_s: int
    vouched: bool  # dated by GPS, not by the system clock
    row: Row
    settled: bool = True  # no better date is to be expected


class Redating(NamedTuple):
    """What was written under a wrong date. The samples come again, with the right one."""

    samples: Sequence[Sample]
    events_unix_s: Sequence[float]
    shift_s: int  # of those events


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
            schema.upgrade(self.database)
        except BaseException:
            self.database.close()
            raise

    def write(
        self, samples: Sequence[Sample], events: Sequence[Event], redatings: Sequence[Redating] = ()
    ) -> None:
        """One transaction: all of it is kept, or none."""
        with self.database as database:
            for redating in redatings:
                self._withdraw(redating.samples)
            self._insert(samples)
            self._note_latest(samples)
            database.executemany(
                "INSERT INTO events VALUES (?, ?, ?, ?)",
                [(e.unix_s, e.name, e.message, e.user) for e in audit.write(database, events)],
            )
            for redating in redatings:
                self._move_events(redating)
            database.execute(
                "DELETE FROM events WHERE rowid <= (SELECT max(rowid) FROM events) - ?",
                (_MOST_EVENTS,),
            )
            if samples and samples[-1].settled:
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
        self._summarise(samples)

    def _summarise(self, samples: Sequence[Sample]) -> None:
        merged = ", ".join(MERGES.values())
        for finer, span in pairwise(TABLES):
            # Nor may a summary give way to one made from fewer samples.
            self.database.executemany(
                f"INSERT OR REPLACE INTO {TABLES[span]} SELECT {merged} {_parts(finer, span)} "
                "GROUP BY NULL HAVING sum(samples) >= "
                f"coalesce((SELECT samples FROM {TABLES[span]} WHERE gps_s = :start), 0)",
                _starts(samples, span),
            )

    def _withdraw(self, samples: Sequence[Sample]) -> None:
        """Takes out just these rows, and only such summaries as can be made again."""
        for finer, span in reversed(list(pairwise(TABLES))):
            self.database.executemany(
                f"DELETE FROM {TABLES[span]} WHERE gps_s = :start "
                f"AND samples = (SELECT sum(samples) {_parts(finer, span)})",
                _starts(samples, span),
            )
        same = " AND ".join(f"{name} IS ?" for name in COLUMNS[1:])
        self.database.executemany(
            f"DELETE FROM seconds WHERE gps_s = ? AND {same}", [sample.row for sample in samples]
        )
        self._summarise(samples)

    def _move_events(self, redating: Redating) -> None:
        for table in ("events", "audit"):
            self.database.executemany(
                f"UPDATE {table} SET unix_s = unix_s + ? WHERE unix_s = ? "
                f"AND rowid > (SELECT max(rowid) FROM {table}) - {_REDATED_ROWS}",
                [(redating.shift_s, unix_s) for unix_s in set(redating.events_unix_s)],
            )

    def _note_latest(self, samples: Sequence[Sample]) -> None:
        """The highest date in the file may be a wrong one, so readers are told the last."""
        vouched = [sample.gps_s for sample in samples if sample.vouched]
        if settled := [sample.gps_s for sample in samples if sample.settled]:
            floor_s = vouched[-1] if vouched else schema.fact(self.database, "vouched_s")
            schema.set_fact(self.database, "vouched_s", floor_s)
            schema.set_fact(self.database, "latest_s", max(settled[-1], floor_s or settled[-1]))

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


def _starts(samples: Sequence[Sample], span: int) -> list[dict[str, int]]:
    """Of the UTC minutes or hours that hold these."""
    starts = {s.gps_s - (s.gps_s - int(s.row[_LEAP] or 0)) % span for s in samples}
    return [{"start": start} for start in sorted(starts)]


def _parts(finer: int, span: int) -> str:
    """The rows that make up the summary at :start. Those of version 1 are in an older summary."""
    return (
        f"FROM {TABLES[finer]} WHERE gps_s >= :start AND gps_s < :start + {span} "
        f"AND (:start - leap_seconds) % {span} = 0"
    )
