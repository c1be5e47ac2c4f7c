"""Sends the log to the journal or standard error, from a thread: a stuck reader stops nothing."""

import logging
import os
import queue
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from gpsdod.service.events import log

_BACKLOG = 1000
_FLUSH_S = 0.2
_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4}  # syslog's; 3 is an error


class _WithPriority(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"<{_PRIORITIES.get(record.levelno, 3)}>{super().format(record)}"


def make_handler() -> logging.Handler:
    """Under systemd, messages carry fields if systemd-python is there, and a priority anyway."""
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s")
    if _stderr_is_the_journal():
        with suppress(ImportError):
            from systemd.journal import JournalHandler

            journal: logging.Handler = JournalHandler(SYSLOG_IDENTIFIER="gpsdod")
            return journal
        formatter = _WithPriority("%(name)s: %(message)s")
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    return handler


def _stderr_is_the_journal() -> bool:
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


class _Queued(logging.Handler):
    """Unlike the standard QueueHandler and its listener, it never waits long, even to stop."""

    def __init__(self, target: logging.Handler) -> None:
        super().__init__()
        self._records: queue.Queue[logging.LogRecord | None] = queue.Queue(_BACKLOG)
        self._thread = threading.Thread(target=self._pass_on, args=(target,), daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord | None) -> None:
        with suppress(queue.Full):
            self._records.put_nowait(record)

    def finish(self) -> None:
        self.emit(None)
        self._thread.join(_FLUSH_S)

    def _pass_on(self, target: logging.Handler) -> None:
        for record in iter(self._records.get, None):
            target.handle(record)


@contextmanager
def logging_to(target: logging.Handler, level: str) -> Iterator[None]:
    handler, root = _Queued(target), logging.getLogger()
    root.addHandler(handler)
    log.setLevel(level.upper())
    try:
        yield
    finally:
        root.removeHandler(handler)
        handler.finish()
