"""The one place that opens and decodes users' text.

Compression and encoding are found from the content, never from the name. Lines end in LF when they
leave here. Every limit applies after decompression, and is checked while reading. A reader that
gives `warn` is spared a last line that was cut short.
"""

import codecs
import gzip
import io
import os
import zlib
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import BinaryIO, cast

from gpsdod.errors import InputError
from gpsdod.formats.last_line import PEERS, is_cut

MAX_BYTES = 1 << 30
MAX_LINE = 65_536
UNDECODED = "\ufffd"  # stands for each byte of a legacy code page; harmless in a comment

Progress = Callable[[float], None]  # is told the fraction done
Warn = Callable[[str], None]

_CHUNK = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook: unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save it as CSV",
    b"\xfd7zXZ": "compressed with xz: unpack it, or use gzip",
    b"BZh91AY": "compressed with bzip2: unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: unpack it, or use gzip",
}
# These mean the same in the Windows and ISO code pages, so they are no guess.
_COMMON_BYTES = {0xA0: "\xa0", 0xB0: "°", 0xB5: "µ"}


def _legacy_byte(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return _COMMON_BYTES.get(error.object[error.start], UNDECODED), error.start + 1


codecs.register_error("gpsdod-legacy", _legacy_byte)


def read_text(path: str | Path, max_bytes: int = MAX_BYTES) -> str:
    """The whole file. A last line without a line end is given one."""
    return "".join(line + "\n" for line in read_lines(path, max_bytes))


def read_lines(
    path: str | Path,
    max_bytes: int = MAX_BYTES,
    progress: Progress | None = None,
    warn: Warn | None = None,
) -> Iterator[str]:
    """Every line, without its end, in bounded memory."""
    return chain.from_iterable(read_blocks(path, max_bytes, progress, warn))


def read_blocks(
    path: str | Path,
    max_bytes: int = MAX_BYTES,
    progress: Progress | None = None,
    warn: Warn | None = None,
) -> Iterator[list[str]]:
    """Like `read_lines`, about a megabyte at a time."""
    return _split(_decode(read_chunks(path, max_bytes, progress), path), path, warn)


def read_chunks(
    path: str | Path, max_bytes: int = MAX_BYTES, progress: Progress | None = None
) -> Iterator[bytes]:
    """The file's bytes, unpacked if it is gzipped."""
    too_large = InputError(f"{path}: larger than the limit of {max_bytes / 2**20:g} MiB")
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size > max_bytes:
                raise too_large
            packed = file.peek(2).startswith(b"\x1f\x8b")
            stream = cast(BinaryIO, gzip.GzipFile(fileobj=file)) if packed else file
            total = 0
            while chunk := stream.read(_CHUNK):
                total += len(chunk)
                if total > max_bytes:
                    raise too_large
                yield chunk
                if progress and size:
                    progress(file.tell() / size)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def _encoding(start: bytes, name: str | Path) -> str:
    for magic, what in _NOT_TEXT.items():
        if start.startswith(magic):
            raise InputError(f"{name}: this is {what}")
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # UTF-16 without a mark shows as a zero in every other byte.
    even, odd = start[0:512:2], start[1:512:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd and not odd.count(0):
        return "utf-16-be"
    return "utf-8"


def _decode(chunks: Iterator[bytes], name: str | Path) -> Iterator[str]:
    first = next(chunks, b"")
    encoding = _encoding(first, name)
    errors = "gpsdod-legacy" if encoding == "utf-8" else "replace"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
    for chunk in chain([first], chunks):
        # Joined files carry a mark in the middle, and DOS programs end theirs with Ctrl-Z.
        yield decoder.decode(chunk).replace("\ufeff", "").replace("\x1a", "")
    yield decoder.decode(b"", final=True)


def _split(texts: Iterator[str], name: str | Path, warn: Warn | None) -> Iterator[list[str]]:
    done, rest = 0, ""
    latest: list[str] = []
    for text in texts:
        lines = (rest + text).split("\n")
        if "\0" in text:
            number = done + next(n for n, line in enumerate(lines, 1) if "\0" in line)
            raise InputError(f"{name}, line {number}: this is binary data, not text")
        if max(map(len, lines)) > MAX_LINE:
            number = done + next(n for n, line in enumerate(lines, 1) if len(line) > MAX_LINE)
            raise InputError(
                f"{name}, line {number}: longer than the limit of {MAX_LINE:,} characters"
            )
        rest = lines.pop()
        done += len(lines)
        if lines:
            latest = (latest + lines[-PEERS:])[-PEERS:]
            yield lines
    if warn and is_cut(rest, latest):
        warn(f"{name}, line {done + 1}: the last line is cut short, and is left out")
    elif rest:
        yield [rest]
