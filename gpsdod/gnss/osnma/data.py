"""The navigation data that tags cover (ICD annex B), as it was heard in each subframe."""

from collections.abc import Iterable
from typing import Literal

from gpsdod.gnss.bits import Bits, packed
from gpsdod.gnss.osnma.subframes import PAGE_BITS, SUBFRAME_S
from gpsdod.model.messages import InavPage

Kind = Literal["ephemeris", "timing"]

# For each word, the start and the width of what is covered.
_COVERED: dict[Kind, dict[int, tuple[int, int]]] = {
    "ephemeris": {1: (6, 120), 2: (6, 120), 3: (6, 122), 4: (6, 120), 5: (6, 67)},
    "timing": {6: (6, 99), 10: (86, 42)},
}
_SPANS = _COVERED["ephemeris"] | _COVERED["timing"]


def covered(page: InavPage) -> tuple[int, int] | None:
    """The number of its word, and the bits of it that a tag covers."""
    bits = Bits(page.bits, PAGE_BITS)
    if (number := bits.unsigned(2, 6)) not in _SPANS:
        return None
    word = Bits(bits.unsigned(2, 112) << 16 | bits.unsigned(122, 16), 128)
    return number, word.unsigned(*_SPANS[number])


def leap_seconds(page: InavPage) -> tuple[int, int]:
    """From word 6: the count now, and after the latest announced leap."""
    word = Bits(page.bits, PAGE_BITS)
    return word.signed(2 + 62, 8), word.signed(2 + 97, 8)


def joined(kind: Kind, words: Iterable[int]) -> Bits:
    return packed(zip((width for _, width in _COVERED[kind].values()), words, strict=True))


def nothing(kind: Kind) -> Bits:
    """What a dummy tag covers."""
    return joined(kind, [0] * len(_COVERED[kind]))


def pieces(kind: Kind, data: Bits) -> dict[int, int]:
    """By the number of each word."""
    found, start = {}, 0
    for number, (_, width) in _COVERED[kind].items():
        found[number], start = data.unsigned(start, width), start + width
    return found


class Words:
    def __init__(self) -> None:
        self._heard: dict[tuple[int, int], dict[int, int]] = {}  # by PRN and word, then subframe

    def add(self, page: InavPage) -> None:
        if word := covered(page):
            start_s = page.gps_s - page.gps_s % SUBFRAME_S
            self._heard.setdefault((int(page.satellite[1:]), word[0]), {})[start_s] = word[1]

    def before(self, prn: int, kind: Kind, start_s: int) -> tuple[Bits, int] | None:
        """The last of each word before that subframe, and the oldest one's age in subframes."""
        words, oldest_s = [], start_s
        for number in _COVERED[kind]:
            heard = self._heard.get((prn, number), {})
            heard_s = start_s - SUBFRAME_S
            if heard_s not in heard:
                heard_s = max((each_s for each_s in heard if each_s < start_s), default=0)
            if heard_s not in heard:
                return None
            words.append(heard[heard_s])
            oldest_s = min(oldest_s, heard_s)
        return joined(kind, words), (start_s - oldest_s) // SUBFRAME_S

    def keep_near(self, gps_s: int, within_s: int) -> None:
        for heard in self._heard.values():
            for start_s in [each_s for each_s in heard if abs(each_s - gps_s) > within_s]:
                del heard[start_s]
