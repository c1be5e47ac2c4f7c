"""Numbers the seconds from arrival times alone, and ties the receiver's names to those numbers.

A meter seldom says which pulse it measured, and any message may be held up on its way. Two things
are steady: the usual moment at which readings arrive, and the shortest delay of the receiver's
messages. A late message can only make its pulse look later than it was, so the earliest wins.
"""

import math
from collections import Counter, deque

_EARLY_S = 0.15  # a second's window opens this long before its reading usually arrives
_MOST_SHIFT_S = 0.5
_METER_LAG_S = 0.25  # how far a reading may usually trail the receiver's first message
_STALE_SECONDS = 10
_VOTES = 3
NEAR_S = 3  # a name this close to the expected one belongs to a late message, not to another time


class Cadence:
    def __init__(self, now_s: float) -> None:
        self._origin_s = now_s + _EARLY_S  # when the reading of second 0 is due
        self._phase_s = 0.0  # of the reading that set the origin
        self._arrivals: deque[tuple[float, float]] = deque(maxlen=5)
        self._last_count = -_STALE_SECONDS - 1

    def closes_s(self, count: int) -> float:
        return self._origin_s + count + 1 - _EARLY_S

    def admits(self, count: int, now_s: float, phase_s: float) -> bool:
        """A pulse that has moved may come early by as much."""
        moved_s = min(abs(phase_s - self._phase_s), _MOST_SHIFT_S)
        return now_s >= self.closes_s(count - 1) - moved_s

    def restart_if_stale(self, count: int, now_s: float, phase_s: float) -> bool:
        """After a gap the host's clock has drifted. True if the numbering may have slipped."""
        if count - self._last_count <= _STALE_SECONDS:
            return False
        slipped = abs(now_s - count - self._origin_s) > _EARLY_S
        self._arrivals.clear()
        self.learn(count, now_s, phase_s)
        return slipped

    def learn(self, count: int, arrived_s: float, phase_s: float) -> None:
        self._last_count = count
        self._arrivals.append((arrived_s - count, phase_s))
        self._origin_s, self._phase_s = sorted(self._arrivals)[(len(self._arrivals) - 1) // 2]

    def pulse_before(self, now_s: float) -> int:
        """The second whose pulse a receiver's message follows, if it was not held up."""
        # A counter that waits for a late local pulse reports later by as much.
        return math.floor(now_s - self._origin_s + _METER_LAG_S + max(-self._phase_s, 0.0))


class Namer:
    """Finds the receiver's name for a second, less our count of it."""

    def __init__(self) -> None:
        self._votes: deque[tuple[int, int]] = deque(maxlen=64)
        self._pinned_until = -1
        self.offset: int | None = None

    def forget(self) -> None:
        self._votes.clear()
        self.offset = None

    def pin(self, name: int, count: int) -> None:
        """A measurement came with its own name, so there is nothing to guess."""
        self.offset = name - count
        self._pinned_until = count + _STALE_SECONDS

    def count_of(self, name: int, seeming_count: int) -> int:
        """The second that a message is about; `seeming_count` goes by its arrival."""
        self._votes.append((seeming_count, name - seeming_count))
        if seeming_count > self._pinned_until and name - seeming_count != self.offset:
            self._elect(seeming_count)
        if self.offset is not None and abs(name - self.offset - seeming_count) <= NEAR_S:
            return name - self.offset
        return seeming_count

    def _elect(self, count: int) -> None:
        recent = {vote for vote in self._votes if count - vote[0] < _STALE_SECONDS}
        seconds = Counter(offset for _, offset in recent)
        if firm := [offset for offset, votes in seconds.items() if votes >= _VOTES]:
            self.offset = max(firm)
        elif self.offset not in seconds:
            self.offset = max(seconds)
