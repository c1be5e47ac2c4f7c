"""Bit fields of broadcast messages, numbered from the first bit sent."""

from collections.abc import Iterable
from typing import NamedTuple


class Bits(NamedTuple):
    value: int
    length: int

    def unsigned(self, start: int, width: int) -> int:
        return (self.value >> (self.length - start - width)) & ((1 << width) - 1)

    def signed(self, start: int, width: int) -> int:
        field = self.unsigned(start, width)
        return field - (field >> (width - 1) << width)

    def put(self, start: int, width: int, field: int) -> "Bits":
        """A copy with an empty field filled. A negative number goes in as two's complement."""
        shift = self.length - start - width
        return Bits(self.value | (field & ((1 << width) - 1)) << shift, self.length)


class Cursor:
    """Reads one field after another. Raises ValueError past the end."""

    def __init__(self, data: bytes) -> None:
        self._value, self.left = int.from_bytes(data), 8 * len(data)

    def unsigned(self, width: int) -> int:
        if width > self.left:
            raise ValueError("the message is cut short")
        self.left -= width
        return self._value >> self.left & (1 << width) - 1

    def signed(self, width: int) -> int:
        field = self.unsigned(width)
        return field - (field >> (width - 1) << width)


def packed(fields: Iterable[tuple[int, int]]) -> Bits:
    """Each field is a width and a value. A negative one goes in as two's complement."""
    value = length = 0
    for width, field in fields:
        value, length = value << width | field & (1 << width) - 1, length + width
    return Bits(value, length)


def nearest(value: int, period: int, near: int) -> int:
    """The number closest to `near` that equals `value` modulo `period`."""
    return near + (value - near + period // 2) % period - period // 2
