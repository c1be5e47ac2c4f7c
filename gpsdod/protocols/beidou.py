"""BeiDou's D1 and D2 messages, on B1I, B2I and B3I (BDS-SIS-ICD-B1I 3.0, section 5).

A subframe is ten words of 30 bits, as receivers give them: no longer interleaved, so that each has
its data first and its parity last. Geostationary satellites send D2, and the others D1.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gpsdod.gnss.bits import Bits, nearest
from gpsdod.gnss.broadcast import is_geostationary, plausible
from gpsdod.model.messages import Ephemeris, Navigation
from gpsdod.model.timescale import BEIDOU_BEHIND_S, WEEK_S
from gpsdod.protocols.layouts import ANGLE, ANGLE_RATE, Field, joined, read, signed, skip, write
from gpsdod.protocols.lnav import URA_M

D1_SUBFRAME_S = 6
_FIRST_WEEK = 1356
_PREAMBLE = 0x712
_DATA_BITS, _HEADER_BITS = 224, 38
_BCH = 0b10011

_STATUS = (
    Field("health", 1),
    Field("iodc", 5),
    Field("accuracy", 4),
    Field("week", 13),
    Field("toc_s", 17, 8),
    signed("tgd_s", 10, 1e-10),
    signed("other_tgd_s", 10, 1e-10),
)
_OTHERS = {
    field.name: field
    for field in (
        signed("af0", 24, 2**-33),
        signed("af1", 22, 2**-50),
        signed("af2", 11, 2**-66),
        Field("iode", 5),
        Field("toe_s", 17, 8),
        Field("sqrt_a", 32, 2**-19),
        Field("eccentricity", 32, 2**-33),
        *(signed(name, 32, ANGLE) for name in ("m0", "i0", "omega0", "perigee")),
        signed("delta_n", 16, ANGLE_RATE),
        signed("omega_dot", 24, ANGLE_RATE),
        signed("i_dot", 14, ANGLE_RATE),
        *(signed(name, 18, 2**-31) for name in ("cuc", "cus", "cic", "cis")),
        *(signed(name, 18, 2**-6) for name in ("crc", "crs")),
    )
}
_D1_ORDER = (
    "af2 af0 af1 iode delta_n cuc m0 eccentricity cus crc crs sqrt_a toe_s i0 cic omega_dot cis "
    "i_dot omega0 perigee"
)
_D2_ORDER = (
    "af0 af1 af2 iode delta_n cuc m0 cus eccentricity sqrt_a cic cis toe_s i0 crc crs omega_dot "
    "omega0 perigee i_dot"
)
# The ephemeris runs on through these parts, D1's subframes or the pages of D2's first subframe.
# Each has the seconds by which it follows the first part, and the span of its bits that counts.
_D1_PARTS = {n + 1: (D1_SUBFRAME_S * n, _HEADER_BITS, _DATA_BITS) for n in range(3)}
_D2_PARTS = {n: (3 * n - 3, 42, 106) for n in (1, *range(3, 11))}
_D2_PARTS |= {1: (0, 42, 102), 3: (6, 80, 108), 8: (21, 42, 108)}
_MESSAGES = {
    "D1": (_D1_PARTS, (*_STATUS, skip(64), *map(_OTHERS.__getitem__, _D1_ORDER.split()))),
    "D2": (_D2_PARTS, (*_STATUS, *map(_OTHERS.__getitem__, _D2_ORDER.split()))),
}


def _parity(eleven: int) -> int:
    rest = eleven << 4
    for shift in range(10, -1, -1):
        if rest >> shift + 4 & 1:
            rest ^= _BCH << shift
    return rest


def words_of(data: Bits) -> list[int]:
    """The ten words that carry a subframe's 224 bits."""
    first = data.unsigned(0, 26)
    rest = (data.unsigned(at, 22) for at in range(26, _DATA_BITS, 22))
    return [
        first << 4 | _parity(first & 0x7FF),
        *(word << 8 | _parity(word >> 11) << 4 | _parity(word & 0x7FF) for word in rest),
    ]


class BeidouDecoder:
    """Collects each satellite's subframes, and gives an ephemeris each time a set is complete."""

    def __init__(self) -> None:
        self._parts: dict[str, dict[int, Bits]] = {}

    def add(self, satellite: str, words: Sequence[int], now_s: int) -> list[Navigation]:
        """The words' bits above the thirtieth are ignored."""
        data = joined((Bits(w, 30), 0, 22 if n else 26) for n, w in enumerate(words))
        if data.length != _DATA_BITS or data.unsigned(0, 11) != _PREAMBLE:
            return []
        message, number = "D1", data.unsigned(15, 3)
        if is_geostationary(satellite):
            message, number = "D2", data.unsigned(_HEADER_BITS, 4) if number == 1 else 0
        wanted, layout = _MESSAGES[message]
        checked = 10 if message == "D1" else 5  # the rest of a D2 page is not ours
        if number not in wanted or words_of(data)[:checked] != [w % 2**30 for w in words[:checked]]:
            return []
        parts = self._parts.setdefault(satellite, {})
        parts[number] = data
        # No issue number ties the parts together, so they must be of one frame.
        starts_s = {part.unsigned(18, 20) - wanted[n][0] for n, part in parts.items()}
        if len(parts) < len(wanted) or len(starts_s) > 1:
            return []
        values = read(layout, joined((parts[n], a, b) for n, (_, a, b) in wanted.items()))
        parts.clear()
        return _ephemeris(satellite, values | {"message": message}, starts_s.pop(), now_s)


def _ephemeris(satellite: str, values: dict[str, Any], second: int, now_s: int) -> list[Navigation]:
    if values["toc_s"] != values["toe_s"] or values["toe_s"] >= WEEK_S:
        return []
    # Only the receiver's week is used, so that its rollover is undone here as everywhere else.
    sent_s = nearest(second, WEEK_S, now_s)
    values["toc_s"] = values["toe_s"] = nearest(values["toe_s"], WEEK_S, sent_s) + BEIDOU_BEHIND_S
    del values["week"]
    found = Ephemeris(satellite=satellite, ura_m=URA_M[values.pop("accuracy")], **values)
    return [found] if plausible(found) else []


def encode_subframe(ephemeris: Ephemeris, start_s: int) -> list[int]:
    """The words of the D1 subframe, or the page of D2's first, that starts at this GPS second."""
    week, second = divmod(start_s - BEIDOU_BEHIND_S, WEEK_S)
    toe_s = (ephemeris.toe_s - BEIDOU_BEHIND_S) % WEEK_S
    weekly = replace(ephemeris, toc_s=toe_s, toe_s=toe_s)
    values = {name: getattr(weekly, name) for name in Ephemeris.__slots__}
    values |= {"week": week - _FIRST_WEEK, "accuracy": URA_M.index(ephemeris.ura_m)}
    parts, layout = _MESSAGES[ephemeris.message]
    whole = write(layout, values, Bits(0, sum(end - start for _, start, end in parts.values())))
    data = Bits(0, _DATA_BITS).put(0, 11, _PREAMBLE).put(18, 20, second)
    if ephemeris.message == "D1":
        data = data.put(15, 3, number := second % 30 // D1_SUBFRAME_S + 1)
    else:
        data = data.put(15, 3, 1).put(_HEADER_BITS, 4, number := second % 30 // 3 + 1)
    if number in parts:
        before = sum(end - start for n, (_, start, end) in parts.items() if n < number)
        _, start, end = parts[number]
        data = data.put(start, end - start, whole.unsigned(before, end - start))
    return words_of(data)
