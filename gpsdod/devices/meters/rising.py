"""Finds the rising edges among the stamps of a card that gives both, whatever it was asked.

The stamps alone show only that a second has a shorter and a longer part. Which is the pulse comes
from its configured width, or else from the receiver, whose first message follows the rising edge.
"""

import math
from collections import deque
from collections.abc import Callable

from gpsdod.model.reports import Remark, Topic

_STEADY_S = 2e-3  # how closely edges repeat from second to second
_NARROW_S = 0.15  # a part this short is the pulse; no receiver's is as wide as the rest
_CLEARLY_SHORTER_S = 0.455
_PAIRED_EDGES = 3  # for which a lone edge is still taken for one of a pair
_VOTES = 3  # seconds in a row in which the receiver's message must show the same edge
_LONGEST_FIRST_PART_S = 0.55  # for a message within it to show that it began with the second
_MESSAGE_MARGIN_S = 0.02  # a message this near an edge may be on either side of it
_OLDEST_MESSAGE_S = 3.0


class RisingEdges:
    def __init__(
        self,
        width_s: float | None,
        announced_s: Callable[[], float | None],
        remark: Callable[[Remark], None],
        any_edge: bool,
    ) -> None:
        """With `any_edge`, only frequency is measured, and it is enough to keep to one."""
        self._width_s, self._announced_s, self._remark = width_s, announced_s, remark
        self._any_edge = any_edge
        self._last_ns: int | None = None
        self._last_gap_s = 0.0
        self._paired = 0  # counts down from the last time that a second had two edges
        self._rising_ns: int | None = None  # the last that was taken
        self._shown: deque[bool] = deque(maxlen=2 * _VOTES - 1)  # for each edge, of both kinds

    def is_rising(self, stamp_ns: int, now_s: float) -> bool:
        before_ns, before_gap_s = self._last_ns, self._last_gap_s
        if stamp_ns == before_ns:  # without a link, a Raspberry Pi repeats its last stamp
            return False
        self._last_ns = stamp_ns
        self._last_gap_s = gap_s = 0.0 if before_ns is None else (stamp_ns - before_ns) / 1e9
        two_edges = min(gap_s, before_gap_s) > 0 and abs(gap_s + before_gap_s - 1) < _STEADY_S
        self._paired = _PAIRED_EDGES if two_edges else max(self._paired - 1, 0)
        if not two_edges:  # after a gap or a step, or where only one edge is stamped
            self._shown.clear()
            return not self._paired and gap_s > 0.5 and abs(gap_s - round(gap_s)) < _STEADY_S
        # The part that this edge begins is as long as the one before last.
        rising = self._begins_pulse(stamp_ns, before_gap_s, now_s)
        self._rising_ns = stamp_ns if rising else self._rising_ns
        return rising

    def _begins_pulse(self, stamp_ns: int, part_s: float, now_s: float) -> bool:
        shorter_s, width_s = min(part_s, 1 - part_s), self._width_s
        lopsided = shorter_s < _CLEARLY_SHORTER_S
        if width_s is not None and shorter_s < 0.5 - _STEADY_S and width_s != 0.5:
            return (part_s < 0.5) == (width_s < 0.5)
        if shorter_s < _NARROW_S or (self._any_edge and lopsided):
            return part_s < 0.5
        if lopsided and self._announced_s() is None:
            self._remark(Remark(Topic.EDGE_ASSUMED, shorter_s))
            return part_s < 0.5
        since_s = math.inf if self._rising_ns is None else (stamp_ns - self._rising_ns) / 1e9
        delay_s = self._message_delay_s(now_s)
        shown = delay_s is not None and _holds_message(part_s, delay_s)
        refuted = delay_s is not None and _holds_message(1 - part_s, (delay_s - part_s) % 1)
        self._shown.append(shown)
        if len(self._shown) == self._shown.maxlen and all(list(self._shown)[::2]):
            return True
        # Once found, it is followed from second to second, whatever one late message says.
        if 0 < since_s < 1 + _STEADY_S:
            return since_s > 1 - _STEADY_S
        if not (shown or refuted or self._any_edge):
            self._remark(Remark(Topic.EDGE_UNKNOWN, shorter_s))
        return self._any_edge

    def _message_delay_s(self, now_s: float) -> float | None:
        """After an edge such as this one."""
        announced_s = self._announced_s()
        if announced_s is None or now_s - announced_s > _OLDEST_MESSAGE_S:
            return None
        return (announced_s - now_s) % 1


def _holds_message(part_s: float, delay_s: float) -> bool:
    return part_s < _LONGEST_FIRST_PART_S and 0 < delay_s < part_s - _MESSAGE_MARGIN_S
