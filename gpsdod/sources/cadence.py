"""Numbers the seconds from arrival times alone, and ties the receiver's names to those numbers.

A meter seldom says which pulse it measured, and any message may be held up on its way. Two things
are steady: the usual moment at which readings arrive, and the shortest delay of the receiver's
messages. A late message can only make its pulse look later than it was, so the earliest wins.
Once the names are settled, no growth in either delay can shift them.
"""

import math
from collections import Counter, deque
from typing import NamedTuple

_EARLY_S = 0.15  # a second's window opens this long before its reading usually arrives
_MOST_SHIFT_S = 0.5
_METER_LAG_S = 0.25  # how far a reading may usually trail the receiver's first message
_STALE_SECONDS = 10
_CREEP = 1e-3  # more than any host clock is fast
_VOTES = 3
_JITTER_S = 0.1
_BURST_S = 0.8  # the messages that follow one pulse
NEAR_S = 3  # a name this close to the expected one belongs to a late message, not to another time


class Cadence:
    def __init__(self, now_s: float) -> None:
        self._origin_s = now_s + _EARLY_S  # when the reading of second 0 is due
        self._phase_s = 0.0  # of the reading that set the origin
        self._arrivals: deque[tuple[float, float]] = deque(maxlen=5)
        self._last_count = -_STALE_SECONDS - 1

    def usual_s(self, count: int) -> float:
        return self._origin_s + count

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
        self._origin_s = now_s - count
        self.learn(count, now_s, phase_s)
        return slipped

    def learn(self, count: int, arrived_s: float, phase_s: float) -> None:
        """The origin follows a delay only slowly, since readings will be early when that ends."""
        self._arrivals.append((arrived_s - count, phase_s))
        usual_s, usual_phase_s = sorted(self._arrivals)[(len(self._arrivals) - 1) // 2]
        latest_s = self._origin_s + _CREEP * (count - self._last_count)
        self._origin_s = min(usual_s, latest_s + abs(usual_phase_s - self._phase_s))
        self._last_count, self._phase_s = count, usual_phase_s

    def pulse_before(self, now_s: float) -> int:
        """The second whose pulse a receiver's message follows, if it was not held up."""
        # A counter that waits for a late local pulse reports later by as much.
        return math.floor(now_s - self._origin_s + _METER_LAG_S + max(-self._phase_s, 0.0))


class _Heard(NamedTuple):
    """The first message after a pulse."""

    name: int
    vote: int
    at_s: float


class Namer:
    """Finds the receiver's name for a second, less our count of it.

    Each message votes for an offset by its arrival. The vote is open for a while after the start
    and after any change that a longer delay cannot explain; otherwise the offset stands.
    """

    def __init__(self) -> None:
        self._votes: deque[tuple[int, int]] = deque(maxlen=2 * _STALE_SECONDS)
        self._pinned_until = -1
        self._open_until = self._missed_at = self._changed_at = 0
        self._last: _Heard | None = None
        self._offset: int | None = None
        self._firm = False

    def forget(self) -> None:
        self._votes.clear()
        self._offset = self._last = None
        self._firm = False

    def miss(self, count: int) -> None:
        """A second had no reading. If the vote changed then too, it is our count that slipped."""
        self._missed_at = count
        if count - self._changed_at <= NEAR_S:
            self._reconsider(count)

    def _reconsider(self, count: int) -> None:
        self._open_until = count + 2 * _STALE_SECONDS

    def pin(self, name: int, count: int) -> None:
        """A measurement came with its own name, so there is nothing to guess."""
        self._offset = name - count
        self._pinned_until = count + _STALE_SECONDS

    def count_of(self, name: int | None, seeming_count: int, now_s: float) -> int:
        """The second of the pulse that a message follows; `seeming_count` goes by its arrival."""
        last = self._last
        if last and now_s - last.at_s < _BURST_S and name in (None, last.name):
            name = last.name
        elif name is None:
            return seeming_count
        else:
            self._hear(_Heard(name, name - seeming_count, now_s), seeming_count)
        if self._offset is None:
            return seeming_count
        count = name - self._offset
        settled = seeming_count > self._open_until
        return count if settled or abs(count - seeming_count) <= NEAR_S else seeming_count

    def _hear(self, new: _Heard, count: int) -> None:
        last, self._last = self._last, new
        if last is None:
            self._reconsider(count)
        elif new.vote != last.vote:
            self._changed_at = count
            if not self._is_delay(last, new) or count - self._missed_at <= NEAR_S:
                self._reconsider(count)
            if not 0 < new.name - last.name <= 2:  # its time has been set
                self._votes.clear()
                self._firm = False
        self._votes.append((count, new.vote))
        if self._pinned_until < count <= self._open_until:
            self._elect(count)

    def _is_delay(self, last: _Heard, new: _Heard) -> bool:
        """Whether the vote changed because one line became slower, or is catching up again."""
        if self._offset is None or not 0 < new.name - last.name <= 2:
            return False
        later_s = new.at_s - last.at_s - (new.name - last.name)
        if new.vote < last.vote:
            return new.vote >= self._offset or later_s > _JITTER_S  # the receiver's is slower
        return new.vote <= self._offset or later_s > -_JITTER_S  # it is no quicker: the meter's

    def _elect(self, count: int) -> None:
        recent = {vote for vote in self._votes if count - vote[0] < _STALE_SECONDS}
        seconds = Counter(offset for _, offset in recent)
        if firm := [offset for offset, votes in seconds.items() if votes >= _VOTES]:
            self._offset, self._firm = max(firm), True
        elif not self._firm:
            self._offset = max(seconds)
