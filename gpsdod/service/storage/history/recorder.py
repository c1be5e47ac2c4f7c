"""The output that keeps the history. The loop only appends to a queue; a thread does the rest."""

import asyncio
import logging
import math
import sqlite3
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from pydantic import Field

from gpsdod.errors import GpsdodError
from gpsdod.model.timescale import DAY_S
from gpsdod.service.snapshot import Event, Snapshot
from gpsdod.service.storage.history import reader
from gpsdod.service.storage.history.sampler import Sampler
from gpsdod.service.storage.history.schema import FILE_NAME
from gpsdod.service.storage.history.store import Redating, Sample, Store
from gpsdod.settings import Bytes, Seconds, Section

log = logging.getLogger("gpsdod.history")

T = TypeVar("T")

_MOST_WAITING = 7200  # samples kept while the disk refuses them
_MOST_REDATINGS = 8
_AUDIT_INTERVAL_S = 5  # between writes, while commands wait: a power cut should not lose them
_MEMORY_BYTES = 4 * 2**20
_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class HistorySettings(Section):
    """What the daemon remembers for the page, `gpsdod export`, `analyze` and `report`."""

    enabled: bool = True
    """When false, nothing is written, and the page has only what fits in 4 MiB of memory."""
    directory: Path | None = None
    """Where history.sqlite is kept, if not in the state directory."""
    max_size: Bytes = Field(200 * 2**20, ge=2**20)
    """The file never grows beyond this: the oldest rows go first."""
    keep_seconds: Seconds = Field(14 * DAY_S, ge=3600)
    """For how long every second is kept."""
    keep_minutes: Seconds = Field(400 * DAY_S, ge=DAY_S)
    """For how long a row a minute is kept. A row an hour is kept for as long as there is room."""
    write_interval: Seconds = Field(300, ge=1, le=3600)
    """The time between writes. Longer spares an SD card; a power cut loses at most this much."""


class History:
    def __init__(
        self,
        settings: HistorySettings,
        state_directory: Path,
        has_receiver: bool = True,
        last_events: Callable[[], Sequence[Event]] = tuple,
    ) -> None:
        """`last_events` gives those that came after the last snapshot, on closing."""
        self._settings, self._last_events = settings, last_events
        self._sampler = Sampler(has_receiver)
        self.path = (
            (settings.directory or state_directory) / FILE_NAME if settings.enabled else None
        )
        self.latest_s: int | None = None
        # The loop appends to these, and the writer removes what it has stored.
        self._samples: deque[Sample] = deque(maxlen=_MOST_WAITING)
        self._events: deque[Event] = deque(maxlen=_MOST_WAITING)
        self._redatings: deque[Redating] = deque(maxlen=_MOST_REDATINGS)
        self._queue_lock = threading.Lock()  # never held across I/O
        self._store_lock = threading.Lock()
        self._store: Store | None = None
        self._problem: str | None = None
        self._due = threading.Event()
        self._closing = False
        self._written_s = -math.inf
        self._audit_waits = False
        self._thread = threading.Thread(target=self._keep_writing, name="history", daemon=True)

    async def start(self) -> None:
        self._thread.start()

    def publish(self, snapshot: Snapshot) -> None:
        samples, redating = self._sampler.take(snapshot)
        with self._queue_lock:
            if redating:
                wrong = set(map(id, redating.samples))
                while self._samples and id(self._samples[-1]) in wrong:
                    self._samples.pop()
                self._redatings.append(redating)
            self._samples.extend(samples)
            self._events.extend(snapshot.events)
        self.latest_s = samples[-1].gps_s
        self._audit_waits |= any(event.request for event in snapshot.events)
        since_s = snapshot.status.t_s - self._written_s
        if (
            since_s >= self._settings.write_interval
            or (self._audit_waits and since_s >= _AUDIT_INTERVAL_S)
            or (redating and redating.events_unix_s)
        ):
            self._written_s, self._audit_waits = snapshot.status.t_s, False
            self._due.set()
        if self._problem:
            raise GpsdodError(self._problem)

    async def close(self) -> None:
        """Gives up on a disk that hangs: stopping on time matters more."""
        with self._queue_lock:
            self._events.extend(self._last_events())
        self._closing = True
        self._due.set()
        await asyncio.to_thread(self._thread.join, 0.9)

    def _keep_writing(self) -> None:
        closing = False
        while not closing:
            self._due.wait()
            self._due.clear()
            closing = self._closing
            self.flush()
        with self._store_lock:
            self._drop_store()

    def flush(self) -> None:
        """Blocks. What could not be written waits for the next time."""
        try:
            with self._opened() as store:
                samples, events, redatings = self._waiting()
                store.write(samples, events, redatings)
                with self._queue_lock:
                    _forget(self._redatings, redatings)
                    _forget(self._samples, samples)
                    _forget(self._events, events)
            self._problem = None
        except GpsdodError as error:
            self._problem = str(error)

    def _waiting(self) -> tuple[list[Sample], list[Event], list[Redating]]:
        with self._queue_lock:
            return list(self._samples), list(self._events), list(self._redatings)

    @contextmanager
    def _opened(self) -> Iterator[Store]:
        with self._store_lock:
            try:
                self._store = self._store or self._open()
                yield self._store
            except (sqlite3.Error, OSError) as error:
                self._drop_store()
                if getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGED:
                    self._set_aside()
                raise GpsdodError(f"cannot use {self.path}: {error}") from None

    def _open(self) -> Store:
        settings = self._settings
        keep_s = {1: settings.keep_seconds, 60: settings.keep_minutes}
        if self.path:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        return Store(self.path, settings.max_size if self.path else _MEMORY_BYTES, keep_s)

    def _drop_store(self) -> None:
        if self._store:
            self._store.close()
        self._store = None

    def _set_aside(self) -> None:
        """The next write starts a new file. Only the first and the latest damaged ones are kept."""
        assert self.path
        aside = self.path.with_name(f"{FILE_NAME}.damaged")
        with suppress(OSError):
            aside = aside.with_name(f"{aside.name}-again") if aside.exists() else aside
            self.path.replace(aside)
            self.path.with_name(f"{FILE_NAME}-journal").unlink(missing_ok=True)
            log.warning("The history was damaged. It is now %s, and a new one begins.", aside)
            self._due.set()

    def recent(self, span: int, duration_s: int, unwritten: bool = True) -> reader.Columns:
        """Blocks. The latest rows of one table, then the seconds that are not yet written."""
        last = self.latest_s or 0
        parts, samples = [], self._waiting()[0]
        with suppress(GpsdodError), self._opened() as store:
            samples = self._waiting()[0]
            pages = reader.pages(store.database, span, last - duration_s, last)
            parts = [reader.as_array(rows) for rows in pages]
        if unwritten:
            newest = parts[-1][-1, 0] if parts else last - duration_s
            rows = {s.gps_s: s.row for s in samples if newest < s.gps_s <= last}
            parts.append(reader.as_array([rows[gps_s] for gps_s in sorted(rows)]))
        return reader.as_columns(parts)

    def events(self, count: int) -> list[Event]:
        """Blocks. The latest events, oldest first."""
        with suppress(GpsdodError), self._opened() as store:
            return (reader.read_events(store.database, count) + self._waiting()[1])[-count:]
        return self._waiting()[1][-count:]


def _forget(queue: deque[T], stored: list[T]) -> None:
    """The queue may have overflowed meanwhile, so counting would not do."""
    done = set(map(id, stored))
    while queue and id(queue[0]) in done:
        queue.popleft()
