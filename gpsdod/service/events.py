"""The event log: each thing is said once, when it happens."""

import logging
from collections import deque
from collections.abc import Callable, Iterable

from gpsdod.epoch import Alarm
from gpsdod.service.snapshot import Event

log = logging.getLogger("gpsdod")

# An alarm that comes back within this time is the same trouble, and is not logged again.
_SETTLE_S = 10.0
_MOST_TEXT = 500


def one_line(text: str) -> str:
    """Keeps what a device or a user wrote from forging a log line or driving a terminal."""
    if not text.isprintable():
        text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    return text[:_MOST_TEXT]


class EventLog:
    def __init__(self, wall_ns: Callable[[], int]) -> None:
        self._wall_ns = wall_ns
        self._correction_s = 0.0
        self._new: deque[Event] = deque(maxlen=100)
        self._last_seen_s: dict[str, float] = {}

    def date(self, true_unix_s: float | None) -> float:
        """The date of an epoch. Later events are dated by it, whatever the system clock says."""
        wall_s = self._wall_ns() / 1e9
        self._correction_s = 0.0 if true_unix_s is None else true_unix_s - wall_s
        return wall_s if true_unix_s is None else true_unix_s

    def say(self, name: str, message: str, level: int = logging.INFO) -> None:
        message = one_line(message)
        self._new.append(Event(self._wall_ns() / 1e9 + self._correction_s, name, message))
        log.log(level, "%s", message, extra={"GPSDOD_EVENT": name})

    def track(self, alarms: Iterable[Alarm], t_s: float) -> None:
        for alarm in alarms:
            if alarm.name not in self._last_seen_s:
                self.say(alarm.name, f"{alarm.message} {alarm.advice}", logging.WARNING)
            self._last_seen_s[alarm.name] = t_s
        for name, seen_s in list(self._last_seen_s.items()):
            if t_s - seen_s >= _SETTLE_S:
                del self._last_seen_s[name]
                self.say("cleared", f"The alarm {name} has cleared.")

    def drain(self) -> tuple[Event, ...]:
        events = tuple(self._new)
        self._new.clear()
        return events
