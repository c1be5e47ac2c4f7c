"""Files of bare E6-B pages.

Text has a page a line, in hexadecimal, in its last column. The line starts with GPS's week and
second, or it is Pocket SDR's `$CNAV,seconds,…`. Binary records are a PRN and 62 bytes.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from gpsdod.model.reports import Report
from gpsdod.model.timescale import WEEK_S
from gpsdod.protocols.has_pages import PAGE_BITS, HasDecoder, is_intact
from gpsdod.protocols.stream import NOT_A_FRAME, Damage, Message

_PAGE_BYTES, _RECORD_BYTES, _LONGEST_LINE = 61, 63, 512
_LINE = re.compile(
    rb"(?:\$CNAV|(\d{4}))[\s,;]+(\d{1,9}(?:\.\d*)?)[\s,;](?:.*[\s,;])?([0-9A-F]{122})[0-9A-F]*",
    re.IGNORECASE,
)
_ANY_LINE = re.compile(rb"[^\r\n]{0,%d}[\r\n]|.{%d}" % (_LONGEST_LINE, _LONGEST_LINE))
_RECORD = re.compile(rb".{%d}" % _RECORD_BYTES, re.DOTALL)
_SAMPLE = 20  # lines or records that are tried, to tell what a file is


class _Pages:
    """Names the messages. Their frames are found here, not by a Stream."""

    protocol, sync = "e6b", b""

    def measure(self, buffer: bytes, start: int) -> int:
        return NOT_A_FRAME

    def name(self, frame: bytes) -> str:
        return "page"

    def decode(self, frame: bytes) -> Sequence[Report]:
        return ()


def _bits(page: bytes) -> int:
    return int.from_bytes(page[:_PAGE_BYTES]) >> 8 * _PAGE_BYTES - PAGE_BITS


def _is_text(head: bytes) -> bool:
    lines = (line.strip() for line in head.splitlines() if len(line) < _LONGEST_LINE)
    return any(_LINE.fullmatch(line) for line, _ in zip(lines, range(_SAMPLE), strict=False))


def holds_pages(head: bytes) -> bool:
    starts = range(1, min(len(head), _SAMPLE * _RECORD_BYTES), _RECORD_BYTES)
    intact = sum(is_intact(_bits(head[start : start + _PAGE_BYTES])) for start in starts)
    return 2 * intact > len(starts) or _is_text(head)


def scan_pages(head: bytes, chunks: Iterator[bytes]) -> Iterator[Message | Damage]:
    is_text, decoder, pages = _is_text(head), HasDecoder(), _Pages()
    offset = counted_s = 0
    senders: set[int] = set()
    for piece in _pieces(chain([head], chunks), _ANY_LINE if is_text else _RECORD):
        start, offset = offset, offset + len(piece)
        if is_text and (line := _LINE.fullmatch(piece.strip())):
            now_s = int(line[1] or 0) * WEEK_S + float(line[2])
            bits, dated = _bits(bytes.fromhex(line[3].decode())), bool(line[1])
        elif is_text:
            bits, now_s, dated = 0, 0.0, False
            if not piece.strip() or piece.startswith((b"$", b"#")):  # Pocket SDR logs much else
                continue
        else:
            if piece[0] in senders:  # each satellite sends a page a second
                counted_s, senders = counted_s + 1, set()
            senders.add(piece[0])
            bits, now_s, dated = _bits(piece[1:]), counted_s, False
        if is_intact(bits):
            yield Message(start, pages, piece, decoder.add(bits, now_s, dated))
        else:
            yield Damage(start, len(piece), "framing")


def _pieces(chunks: Iterable[bytes], pattern: re.Pattern[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        rest, end = rest + chunk, 0
        while piece := pattern.match(rest, end):
            yield piece[0]
            end = piece.end()
        rest = rest[end:]
    if rest:
        yield rest
