"""The event log: each thing is said once, when it happens."""

import asyncio
import logging
from collections import Counter, deque
from collections.abc import Callable, Iterable

from gpsdod.model.epoch import Alarm, Mode
from gpsdod.service.snapshot import Event

log = logging.getLogger("gpsdod")

# An alarm that comes back within this time is the same trouble, and is not logged again.
_SETTLE_S = 10.0
_MOST_TEXT = 500
_CLOCK_STEP_S = 0.5


def one_line(text: str) -> str:
    """Keeps what a device or a user wrote from forging a log line or driving a terminal."""
    if not text.isprintable():
        text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    return text[:_MOST_TEXT]


class EventLog:
    def __init__(self, wall_ns: Callable[[], int]) -> None:
        self.counts: Counter[str] = Counter()
        self.mode = Mode.WARMUP  # a field of each message in the journal
        self._wall_ns = wall_ns
        self._steady_s = asyncio.get_running_loop().time
        self._wall_ahead_s: float | None = None
        self._correction_s = 0.0
        self._new: deque[Event] = deque(maxlen=100)
        self._last_seen_s: dict[str, float] = {}

    def date(self, true_unix_s: float | None) -> float:
        """The date of an epoch. Later events are dated by it, whatever the system clock says."""
        wall_s = self._wall_ns() / 1e9
        self._correction_s = 0.0 if true_unix_s is None else true_unix_s - wall_s
        before_s, self._wall_ahead_s = self._wall_ahead_s, wall_s - self._steady_s()
        if before_s is not None and abs(step_s := self._wall_ahead_s - before_s) > _CLOCK_STEP_S:
            message = f"The system clock was stepped by {step_s:+.1f} s. Steering does not use it."
            self.say("system_clock_stepped", message)
        return wall_s if true_unix_s is None else true_unix_s

    def say(self, name: str, message: str, level: int = logging.INFO) -> None:
        message = one_line(message)
        self._new.append(Event(self._wall_ns() / 1e9 + self._correction_s, name, message))
        self.counts[name] += 1
        log.log(level, "%s", message, extra={"GPSDOD_EVENT": name, "GPSDOD_STATE": self.mode.value})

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
