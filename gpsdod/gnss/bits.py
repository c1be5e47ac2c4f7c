"""Bit fields of broadcast messages, numbered from the first bit sent."""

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


def nearest(value: int, period: int, near: int) -> int:
    """The number closest to `near` that equals `value` modulo `period`."""
    return near + (value - near + period // 2) % period - period // 2
