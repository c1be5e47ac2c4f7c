"""Galileo's I/NAV message, on E1-B and E5b-I (OS SIS ICD 2.1, section 4.3).

A page takes two seconds, and carries one word of 128 bits in its two halves of 120. Any receiver's
pages can be given to `InavDecoder`. One that does not say when a page was sent needs `PageClock`.
"""

from dataclasses import asdict, replace
from typing import Any, Literal

from gpsdod.gnss.bits import Bits, nearest
from gpsdod.gnss.sbas.frame import crc24q
from gpsdod.model.messages import Ephemeris, InavPage, Navigation, SystemTime, UtcParameters
from gpsdod.model.timescale import WEEK_S
from gpsdod.protocols import galileo
from gpsdod.protocols.layouts import ANGLE, ANGLE_RATE, Field, joined, read, signed, skip, write

PAGE_BITS, WORD_BITS = 240, 128
PAGE_S, SUBFRAME_S = 2, 30
_HALF = 120
_CHECKED = ((0, 114), (_HALF, _HALF + 106))  # with the CRC, which ends them
_WORD = ((2, 114), (_HALF + 2, _HALF + 18))
_TYPE_BITS = 6
_ISSUE = Field("iode", 10)
_WORDS = {
    1: (
        _ISSUE,
        Field("toe_s", 14, 60),
        signed("m0", 32, ANGLE),
        Field("eccentricity", 32, 2**-33),
        Field("sqrt_a", 32, 2**-19),
    ),
    2: (
        _ISSUE,
        signed("omega0", 32, ANGLE),
        signed("i0", 32, ANGLE),
        signed("perigee", 32, ANGLE),
        signed("i_dot", 14, ANGLE_RATE),
    ),
    3: (
        _ISSUE,
        signed("omega_dot", 24, ANGLE_RATE),
        signed("delta_n", 16, ANGLE_RATE),
        signed("cuc", 16, 2**-29),
        signed("cus", 16, 2**-29),
        signed("crc", 16, 2**-5),
        signed("crs", 16, 2**-5),
        Field("accuracy", 8),
    ),
    4: (
        _ISSUE,
        Field("number", 6),
        signed("cic", 16, 2**-29),
        signed("cis", 16, 2**-29),
        *galileo.CLOCK,
    ),
    5: (
        skip(41),
        signed("other_tgd_s", 10, 2**-32),
        signed("tgd_s", 10, 2**-32),
        # Scaled to their places in RINEX's health.
        Field("e5b_health", 2, 1 << 7),
        Field("e1_health", 2, 1 << 1),
        Field("e5b_unsure", 1, 1 << 6),
        Field("e1_unsure", 1),
    ),
}
_HEALTH = ("e5b_health", "e1_health", "e5b_unsure", "e1_unsure")
_GPS_OFFSET = (
    skip(80),
    signed("a0_s", 16, 2**-35),
    signed("a1", 12, 2**-51),
    Field("second", 8, 3600),
    Field("week", 6),
)
_TIMES_OF_WEEK = {0: 108, 5: 85, 6: 105}  # where each word has one; in 0 and 5 a week leads it
_HAS_TIME = 2
# The second of the subframe in which each word of the ephemeris starts.
_SLOTS_S = {"1B": {1: 21, 2: 1, 3: 23, 4: 3}, "7I": {1: 0, 2: 20, 3: 2, 4: 22}}
_E1_ORDER = (2, 4, 6, 0, 10, 0, 0, 0, 0, 0, 1, 3, 5, 0, 0)  # with spare words for those not made


def is_intact(bits: int) -> bool:
    """Whether it is a nominal page, even half first, with a good CRC."""
    page = Bits(bits, PAGE_BITS)
    if (page.unsigned(0, 2), page.unsigned(_HALF, 2)) != (0, 2):
        return False
    return crc24q(joined((page, *span) for span in _CHECKED).value.to_bytes(28)) == 0


def word_of(bits: int) -> Bits:
    return joined((Bits(bits, PAGE_BITS), *span) for span in _WORD)


def page_of(word: Bits, osnma: int = 0) -> int:
    page = Bits(0, PAGE_BITS).put(2, 112, word.value >> 16).put(_HALF, 2, 2)
    page = page.put(_HALF + 2, 16, word.value).put(_HALF + 18, 40, osnma)
    checked = joined((page, *span) for span in _CHECKED).value >> 24
    return page.put(_HALF + 82, 24, crc24q(checked.to_bytes(25))).value


def stated_time_s(word: Bits, near_s: int | None) -> int | None:
    """When the word says that its page began. Without `near_s`, it must give its week too."""
    kind = word.unsigned(0, _TYPE_BITS)
    if kind not in _TIMES_OF_WEEK or (kind == 0 and word.unsigned(6, 2) != _HAS_TIME):
        return None
    second = word.unsigned(_TIMES_OF_WEEK[kind], 20)
    if second >= WEEK_S or (near_s is None and kind == 6):
        return None
    if near_s is None:
        return (galileo.FIRST_WEEK + word.unsigned(_TIMES_OF_WEEK[kind] - 12, 12)) * WEEK_S + second
    return nearest(second, WEEK_S, near_s)


class PageClock:
    """Dates one signal's pages, which come a moment after their end, from all satellites at once.

    A page's own time is believed. Any other is dated by counting, and by the receiver's time.
    """

    def __init__(self, signal: Literal["1B", "7I"]) -> None:
        self._signal = signal
        self.latest_s: int | None = None
        self._last: dict[str, InavPage] = {}

    def date(self, satellite: str, bits: int, now_s: int | None) -> InavPage | None:
        """None for a damaged page, and while nothing has given the time."""
        if not is_intact(bits):
            return None
        word, last = word_of(bits), self._last.get(satellite)
        earliest = [] if self.latest_s is None else [self.latest_s]
        if last is not None:
            earliest.append(last.gps_s + PAGE_S * (last.bits != bits))
        if now_s is not None:
            earliest.append(now_s - PAGE_S - (now_s - (self._signal == "1B")) % PAGE_S)
        sent_s = max(earliest, default=None)
        slot_s = _SLOTS_S[self._signal].get(word.unsigned(0, _TYPE_BITS))
        if (stated_s := stated_time_s(word, sent_s if now_s is None else now_s)) is not None:
            sent_s = stated_s
        elif sent_s is None:
            return None
        elif slot_s is not None and abs(nearest(slot_s, SUBFRAME_S, sent_s) - sent_s) <= PAGE_S:
            sent_s = nearest(slot_s, SUBFRAME_S, sent_s)
        self.latest_s = sent_s
        page = self._last[satellite] = InavPage(satellite, sent_s, bits, self._signal)
        return page


class InavDecoder:
    """Collects each satellite's words, and gives an ephemeris each time a set is complete."""

    def __init__(self) -> None:
        self._parts: dict[str, dict[int, InavPage]] = {}

    def add(self, page: InavPage) -> list[Navigation]:
        """The page itself, if it is intact, and then whatever it completes."""
        if not is_intact(page.bits):
            return []
        word = word_of(page.bits)
        kind = word.unsigned(0, _TYPE_BITS)
        if kind == 6:
            return [page, *galileo.utc(read(galileo.UTC, word, _TYPE_BITS), page.gps_s)]
        if kind == 10:
            return [page, *galileo.gps_offset(read(_GPS_OFFSET, word, _TYPE_BITS), page.gps_s)]
        if kind not in _WORDS:
            return [page]
        parts = self._parts.setdefault(page.satellite, {})
        parts[kind] = page
        if sum(abs(page.gps_s - p.gps_s) < galileo.KEEP_PARTS_S for p in parts.values()) < 5:
            return [page]
        found = decode_ephemeris(tuple(parts[kind] for kind in _WORDS))
        if found:
            parts.clear()
        return [page, *found]


def decode_ephemeris(pages: tuple[InavPage, ...]) -> list[Navigation]:
    """From the pages of words 1 to 5. Nothing, unless they are of one issue and this satellite."""
    words = [
        read(layout, word_of(page.bits), _TYPE_BITS)
        for layout, page in zip(_WORDS.values(), pages, strict=True)
    ]
    values = {name: value for word in words for name, value in word.items()}
    satellite = f"E{values.pop('number'):02d}"
    if satellite != pages[0].satellite or len({word["iode"] for word in words[:4]}) > 1:
        return []
    values |= {"health": sum(map(values.pop, _HEALTH)), "message": "INAV", "pages": pages}
    return galileo.ephemeris(satellite, values, pages[0].gps_s)


def encode_word(ephemeris: Ephemeris, utc: UtcParameters, offset: SystemTime, start_s: int) -> Bits:
    """The word whose page starts on E1-B at this odd second."""
    kind = _E1_ORDER[start_s % SUBFRAME_S // PAGE_S]
    word = Bits(0, WORD_BITS).put(0, _TYPE_BITS, kind)
    if kind in _WORDS:
        word = write(_WORDS[kind], _plain(ephemeris), word, _TYPE_BITS)
    elif kind:
        message, layout = (utc, galileo.UTC) if kind == 6 else (offset, _GPS_OFFSET)
        week, second = divmod(message.reference_s, WEEK_S)
        word = write(layout, asdict(message) | {"week": week, "second": second}, word, _TYPE_BITS)
    else:
        word = word.put(6, 2, _HAS_TIME)
    if kind in _TIMES_OF_WEEK:
        week, second = divmod(start_s, WEEK_S)
        word = word.put(_TIMES_OF_WEEK[kind], 20, second)
        if kind != 6:
            word = word.put(_TIMES_OF_WEEK[kind] - 12, 12, week - galileo.FIRST_WEEK)
    return word


def _plain(ephemeris: Ephemeris) -> dict[str, Any]:
    masks = {f.name: ((1 << f.width) - 1) * int(f.scale) for f in _WORDS[5] if f.name in _HEALTH}
    weekly = replace(ephemeris, toc_s=ephemeris.toc_s % WEEK_S, toe_s=ephemeris.toe_s % WEEK_S)
    return {
        **{name: getattr(weekly, name) for name in Ephemeris.__slots__},
        **{name: ephemeris.health & mask for name, mask in masks.items()},
        "accuracy": galileo.accuracy_index(ephemeris.ura_m),
        "number": int(ephemeris.satellite[1:]),
    }
