"""Phase from timestamps: of both pulses, or of the reference alone on the oscillator's count."""

import asyncio
import math
from collections import deque
from typing import NamedTuple

from gpsdod.devices.meters.base import fold
from gpsdod.model.reports import PhaseReading

# Whole seconds may wrap at any power of ten, so only their last digit can be compared.
WRAP_S = 10
_MOST_LAG_S = 2.0
_MOST_WAITING = 3  # edges of one pulse, since a counter may print the other's a second late
# An output on the half second keeps to one neighbour, though its phase then passes ±0.5 s a little.
_LEANING_S = 1e-3
_JUMP_S = 1e-4
_LARGEST_FREQUENCY_ERROR = 1e-6


class _Edge(NamedTuple):
    whole_s: int
    fraction_s: float
    arrival_s: float


class EdgePair:
    """Pairs each reference edge with the nearest output edge, whichever comes first."""

    def __init__(self) -> None:
        self._waiting = {side: deque[_Edge](maxlen=_MOST_WAITING) for side in (True, False)}
        self._leaning_s = 0.0

    def edge(self, is_reference: bool, whole_s: int, fraction_s: float) -> PhaseReading | None:
        new = _Edge(whole_s, fraction_s, asyncio.get_running_loop().time())
        alike, others = self._waiting[is_reference], self._waiting[not is_reference]
        for index, other in reversed(list(enumerate(others))):
            reference, output = (new, other) if is_reference else (other, new)
            phase_s = fold(reference.whole_s - output.whole_s, WRAP_S)
            phase_s += reference.fraction_s - output.fraction_s
            fresh = new.arrival_s - other.arrival_s <= _MOST_LAG_S
            if fresh and abs(phase_s - self._leaning_s) <= 0.5:
                self._leaning_s = math.copysign(_LEANING_S, phase_s)
                alike.clear()
                for _ in range(index + 1):
                    others.popleft()
                return PhaseReading(phase_s)
        alike.append(new)
        return None


class FreeCount:
    """Follows a count that the oscillator drives, and that starts anywhere and wraps.

    The phase starts at zero. One reading that jumps is a wild pulse, and is dropped. If the next
    agrees with it, the count was restarted or stepped, and the phase starts again.
    """

    def __init__(self, period_s: float = 1.0) -> None:
        self._period_s = period_s
        self._phase_s = 0.0
        self._last: tuple[float, float] | None = None
        self._jumped: tuple[float, float] | None = None

    def edge(self, is_reference: bool, whole_s: int, fraction_s: float) -> PhaseReading | None:
        return self.read(fraction_s) if is_reference else None

    def read(self, reading_s: float) -> PhaseReading | None:
        now = (reading_s, asyncio.get_running_loop().time())
        change_s = self._change_s(self._last, now)
        if change_s is None and self._last and self._change_s(self._jumped, now) is None:
            self._jumped = now
            return None
        self._last, self._jumped = now, None
        self._phase_s = 0.0 if change_s is None else fold(self._phase_s + change_s)
        return PhaseReading(self._phase_s, continuous=change_s is not None, waits=False)

    def _change_s(
        self, before: tuple[float, float] | None, now: tuple[float, float]
    ) -> float | None:
        """None when the two readings cannot be joined."""
        if before is None:
            return None
        change_s, gap_s = fold(now[0] - before[0], self._period_s), now[1] - before[1]
        wander_s = _LARGEST_FREQUENCY_ERROR * gap_s
        may_have_wrapped = gap_s > _MOST_LAG_S and wander_s > self._period_s / 2
        return None if may_have_wrapped or abs(change_s) > _JUMP_S + wander_s else change_s


def make_edges(sees_output: bool) -> EdgePair | FreeCount:
    return EdgePair() if sees_output else FreeCount()
