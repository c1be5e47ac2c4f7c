"""The event log: each thing is said once, when it happens."""

import asyncio
import logging
from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from gpsdod.model.alarms import Alarm
from gpsdod.model.status import Mode, SourceState, Status
from gpsdod.model.timescale import GPS_EPOCH_UNIX_S
from gpsdod.service.snapshot import Event

log = logging.getLogger("gpsdod")

# An alarm that comes back within this time is the same trouble, and is not logged again.
_SETTLE_S = 10.0
_MOST_TEXT = 500
_CLOCK_STEP_S = 0.5
CLEARED = "This alarm has cleared: "  # then its message, quoted as it was raised


@dataclass(slots=True)
class _Standing:
    """An alarm that was logged, and is not yet known to be over."""

    alarm: Alarm
    since_s: float
    doubted_s: float  # when it last held, or could not have been seen


def one_line(text: str) -> str:
    """Keeps what a device or a user wrote from forging a log line or driving a terminal."""
    if not text.isprintable():
        text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    return text[:_MOST_TEXT]


class EventLog:
    def __init__(self, wall_ns: Callable[[], int]) -> None:
        self.counts: Counter[str] = Counter()
        self._status: Status | None = None
        self._followed: str | None = None
        self._wall_ns = wall_ns
        self._steady_s = asyncio.get_running_loop().time
        self._wall_ahead_s: float | None = None
        self._correction_s = 0.0
        self._new: deque[Event] = deque(maxlen=500)
        self._standing: dict[tuple[str, str | None], _Standing] = {}  # by name and source

    def follow(self, status: Status) -> float:
        """Says what has changed since the last epoch. Returns this one's Unix time."""
        before, self._status = self._status, status
        unix_s = self._date(status)
        self._track(status)
        self._announce(before, status)
        for notice in status.notices:
            self.say(notice.name, notice.message, logging.WARNING)
        return unix_s

    def _date(self, status: Status) -> float:
        """Later events are dated by this epoch, whatever the system clock says."""
        true_unix_s = None
        if status.gps_s is not None and status.leap_seconds is not None:
            true_unix_s = float(status.gps_s + GPS_EPOCH_UNIX_S - status.leap_seconds)
        wall_s = self._wall_ns() / 1e9
        self._correction_s = 0.0 if true_unix_s is None else true_unix_s - wall_s
        before_s, self._wall_ahead_s = self._wall_ahead_s, wall_s - self._steady_s()
        if before_s is not None and abs(step_s := self._wall_ahead_s - before_s) > _CLOCK_STEP_S:
            message = f"The system clock was stepped by {step_s:+.1f} s. Steering does not use it."
            self.say("system_clock_stepped", message)
        return wall_s if true_unix_s is None else true_unix_s

    def say(
        self,
        name: str,
        message: str,
        level: int = logging.INFO,
        *,
        user: str | None = None,
        request: str | None = None,
        configuration: Mapping[str, object] | None = None,
    ) -> None:
        """An event with a request or a configuration goes into the audit trail too."""
        message, user = one_line(message), user and one_line(user)
        unix_s = self._wall_ns() / 1e9 + self._correction_s
        self._new.append(Event(unix_s, name, message, user, request, configuration))
        message += f" By {user}." if user else ""
        self.counts[name] += 1
        mode = self._status.mode if self._status else Mode.WARMUP
        log.log(level, "%s", message, extra={"GPSDOD_EVENT": name, "GPSDOD_STATE": mode.value})

    def _track(self, status: Status) -> None:
        t_s = status.t_s
        for alarm in status.alarms:
            if (key := (alarm.name, alarm.source)) not in self._standing:
                self.say(alarm.name, f"{alarm.message} {alarm.advice}", logging.WARNING)
                self._standing[key] = _Standing(alarm, t_s, t_s)
            self._standing[key].doubted_s = t_s
        for key, standing in list(self._standing.items()):
            if standing.doubted_s == t_s or not status.would_show(standing.alarm):
                standing.doubted_s = t_s
            elif t_s - standing.doubted_s >= _SETTLE_S:
                del self._standing[key]
                self.say("cleared", f'{CLEARED}"{standing.alarm.message}"')

    @property
    def alarms_since_s(self) -> dict[tuple[str, str | None], float]:
        return {key: standing.since_s for key, standing in self._standing.items()}

    def _announce(self, before: Status | None, status: Status) -> None:
        mode, say = status.mode, self.say
        if before is None or before.mode is not mode:
            troubled = mode in (Mode.HOLDOVER, Mode.FAULT)
            say("mode", f"The mode is now {mode}.", logging.WARNING if troubled else logging.INFO)
        if status.leap is not None and (before is None or before.leap is None):
            say("leap_announced", f"A leap second of {status.leap.change:+d} s is announced.")
        if before is None:
            return
        for source in status.sources if len(status.sources) > 1 else ():
            if source.state is SourceState.SELECTED and source.name != self._followed:
                self._followed = source.name
                say("source_selected", f"Source {source.name} is followed.")
        if before.phase_s is not None and not all(s.reception.continuous for s in status.sources):
            say("phase_broken", "The meter's count began again, so its phase has a new offset.")
        if len({before.leap_seconds, status.leap_seconds} - {None}) == 2:
            say("leap_second", f"GPS is now {status.leap_seconds} s ahead of UTC.")

    def drain(self) -> tuple[Event, ...]:
        events = tuple(self._new)
        self._new.clear()
        return events
