"""Broadcast messages as tables of fields, each following the last."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from gpsdod.gnss.bits import Bits

ANGLE = math.pi * 2**-31
ANGLE_RATE = math.pi * 2**-43


class Field(NamedTuple):
    name: str  # empty for bits that are not kept
    width: int
    scale: float = 1  # a whole number stays one
    signed: bool = False


Layout = tuple[Field, ...]


def signed(name: str, width: int, scale: float = 1) -> Field:
    return Field(name, width, scale, True)


def skip(width: int) -> Field:
    return Field("", width)


def read(layout: Layout, bits: Bits, start: int = 0) -> dict[str, Any]:
    values = {}
    for name, width, scale, has_sign in layout:
        if name:
            values[name] = (bits.signed if has_sign else bits.unsigned)(start, width) * scale
        start += width
    return values


def write(layout: Layout, values: Mapping[str, Any], bits: Bits, start: int = 0) -> Bits:
    for name, width, scale, _ in layout:
        if name:
            bits = bits.put(start, width, round(values[name] / scale))
        start += width
    return bits


def joined(pieces: Iterable[tuple[Bits, int, int]]) -> Bits:
    """Each piece is some bits, and the start and the end of what is taken from them."""
    value = length = 0
    for bits, start, end in pieces:
        value = value << end - start | bits.unsigned(start, end - start)
        length += end - start
    return Bits(value, length)
