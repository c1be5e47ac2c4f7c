"""Writes users' files: whole or not at all, and never over an input."""

import csv
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from gpsdod.errors import GpsdodError, InputError

Inputs = Iterable[str | Path | None]


@contextmanager
def replacing(path: str | Path, inputs: Inputs = ()) -> Iterator[Path]:
    """Yields a file to write, which takes the place of `path` only if the block succeeds.

    Enter it before the long work, so that a bad path is refused at once.
    """
    target = Path(path)
    try:
        draft = _draft_for(target, inputs)
    except OSError as error:
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else None
        raise InputError(f"{path}: cannot be written: {cause or error.strerror}") from None
    if draft is None:
        yield target
        return
    try:
        yield draft
        draft.replace(target.resolve())
    except OSError as error:
        raise GpsdodError(f"{path}: was not written: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)


def _draft_for(target: Path, inputs: Inputs) -> Path | None:
    """None for a pipe or a device, which cannot be replaced."""
    if target.is_dir():
        raise InputError(f"{target}: is a folder; name a file")
    exists = target.exists()
    if exists and (not target.is_file() or str(target).startswith(("/dev/std", "/dev/fd/"))):
        return None
    if exists and any(name and Path(name).exists() and target.samefile(name) for name in inputs):
        raise InputError(f"{target}: is also an input; write to another file")
    if exists and not os.access(target, os.W_OK):
        raise InputError(f"{target}: cannot be written: it is read-only")
    real = target.resolve()
    draft = real.with_name(f".{real.name[:100]}.{os.urandom(4).hex()}.part")
    draft.touch(exist_ok=False)
    if exists:
        shutil.copymode(real, draft)
    return draft


@contextmanager
def text_output(path: str | Path, inputs: Inputs = ()) -> Iterator[TextIO]:
    """Like `replacing`, opened as UTF-8. The path `-` is standard output."""
    if str(path) == "-":
        yield sys.stdout
        return
    with replacing(path, inputs) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        yield file


@contextmanager
def csv_output(
    path: str | Path, header: Sequence[str], inputs: Inputs = ()
) -> Iterator[Callable[[Iterable[object]], None]]:
    """Yields a function that writes one row. Floats keep every digit; None is an empty cell."""
    with text_output(path, inputs) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)

        def write(row: Iterable[object]) -> None:
            writer.writerow([cell if type(cell) is float else _plain(cell) for cell in row])

        yield write


def _plain(cell: object) -> object:
    if isinstance(cell, float):
        return float(cell)  # numpy's would be written as np.float64(…)
    if isinstance(cell, bool):
        return int(cell)
    if isinstance(cell, str) and cell.startswith(("=", "@", "+", "-", "\t", "\r")):
        try:
            float(cell)
        except ValueError:
            return "'" + cell  # or a spreadsheet would run it as a formula
    return cell
