"""Lines of text from a file that may be gzipped, Unix-compressed or in Hatanaka's compact RINEX.

The content decides, not the name. Damage ends the text early, with a warning.
"""

import codecs
import gzip
import io
import subprocess
import tempfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, suppress
from importlib.resources import files
from itertools import chain
from pathlib import Path
from typing import IO, Any, cast

import ncompress

from gpsdod.errors import InputError

Warn = Callable[[str], None]
Lines = Generator[str, None, None]

_LONGEST_LINE = 8192
_CHUNK = 1 << 16
_LONGEST_BLANK = 1 << 20
_BLANK_BYTES = b" \t\n\r\v\f\0\x1a\xc2\xa0"  # in any of the encodings that are read
_OTHER_PACKINGS = {b"PK\3\4": "zip", b"BZh9": "bzip2", b"\xfd7zXZ": "xz"}
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError)


def read_lines(path: Path, warn: Warn) -> Lines:
    with closing(unpacked_lines(path, warn)) as lines:
        for line in lines:
            if "CRINEX VERS" in line:
                yield from _expand(chain([line], lines), path, warn)
                return
            yield line
            if line.strip():
                break
        yield from lines


def first_line(path: Path) -> str:
    """The first line that is not blank, with compact RINEX left as it is."""
    with closing(unpacked_lines(path, lambda _: None)) as lines:
        return next((line for line in lines if line.strip()), "")


def unpacked_lines(path: Path, warn: Warn) -> Lines:
    with closing(_blocks(path, warn)) as blocks:
        yield from chain.from_iterable(blocks)


class _Blanks:
    """Refuses a file that goes on and on with nothing in it."""

    def __init__(self, path: Path) -> None:
        self._path, self._run = path, 0

    def check(self, data: bytes) -> None:
        self._run = 0 if data.translate(None, _BLANK_BYTES) else self._run + len(data)
        if self._run > _LONGEST_BLANK:
            limit = f"{_LONGEST_BLANK >> 20} MiB"
            raise InputError(f"{self._path}: has more than {limit} of blank lines in a row")


class _Spool(io.RawIOBase):
    def __init__(self, file: IO[bytes], path: Path) -> None:
        self._file, self._blanks = file, _Blanks(path)

    def write(self, data: Any) -> int:
        self._blanks.check(bytes(data))
        return self._file.write(data)


def _blocks(path: Path, warn: Warn) -> Generator[list[str], None, None]:
    count, rest, blanks = 0, "", _Blanks(path)
    with ExitStack() as stack:
        try:
            stream = cast(io.BufferedReader, _unpack(path, stack, warn))
            decoder = codecs.getincrementaldecoder(_encoding(stream))("replace")
            decode = io.IncrementalNewlineDecoder(decoder, translate=True).decode
            while True:
                blanks.check(data := stream.read1(_CHUNK))
                text = rest + decode(data, not data)
                if not text.isascii():
                    text = text.replace("\N{NO-BREAK SPACE}", " ")
                lines = io.StringIO(text).readlines()
                unfinished = data and lines and lines[-1][-1] != "\n"
                rest = lines.pop() if unfinished and len(lines[-1]) < _LONGEST_LINE else ""
                count += len(lines)
                yield lines
                if not data:
                    return
        except _DAMAGE:
            warn(f"{path}: the compressed data is cut short or damaged after line {count}")
        except OSError as error:
            raise InputError(f"{path}: {error.strerror or error}") from error


def _unpack(path: Path, stack: ExitStack, warn: Warn) -> IO[bytes]:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path}: is a pipe or a device, and is read twice: save it to a file")
    raw = stack.enter_context(path.open("rb"))
    for signature, name in _OTHER_PACKINGS.items():
        if raw.peek(8).startswith(signature):
            raise InputError(f"{path}: is packed with {name}: unpack it first")
    magic = raw.peek(2)[:2]
    if magic == b"\x1f\x8b":
        return cast(IO[bytes], stack.enter_context(gzip.open(raw)))
    if magic != b"\x1f\x9d":
        return raw
    spool = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    try:
        ncompress.decompress(raw, _Spool(spool, path))
    except ValueError:
        warn(f"{path}: the compressed data is damaged after {spool.tell()} bytes of text")
    spool.seek(0)
    return spool


def _encoding(stream: IO[bytes]) -> str:
    start = stream.read(2)
    stream.seek(0)
    if start in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    return {b" \0": "utf-16-le", b"\0 ": "utf-16-be"}.get(start, "utf-8-sig")


def _expand(compact: Iterator[str], path: Path, warn: Warn) -> Iterator[str]:
    # The hatanaka package's own call holds the whole file in memory, and gives nothing of a
    # truncated one, so its program is run directly.
    program = files("hatanaka.bin") / "crx2rnx"
    count = 0
    with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as complaints:
        source.writelines(line.encode("ascii", "replace") for line in compact)
        source.seek(0)
        with subprocess.Popen(
            [str(program), "-", "-s"],
            stdin=source,
            stdout=subprocess.PIPE,
            stderr=complaints,
            encoding="latin-1",
        ) as process:
            try:
                for line in process.stdout or ():
                    count += 1
                    yield line
            except GeneratorExit:
                with suppress(ProcessLookupError):
                    process.kill()
                raise
        if process.returncode:
            complaints.seek(0)
            cause = " ".join(complaints.read(120).decode("ascii", "replace").split())
            warn(f"{path}: the compact RINEX is damaged ({cause!r}); {count} lines were recovered")
