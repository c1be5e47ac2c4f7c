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
from typing import IO, cast

import ncompress

from gpsdod.errors import InputError

Warn = Callable[[str], None]
Lines = Generator[str, None, None]

_LONGEST_LINE = 8192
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
    count = 0
    with ExitStack() as stack:
        try:
            stream = _unpack(path, stack, warn)
            text = io.TextIOWrapper(stream, _encoding(stream), errors="replace")
            stack.enter_context(text)
            while line := text.readline(_LONGEST_LINE):
                count += 1
                yield line if line.isascii() else line.replace("\N{NO-BREAK SPACE}", " ")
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
        ncompress.decompress(raw, spool)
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
