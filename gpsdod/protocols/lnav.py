"""The GPS L1 C/A navigation message (IS-GPS-200): ephemerides, ionosphere and UTC.

A subframe is the 240 bits that remain of its ten words once parity is removed.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from gpsdod.gnss.bits import Bits, nearest
from gpsdod.model.messages import Ephemeris, Klobuchar, Navigation, UtcParameters
from gpsdod.model.timescale import WEEK_S

SUBFRAME_BITS = 240
SUBFRAME_S = 6
_PREAMBLE = 0x8B
_IONOSPHERE_PAGE = 56
URA_M = (2.0, 2.8, 4.0, 5.7, 8.0, 11.3, *(2.0**n for n in range(4, 14)))
# An issue number may be used again after six hours, so parts must not wait that long for the rest.
_KEEP_PARTS_S = 3600


class _Field(NamedTuple):
    name: str
    start: int
    width: int
    scale: float
    signed: bool = True


_ANGLE = math.pi * 2**-31
_ANGLE_RATE = math.pi * 2**-43
_EPHEMERIS_FIELDS = {
    1: (
        _Field("tgd_s", 160, 8, 2**-31),
        _Field("af2", 192, 8, 2**-55),
        _Field("af1", 200, 16, 2**-43),
        _Field("af0", 216, 22, 2**-31),
    ),
    2: (
        _Field("crs", 56, 16, 2**-5),
        _Field("delta_n", 72, 16, _ANGLE_RATE),
        _Field("m0", 88, 32, _ANGLE),
        _Field("cuc", 120, 16, 2**-29),
        _Field("eccentricity", 136, 32, 2**-33, signed=False),
        _Field("cus", 168, 16, 2**-29),
        _Field("sqrt_a", 184, 32, 2**-19, signed=False),
    ),
    3: (
        _Field("cic", 48, 16, 2**-29),
        _Field("omega0", 64, 32, _ANGLE),
        _Field("cis", 96, 16, 2**-29),
        _Field("i0", 112, 32, _ANGLE),
        _Field("crc", 144, 16, 2**-5),
        _Field("perigee", 160, 32, _ANGLE),
        _Field("omega_dot", 192, 24, _ANGLE_RATE),
        _Field("i_dot", 224, 14, _ANGLE_RATE),
    ),
}
_KLOBUCHAR_SCALES = tuple(2.0**n for n in (-30, -27, -24, -24, 11, 14, 16, 16))


def subframe_from_words(words: Iterable[int]) -> Bits:
    """Joins words whose low 24 bits are data. Leading words that are left out read as zero."""
    value = 0
    for word in words:
        value = value << 24 | word & 0xFFFFFF
    return Bits(value, SUBFRAME_BITS)


def decode_ephemeris(
    prn: int, first: Bits, second: Bits, third: Bits, near_s: int
) -> Ephemeris | None:
    """None unless subframes 1 to 3 are of one issue and describe a GPS orbit.

    `near_s` is any time within nine years; it settles the week rollover.
    """
    iode = second.unsigned(48, 8)
    if not 1 <= prn <= 32 or not iode == third.unsigned(216, 8) == first.unsigned(168, 8):
        return None
    values: dict[str, Any] = {
        name: (part.signed if signed else part.unsigned)(start, width) * scale
        for part, fields in zip((first, second, third), _EPHEMERIS_FIELDS.values(), strict=True)
        for name, start, width, scale, signed in fields
    }
    toc, toe = first.unsigned(176, 16) * 16, second.unsigned(216, 16) * 16
    if not 4000 < values["sqrt_a"] < 6000 or max(toc, toe) >= WEEK_S:
        return None
    # The week is that of transmission, and the reference time may lie in the next.
    week_s = nearest(first.unsigned(48, 10), 1024, near_s // WEEK_S) * WEEK_S
    sent_s = week_s + (first.unsigned(24, 17) - 1) * SUBFRAME_S % WEEK_S
    if first.unsigned(24, 24) == 0:  # no handover word was kept
        sent_s = near_s if abs(near_s - week_s - toe) < WEEK_S + 14_400 else week_s + toe
    return Ephemeris(
        satellite=f"G{prn:02d}",
        toc_s=nearest(toc, WEEK_S, sent_s),
        toe_s=nearest(toe, WEEK_S, sent_s),
        iode=iode,
        iodc=first.unsigned(70, 2) << 8 | iode,
        ura_m=URA_M[first.unsigned(60, 4)],
        health=first.unsigned(64, 6),
        fit_s=21_600 if second.unsigned(232, 1) else 14_400,
        **values,
    )


def _decode_ionosphere_page(page: Bits, near_s: int) -> list[Navigation]:
    terms = tuple(page.signed(56 + 8 * n, 8) * scale for n, scale in enumerate(_KLOBUCHAR_SCALES))
    week = nearest(page.unsigned(184, 8), 256, near_s // WEEK_S)
    utc = UtcParameters(
        a0_s=page.signed(144, 32) * 2**-30,
        a1=page.signed(120, 24) * 2**-50,
        reference_s=week * WEEK_S + page.unsigned(176, 8) * 4096,
        leap_seconds=page.signed(192, 8),
    )
    return [Klobuchar(terms[:4], terms[4:]), utc]


class LnavDecoder:
    """Collects each satellite's subframes, and gives an ephemeris each time a set is complete."""

    def __init__(self) -> None:
        self._parts: dict[int, dict[int, tuple[int, Bits]]] = {}

    def add(self, prn: int, subframe: Bits, now_s: int) -> list[Navigation]:
        if subframe.unsigned(0, 8) != _PREAMBLE or not 1 <= prn <= 32:
            return []
        number = subframe.unsigned(43, 3)
        if number == 4 and subframe.unsigned(50, 6) == _IONOSPHERE_PAGE:
            return _decode_ionosphere_page(subframe, now_s)
        if number not in _EPHEMERIS_FIELDS:
            return []
        parts = self._parts.setdefault(prn, {})
        parts[number] = (now_s, subframe)
        if len(parts) < 3 or any(abs(now_s - at_s) > _KEEP_PARTS_S for at_s, _ in parts.values()):
            return []
        ephemeris = decode_ephemeris(prn, parts[1][1], parts[2][1], parts[3][1], now_s)
        if ephemeris is None:
            return []
        parts.clear()
        return [ephemeris]


def empty_subframe(start_s: int) -> Bits:
    """The telemetry and handover words of the subframe that starts at a GPS second."""
    count = start_s // SUBFRAME_S
    header = Bits(0, SUBFRAME_BITS).put(0, 8, _PREAMBLE)
    return header.put(24, 17, (count + 1) % (WEEK_S // SUBFRAME_S)).put(43, 3, count % 5 + 1)


def encode_ephemeris(ephemeris: Ephemeris, start_s: int) -> Bits:
    """Subframe 1, 2 or 3, whichever starts at `start_s`."""
    subframe = empty_subframe(start_s)
    number = subframe.unsigned(43, 3)
    for name, start, width, scale, _ in _EPHEMERIS_FIELDS[number]:
        subframe = subframe.put(start, width, round(getattr(ephemeris, name) / scale))
    if number == 3:
        return subframe.put(216, 8, ephemeris.iode)
    if number == 2:
        return subframe.put(48, 8, ephemeris.iode).put(216, 16, ephemeris.toe_s % WEEK_S // 16)
    return (
        subframe.put(48, 10, start_s // WEEK_S)
        .put(60, 4, URA_M.index(ephemeris.ura_m))
        .put(64, 6, ephemeris.health)
        .put(70, 2, ephemeris.iodc >> 8)
        .put(168, 8, ephemeris.iodc)
        .put(176, 16, ephemeris.toc_s % WEEK_S // 16)
    )


def encode_ionosphere_page(klobuchar: Klobuchar, utc: UtcParameters, start_s: int) -> Bits:
    """Page 18 of subframe 4, announcing no leap second."""
    page = empty_subframe(start_s).put(48, 2, 1).put(50, 6, _IONOSPHERE_PAGE)
    for n, term in enumerate(klobuchar.alpha + klobuchar.beta):
        page = page.put(56 + 8 * n, 8, round(term / _KLOBUCHAR_SCALES[n]))
    week, second = divmod(utc.reference_s, WEEK_S)
    return (
        page.put(120, 24, round(utc.a1 * 2**50))
        .put(144, 32, round(utc.a0_s * 2**30))
        .put(176, 8, second // 4096)
        .put(184, 8, week)
        .put(192, 8, utc.leap_seconds or 0)
        .put(216, 8, utc.leap_seconds or 0)
    )


# Each parity bit covers some of the previous word's last two bits and this word's 24 data bits.
_PARITY_MASKS = (0x2EC7CD2, 0x1763E69, 0x2BB1F34, 0x15D8F9A, 0x1AEC7CD, 0x22DEA27)


def parity(data: int, previous_word: int) -> int:
    """The six parity bits that follow 24 data bits, given the word sent before them."""
    covered = (previous_word & 3) << 24 | data
    result = 0
    for mask in _PARITY_MASKS:
        result = result << 1 | (covered & mask).bit_count() & 1
    return result


def transmitted_words(subframe: Bits) -> list[int]:
    """The ten 30-bit words as they are sent: a word's data is inverted after a final 1."""
    words = [0]
    for n in range(10):
        data = subframe.unsigned(24 * n, 24)
        if n in (1, 9):  # two spare bits are chosen to make the word end in zeros
            choices = (data & ~3 | spare for spare in range(4))
            data = next(choice for choice in choices if parity(choice, words[-1]) & 3 == 0)
        words.append((data ^ 0xFFFFFF * (words[-1] & 1)) << 6 | parity(data, words[-1]))
    return words[1:]
