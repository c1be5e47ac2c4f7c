"""Finds the frames of one or more receiver protocols in a byte stream, whatever lies between."""

import re
import struct
from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

from gpsdod.model.reports import Report

INCOMPLETE = 0
NOT_A_FRAME = -1

# What reading a well-framed message that is too short, or holds an impossible value, may raise.
MALFORMED = (struct.error, ValueError, LookupError, ArithmeticError)


class Decoder(Protocol):
    protocol: str
    sync: bytes  # how every frame starts

    def measure(self, buffer: bytes, start: int) -> int:
        """The length of the frame at `start`, NOT_A_FRAME, or INCOMPLETE up to a fixed length."""

    def name(self, frame: bytes) -> str: ...

    def decode(self, frame: bytes) -> Sequence[Report]:
        """May raise one of MALFORMED."""


class LengthPrefixed:
    """Marks a decoder that cannot tell a false frame until as many bytes as it claims have come."""


class Message(NamedTuple):
    offset: int
    decoder: Decoder
    frame: bytes
    reports: Sequence[Report]

    @property
    def name(self) -> str:
        return self.decoder.name(self.frame)


class Damage(NamedTuple):
    """Bytes that are in no frame, or a frame whose content makes no sense."""

    offset: int
    length: int
    kind: Literal["framing", "malformed"]


class Stream:
    """Never raises, and keeps at most one frame's worth of bytes."""

    def __init__(self, *decoders: Decoder, boundary: bytes | None = None) -> None:
        """`boundary` never occurs inside a frame, so it ends the wait for an unfinished one."""
        self._boundary = boundary
        self._decoders = {decoder.sync: decoder for decoder in decoders}
        longest_first = sorted(self._decoders, key=len, reverse=True)
        self._sync = re.compile(b"|".join(map(re.escape, longest_first)))
        self.pending = b""
        self._offset = 0  # of the first pending byte
        self._damage_start: int | None = None

    def feed(self, data: bytes, final: bool = False) -> list[Message | Damage]:
        """`final` says that no more will come, so that an unfinished frame hides nothing."""
        buffer = self.pending + data
        end = self._offset + len(buffer)
        if final:
            buffer += b"\n"  # the last sentence may lack its line end
        found: list[Message | Damage] = []
        position = frame_end = 0
        while match := self._sync.search(buffer, position):
            start, decoder = match.start(), self._decoders[match.group()]
            length = decoder.measure(buffer, start)
            if length > 0:
                self._skip(buffer, frame_end, start)
                position = frame_end = start + length
                self._accept(decoder, buffer[start:position], self._offset + start, found)
            elif length == INCOMPLETE and not final and not self._overtaken(decoder, buffer, start):
                position = start
                break
            else:
                position = start + 1
        else:
            # The last byte may be half of a sync word.
            position = len(buffer) if final else max(position, len(buffer) - 1)
        self._skip(buffer, frame_end, position)
        self.pending = buffer[position:]
        self._offset += position
        if final:
            self._end_damage(end, found)
        return found

    def _overtaken(self, decoder: Decoder, buffer: bytes, start: int) -> bool:
        if self._boundary is not None and buffer.find(self._boundary, start + 1) > 0:
            return True
        # A false start, or a damaged length, would hold back the frames behind it for seconds.
        return isinstance(decoder, LengthPrefixed) and any(
            self._decoders[later.group()].measure(buffer, later.start()) > 0
            for later in self._sync.finditer(buffer, start + 1)
        )

    def _skip(self, buffer: bytes, start: int, end: int) -> None:
        """Blank lines between messages are no damage."""
        if self._damage_start is None and (skipped := buffer[start:end].lstrip()):
            self._damage_start = self._offset + end - len(skipped)

    def _end_damage(self, offset: int, found: list[Message | Damage]) -> None:
        if self._damage_start is not None:
            found.append(Damage(self._damage_start, offset - self._damage_start, "framing"))
            self._damage_start = None

    def _accept(
        self, decoder: Decoder, frame: bytes, offset: int, found: list[Message | Damage]
    ) -> None:
        self._end_damage(offset, found)
        try:
            found.append(Message(offset, decoder, frame, decoder.decode(frame)))
        except MALFORMED:
            found.append(Damage(offset, len(frame), "malformed"))
