"""Reads a table of numbers, however it was saved.

Each block of lines goes first to numpy's parser. Only a block that it refuses is read cell by cell,
which knows more spellings and can name the line of a mistake.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gpsdod.errors import InputError
from gpsdod.formats.cells import LARGEST, Kind, TimeColumn, parse_number
from gpsdod.formats.layout import Layout, Line, find_layout, is_content, quote, split
from gpsdod.formats.text import Warn, read_blocks, read_chunks

MAX_ROWS = 50_000_000
MAX_COLUMNS = 256
_MAX_NUMBERS = 150_000_000
_SAMPLE_ROWS = 400
MAX_IDLE_LINES = 100_000

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Column:
    number: int  # counted from 1, as in the file
    name: str  # empty without a header
    values: Array  # NaN where missing
    is_date: bool  # then the values are seconds since the first day
    origin_unix_s: float | None = None  # of that day

    def __str__(self) -> str:
        return f"{self.number} ({quote(self.name)})" if self.name else str(self.number)


@dataclass(frozen=True)
class Table:
    """The columns of numbers, dates and times. Columns of words are left out."""

    columns: list[Column]
    lines: list[Sequence[int]]

    def line_of(self, row: int) -> int:
        for block in self.lines:
            if row < len(block):
                return block[row]
            row -= len(block)
        raise IndexError(row)


def read_table(path: str | Path, decimal: str | None, warn: Warn) -> Table:
    """`decimal` is "." or ",", for a file that leaves it open."""
    return parse_table(path, read_blocks(path, warn=warn), decimal)


def parse_table(path: str | Path, text: Iterator[list[str]], decimal: str | None) -> Table:
    """From the blocks of a file that is already open."""
    blocks = _numbered(text, str(path))
    opening, sample = _sample(blocks)
    layout = find_layout(sample, str(path), decimal)
    if len(layout.kinds) > MAX_COLUMNS:
        raise InputError(
            f"{path}, line {layout.first_line}: more than the limit of {MAX_COLUMNS} columns; "
            "write one sample a line"
        )
    _refuse_too_many_lines(path)
    parser = _Parser(str(path), layout, decimal)
    parts, lines, rows = [], [], 0
    for start, block in chain(opening, blocks):
        skip = max(layout.first_line - start, 0)
        values, numbers = parser.parse(start + skip, block[skip:])
        parts.append(values)
        lines.append(numbers)
        rows += len(values)
        if rows > MAX_ROWS or values.shape[1] * rows > _MAX_NUMBERS:
            raise InputError(
                f"{path}: more than the limit of {MAX_ROWS:,} lines or {_MAX_NUMBERS:,} numbers"
            )
    columns = [
        Column(
            index + 1,
            layout.names[index],
            np.concatenate([part[:, place] for part in parts]),
            layout.kinds[index] is Kind.TIME,
            parser.dates[index].origin_unix_s if index in parser.dates else None,
        )
        for place, index in enumerate(parser.used)
    ]
    return Table(
        [c for c in columns if layout.kinds[c.number - 1] is not Kind.MISSING or _any(c)], lines
    )


def _refuse_too_many_lines(path: str | Path) -> None:
    """Counting takes a small part of the time that parsing would. A pipe can be read only once."""
    if Path(path).is_file():
        counts = accumulate(chunk.count(b"\n") for chunk in read_chunks(path))
        if any(count > MAX_ROWS for count in counts):
            raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} lines")


def _any(column: Column) -> bool:
    return not np.isnan(column.values).all()


def _numbered(blocks: Iterator[list[str]], name: str) -> Iterator[tuple[int, list[str]]]:
    start, idle = 1, 0
    for block in blocks:
        last = next((n for n, line in enumerate(reversed(block)) if is_content(line)), None)
        idle = idle + len(block) if last is None else last
        if idle > MAX_IDLE_LINES:
            raise InputError(
                f"{name}: over the limit of {MAX_IDLE_LINES:,} lines in a row without values"
            )
        yield start, block
        start += len(block)


def _sample(
    blocks: Iterator[tuple[int, list[str]]],
) -> tuple[list[tuple[int, list[str]]], list[Line]]:
    """The blocks that had to be read to see the first rows, and the lines up to there."""
    opening, sample, rows, size = [], [], 0, 0
    for start, block in blocks:
        opening.append((start, block))
        for line in enumerate(block, start):
            sample.append(line)
            if is_content(line[1]):
                rows, size = rows + 1, size + len(line[1])
            if rows == _SAMPLE_ROWS or size > 200_000:
                return opening, sample
    return opening, sample


class _Parser:
    def __init__(self, name: str, layout: Layout, decimal: str | None) -> None:
        self._name, self._layout, self._decimal = name, layout, decimal
        self.used = [n for n, kind in enumerate(layout.kinds) if kind is not Kind.TEXT]
        self.dates = {n: TimeColumn() for n, kind in enumerate(layout.kinds) if kind is Kind.TIME}
        self._readers = list(map(self._reader, self.used))

    def _reader(self, index: int) -> Callable[[str], float]:
        if (kind := self._layout.kinds[index]) is Kind.TIME:
            return self.dates[index].parse
        return partial(
            _number_or_nan if kind is Kind.MISSING else parse_number, decimal=self._decimal
        )

    def parse(self, start: int, lines: list[str]) -> tuple[Array, Sequence[int]]:
        numbers: Sequence[int] = range(start, start + len(lines))
        values = self._quickly(lines)
        if values is None:
            numbers = [number for number in numbers if is_content(lines[number - start])]
            lines = [lines[number - start] for number in numbers]
            values = self._quickly(lines)
        if values is None:
            rows = [self._row(*line) for line in zip(numbers, lines, strict=True)]
            values = np.array(rows, dtype=float).reshape(-1, len(self.used))
        return values, numbers

    def _quickly(self, lines: list[str]) -> Array | None:
        kinds, separator = self._layout.kinds, self._layout.separator
        if Kind.TIME in kinds or not lines or not is_content(lines[0]):
            return None
        if self._decimal == "," and any("." in line for line in lines):
            return None
        if separator != "," and self._decimal != "." and "," in "".join(lines):
            lines = "\n".join(lines).replace(",", ".").split("\n")
        columns = self.used if len(self.used) < len(kinds) else None
        try:
            values = np.loadtxt(lines, delimiter=separator, usecols=columns, comments=None, ndmin=2)
        except ValueError:
            return None
        whole = values.shape == (len(lines), len(self.used))
        return values if whole and not (abs(values) > LARGEST).any() else None

    def _row(self, number: int, line: str) -> list[float]:
        width = len(self._layout.kinds)
        cells = split(line, self._layout.separator)
        cells += [""] * (width - len(cells))
        row = []
        for index, read in zip(self.used, self._readers, strict=True):
            try:
                row.append(read(cells[index]))
            except ValueError as error:
                raise InputError(
                    f"{self._name}, line {number}: {quote(cells[index])} {error}"
                ) from None
        if any(cells[width:]) and self._layout.kinds[-1] is not Kind.TEXT:
            raise InputError(
                f"{self._name}, line {number}: {quote(line)} has {len(cells)} columns, "
                f"but the rows before have {width}"
            )
        return row


def _number_or_nan(cell: str, decimal: str | None) -> float:
    """For a column that was empty in the first rows, and may turn out to hold words."""
    try:
        return parse_number(cell, decimal)
    except ValueError:
        return np.nan
