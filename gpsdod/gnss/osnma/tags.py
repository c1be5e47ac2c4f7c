"""The MACK message (ICD section 4): some tags, and the key to those of an earlier subframe."""

from typing import NamedTuple

from gpsdod.gnss.bits import Bits, packed
from gpsdod.gnss.osnma.chain import Chain, Parameters
from gpsdod.gnss.osnma.data import Kind
from gpsdod.gnss.osnma.subframes import MACK_BITS, SUBFRAME_S, Subframe, galileo_time

# By a tag's ADKD: what it covers, and how long its key is held back. 12 is the slow MAC.
_ADKDS: dict[int, tuple[Kind, int]] = {
    0: ("ephemeris", SUBFRAME_S),
    4: ("timing", SUBFRAME_S),
    12: ("ephemeris", 11 * SUBFRAME_S),
}
# The ICD's annex C: the slots of each half of a minute. Each is an ADKD, for the sender itself (S)
# or for another (E); or it is flexible.
TABLES = {
    27: ("0S 0E 0E 0E 12S 0E", "0S 0E 0E 4S 12S 0E"),
    28: ("0S 0E 0E 0E 0S 0E 0E 12S 0E 0E", "0S 0E 0E 0S 0E 0E 4S 12S 0E 0E"),
    31: ("0S 0E 0E 12S 0E", "0S 0E 0E 12S 4S"),
    33: ("0S 0E 4S 0E 12S 0E", "0S 0E 0E 12S 0E 12E"),
    34: ("0S * 4S * 12S 0E", "0S * 0E 12S 0E 12E"),
    35: ("0S * 4S * 12S *", "0S * * 12S * *"),
    36: ("0S * 4S * 12S", "0S * 0E 12S 12E"),
    37: ("0S 0E 4S 0E 12S", "0S 0E 0E 12S 12E"),
    38: ("0S * 4S * 12S", "0S * * 12S *"),
    39: ("0S * 4S *", "0S * 0E 12S"),
    40: ("0S 0E 4S 12S", "0S 0E 0E 12E"),
    41: ("0S * 4S *", "0S * * 12S"),
}
_FLEXIBLE = "*"
_INFO_BITS, _SEQUENCE_BITS = 16, 12
_SATELLITES = range(1, 37)


class Tag(NamedTuple):
    subframe: Subframe
    place: int  # from 1
    value: int
    prn: int  # whose data it covers
    kind: Kind
    key_s: int  # the subframe that has its key
    unchanged: int  # subframes for which the data has been the same; 0 marks a dummy

    def is_of(self, data: Bits, chain: Chain, key: bytes) -> bool:
        sender, header = self.subframe, self.subframe.header
        assert header is not None
        fields = [(8, self.prn)] if self.place > 1 else []
        fields += [(8, sender.prn), (32, galileo_time(sender.start_s)), (8, self.place)]
        message = packed([*fields, (2, header.status), (data.length, data.value)])
        return chain.mac(key, message, chain.parameters.tag_bits) == self.value


def disclosed_key(subframe: Subframe, parameters: Parameters) -> bytes | None:
    pair_bits = parameters.tag_bits + _INFO_BITS
    key = subframe.mack(
        (MACK_BITS - parameters.key_bits) // pair_bits * pair_bits, parameters.key_bits
    )
    return None if key is None else key.to_bytes(parameters.key_bits // 8)


def read_tags(subframe: Subframe, chain: Chain, key: bytes) -> tuple[list[Tag], int]:
    """Those that were heard whole, and how many were out of their place.

    `key` is the next subframe's, which seals the order of the flexible slots.
    """
    tag_bits, table = chain.parameters.tag_bits, TABLES[chain.parameters.table]
    slots = table[subframe.start_s // SUBFRAME_S % 2].split()
    starts = [place * (tag_bits + _INFO_BITS) for place in range(len(slots))]
    infos = [subframe.mack(start + tag_bits, _INFO_BITS) for start in starts]
    flexible = [info for info, slot in zip(infos, slots, strict=True) if slot == _FLEXIBLE]
    sealed = _is_sealed(subframe, infos[0], flexible, chain, key)
    tags, misplaced = [], int(sealed is False)
    for place, (slot, start, info) in enumerate(zip(slots, starts, infos, strict=True), 1):
        value = subframe.mack(start, tag_bits)
        if value is None or info is None or (slot == _FLEXIBLE and not sealed):
            continue
        prn, adkd = (info >> 8, info >> 4 & 15) if place > 1 else (subframe.prn, 0)
        allowed = (_FLEXIBLE, f"{adkd}E", f"{adkd}S" if prn == subframe.prn else "")
        if slot not in allowed:
            misplaced += 1
        elif adkd in _ADKDS and prn in _SATELLITES:  # others are reserved
            kind, delay_s = _ADKDS[adkd]
            key_s = subframe.start_s + delay_s
            tags.append(Tag(subframe, place, value, prn, kind, key_s, info & 15))
    return tags, misplaced


def _is_sealed(
    subframe: Subframe, first: int | None, flexible: list[int | None], chain: Chain, key: bytes
) -> bool | None:
    heard = [(_INFO_BITS, info) for info in flexible if info is not None]
    if first is None or len(heard) < len(flexible):
        return None
    message = packed([(8, subframe.prn), (32, galileo_time(subframe.start_s)), *heard])
    return chain.mac(key, message, _SEQUENCE_BITS) == first >> 4
