"""A capture: the bytes that a receiver sent, plain or gzipped, in any protocol that we read."""

import codecs
import gzip
import logging
import os
import re
import zlib
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

from gpsdod.errors import InputError
from gpsdod.formats.has_pages import holds_pages, scan_pages
from gpsdod.formats.text import Progress
from gpsdod.model.reports import Report
from gpsdod.protocols.gpsd import GpsdDecoder
from gpsdod.protocols.nmea import NmeaDecoder
from gpsdod.protocols.oncore import OncoreDecoder
from gpsdod.protocols.sbf import ReplyFraming
from gpsdod.protocols.sbf_timing import SbfDecoder
from gpsdod.protocols.smartclock import SCREEN_TITLE, ScreenDecoder
from gpsdod.protocols.ssr import SsrDecoder
from gpsdod.protocols.stream import Damage, Decoder, Message, Stream
from gpsdod.protocols.superstar import SuperstarDecoder
from gpsdod.protocols.tsip import TsipDecoder
from gpsdod.protocols.ubx_timing import UbxDecoder

Warn = Callable[[str], None]

_CHUNK = 1 << 16
_SEARCH_LIMIT = 1 << 20  # a file with no message this far in is no capture
_MOST_WARNINGS = 10
_COMMENTS = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s*#[^\n\0]*\n)*")
_log = logging.getLogger(__name__)


def read_capture(
    path: Path, progress: Progress | None = None, warn: Warn = _log.warning
) -> Iterator[Report]:
    for message in read_messages(path, progress, warn):
        yield from message.reports


def read_messages(
    path: Path, progress: Progress | None = None, warn: Warn = _log.warning
) -> Iterator[Message]:
    """Offsets, in messages and in warnings, are those of the unpacked file."""
    chunks = _unpack(path, progress, warn)
    head = b""
    while len(head) < _CHUNK and (chunk := next(chunks, b"")):
        head += chunk
    data: Iterator[bytes] = chain([head], chunks)
    if encoding := _wide_encoding(head):
        data = (text.encode() for text in codecs.iterdecode(data, encoding, "replace"))
    head = next(data, b"")
    comments = _COMMENTS.match(head)
    blanked = b" " * comments.end() + head[comments.end() :] if comments else head
    scan = scan_pages if holds_pages(blanked) else _scan
    yield from _sift(path, scan(blanked, data), warn)


def _wide_encoding(head: bytes) -> str | None:
    """Sentences saved by Windows tools have a zero in every other byte."""
    even, odd = (head[first::2].count(0) / (len(head) or 1) for first in (0, 1))
    if min(even, odd) > 0.01 or max(even, odd) < 0.4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _scan(head: bytes, rest: Iterator[bytes]) -> Iterator[Message | Damage]:
    stream = Stream(*_decoders(head))
    searched, found = 0, False
    for chunk in chain([head], rest):
        items = _without_other_rtcm(stream.feed(chunk))
        found = found or bool(items)
        searched += len(chunk)
        if not found and searched > _SEARCH_LIMIT:
            break
        yield from items
    yield from _without_other_rtcm(stream.feed(b"", final=True))


def _without_other_rtcm(items: list[Message | Damage]) -> list[Message | Damage]:
    return [i for i in items if isinstance(i, Damage) or i.reports or i.decoder.protocol != "rtcm3"]


def _decoders(head: bytes) -> list[Decoder]:
    """Protocols with a checksum can all be tried at once. TSIP could be seen in any noise."""
    decoders: list[Decoder] = [UbxDecoder(), NmeaDecoder(), OncoreDecoder(), SuperstarDecoder()]
    decoders.append(GpsdDecoder())  # gpspipe puts its own lines among the receiver's
    decoders.append(SsrDecoder())  # a base station sends other RTCM on the same port
    decoders.append(SbfDecoder())
    if b"$R:" in head:  # else it would hide any sentence that begins alike
        decoders.append(ReplyFraming())
    if SCREEN_TITLE in head:
        decoders.append(ScreenDecoder())
    items = Stream(TsipDecoder()).feed(head)
    if any(isinstance(item, Message) and item.reports for item in items):
        decoders.append(TsipDecoder())
    return decoders


def _sift(path: Path, items: Iterator[Message | Damage], warn: Warn) -> Iterator[Message]:
    """Damage is told of once a message has shown that the file is a capture."""
    untold: list[Damage] = []
    messages = damages = 0
    for item in items:
        if isinstance(item, Message):
            messages += 1
        elif (damages := damages + 1) <= _MOST_WARNINGS:
            untold.append(item)
        while messages and untold:
            offset, length, kind = untold.pop(0)
            cause = "that are no whole message" if kind == "framing" else "with impossible content"
            warn(f"{path}: byte {offset}: skipped {length} bytes {cause}")
        if isinstance(item, Message):
            yield item
    if not messages:
        cause = "no UBX, SBF, TSIP, Oncore, Superstar II or NMEA messages were found"
        raise InputError(f"{path}: {cause if damages else 'there is nothing in it'}")
    if damages > _MOST_WARNINGS:
        warn(f"{path}: damaged in {damages - _MOST_WARNINGS} more places")


def _unpack(path: Path, progress: Progress | None, warn: Warn) -> Iterator[bytes]:
    """Unlike text, a capture is worth reading up to where its compression fails."""
    total = 0
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            source = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            while chunk := source.read1(_CHUNK):
                total += len(chunk)
                yield chunk
                if progress and size:
                    progress(file.tell() / size)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        problem = f"{path}: byte {total}: the gzip data is cut short or damaged"
        if not total:
            raise InputError(problem) from error
        warn(problem)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error
