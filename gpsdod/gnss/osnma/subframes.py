"""Gathers the 40 OSNMA bits of each E1-B page into a satellite's subframes of 30 s."""

from dataclasses import dataclass, field
from typing import NamedTuple

from gpsdod.gnss.bits import Bits
from gpsdod.model.messages import InavPage
from gpsdod.model.timescale import WEEK_S

SUBFRAME_S, PAGES = 30, 15
PAGE_BITS, MACK_BITS = 240, 480
FIRST_WEEK = 1024  # GPS's number for Galileo's week 0
_FIELD_START, _FIELD_BITS, _MACK_PIECE_BITS = 138, 40, 32

TEST, OPERATIONAL, DO_NOT_USE = 1, 2, 3
CHAIN_REVOKED, KEY_REVOKED, ALERT = 3, 5, 7


class Header(NamedTuple):
    """The NMA header. Nothing in it is believed before a signature or a tag covers it."""

    byte: int

    @property
    def status(self) -> int:
        return self.byte >> 6

    @property
    def chain(self) -> int:
        return self.byte >> 4 & 3

    @property
    def notice(self) -> int:
        return self.byte >> 1 & 7


def galileo_time(gps_s: int) -> int:
    """The 32 bits that hashes and MACs take."""
    week, second = divmod(gps_s, WEEK_S)
    return (week - FIRST_WEEK) % 4096 << 20 | second


@dataclass(slots=True)
class Subframe:
    prn: int
    start_s: int
    lag_s: float | None  # the most by which any of its pages may have been late
    fields: dict[int, int] = field(default_factory=dict)  # by the page's place

    @property
    def header(self) -> Header | None:
        return Header(self.fields[0] >> _MACK_PIECE_BITS) if 0 in self.fields else None

    @property
    def is_whole(self) -> bool:
        """Pages are placed by counting, so a mismatch after a gap is no sign of forgery."""
        return len(self.fields) == PAGES

    @property
    def hkroot(self) -> bytes | None:
        if not self.is_whole:
            return None
        return bytes(self.fields[place] >> _MACK_PIECE_BITS for place in range(PAGES))

    def mack(self, start: int, width: int) -> int | None:
        """Some bits of the MACK message, if their pages were heard."""
        first, last = start // _MACK_PIECE_BITS, (start + width - 1) // _MACK_PIECE_BITS
        value = 0
        for place in range(first, last + 1):
            if place not in self.fields:
                return None
            value = value << _MACK_PIECE_BITS | self.fields[place] & 0xFFFF_FFFF
        pieces = Bits(value, (last + 1 - first) * _MACK_PIECE_BITS)
        return pieces.unsigned(start % _MACK_PIECE_BITS, width)


class Subframes:
    def __init__(self) -> None:
        self._start_s = 0
        self._open: dict[int, Subframe] = {}

    def add(self, page: InavPage, lag_s: float | None) -> list[Subframe]:
        """Those that have ended, whole or not."""
        prn, (count, second) = int(page.satellite[1:]), divmod(page.gps_s, SUBFRAME_S)
        ended = self.finish() if count * SUBFRAME_S != self._start_s else []
        self._start_s = count * SUBFRAME_S
        bits = Bits(page.bits, PAGE_BITS).unsigned(_FIELD_START, _FIELD_BITS)
        subframe = self._open.setdefault(prn, Subframe(prn, self._start_s, lag_s))
        subframe.fields.setdefault(second // 2, bits)
        if subframe.lag_s is not None:
            subframe.lag_s = None if lag_s is None else max(subframe.lag_s, lag_s)
        if subframe.is_whole:
            ended.append(self._open.pop(prn))
        return ended

    def finish(self) -> list[Subframe]:
        ended, self._open = list(self._open.values()), {}
        return ended
