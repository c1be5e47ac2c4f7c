"""Numbers the seconds from arrival times alone, and ties the receiver's names to those numbers.

A meter seldom says which pulse it measured, and any message may be held up on its way. Two things
are steady: the usual moment at which readings arrive, and the shortest delay of the receiver's
messages. A late message can only make its pulse look later than it was, so the earliest wins.
Once the names are settled, no growth in either delay can shift them.
"""

import math
from collections import Counter, deque

_EARLY_S = 0.15  # a second's window opens this long before its reading usually arrives
_MOST_SHIFT_S = 0.5
_METER_LAG_S = 0.25  # how far a reading may usually trail the receiver's first message
_STALE_SECONDS = 10
_VOTES = 3
_JITTER_S = 0.1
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

    def is_stale(self, count: int) -> bool:
        """Whether the count has run on the host's clock alone for a while."""
        return count - self._last_count > _STALE_SECONDS

    def restart_if_stale(self, count: int, now_s: float, phase_s: float) -> bool:
        """After a gap the host's clock has drifted. True if the numbering may have slipped."""
        if not self.is_stale(count):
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
        self._open_until: int | None = None  # None: until a while after the next message
        self._last: tuple[int, int, float] | None = None  # a name, its vote and its arrival
        self.offset: int | None = None

    def forget(self) -> None:
        self._votes.clear()
        self.offset = self._open_until = None

    def reconsider(self, count: int) -> None:
        self._open_until = count + 2 * _STALE_SECONDS

    def follow(self, name: int, seeming_count: int, now_s: float) -> None:
        """Sees each time of day, and reconsiders unless a change is explained by a longer delay."""
        vote = name - seeming_count
        last_name, last_vote, last_s = self._last or (name, vote, -math.inf)
        if name == last_name and now_s - last_s < _MOST_SHIFT_S:
            return
        self._last = name, vote, now_s
        later_s = now_s - last_s - (name - last_name)
        # A lower vote means a later receiver, and a higher one a later meter.
        delayed = later_s > (_JITTER_S if vote < last_vote else -_JITTER_S)
        if vote != last_vote and not (delayed and 0 < name - last_name <= 2):
            self.reconsider(seeming_count)
            if abs(later_s) > NEAR_S or name <= last_name:
                self._votes.clear()  # its time has been set

    def pin(self, name: int, count: int) -> None:
        """A measurement came with its own name, so there is nothing to guess."""
        self.offset = name - count
        self._pinned_until = count + _STALE_SECONDS

    def count_of(self, name: int, seeming_count: int) -> int:
        """The second that a message is about; `seeming_count` goes by its arrival."""
        self._votes.append((seeming_count, name - seeming_count))
        if self._open_until is None:
            self.reconsider(seeming_count)
        followed = self._last is not None and abs(name - self._last[0]) <= 1
        settled = followed and seeming_count > (self._open_until or 0)
        pinned = seeming_count <= self._pinned_until
        if not (settled or pinned) and name - seeming_count != self.offset:
            self._elect(seeming_count)
        if self.offset is None:
            return seeming_count
        count = name - self.offset
        return count if settled or abs(count - seeming_count) <= NEAR_S else seeming_count

    def _elect(self, count: int) -> None:
        recent = {vote for vote in self._votes if count - vote[0] < _STALE_SECONDS}
        seconds = Counter(offset for _, offset in recent)
        if firm := [offset for offset, votes in seconds.items() if votes >= _VOTES]:
            self.offset = max(firm)
        elif self.offset not in seconds:
            self.offset = max(seconds)
