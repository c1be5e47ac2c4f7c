"""What the RINEX readers share: numbered lines, the header's frame, dates and numbers."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from gpsdod.errors import InputError
from gpsdod.formats.compressed import Warn
from gpsdod.model.timescale import calendar_s

Numbered = Iterator[tuple[int, str]]

_MOST_WARNINGS = 10
_LONGEST_HEADER = 5000


class Header(NamedTuple):
    version: float
    kind: str  # O, N, C, …
    records: list[tuple[int, str]]


class Damage:
    """Reports the damaged places of one file, without flooding."""

    def __init__(self, path: Path, warn: Warn) -> None:
        self._path, self._warn, self._count = path, warn, 0

    def at(self, number: int, what: str) -> None:
        self._count += 1
        if self._count <= _MOST_WARNINGS:
            self._warn(f"{self._path}, line {number}: {what}")
        elif self._count == _MOST_WARNINGS + 1:
            self._warn(f"{self._path}, line {number}: more damage; the rest is not listed")


def label(line: str) -> str:
    return line[60:].strip().upper()


def read_header(lines: Numbered, path: Path) -> Header:
    number, first = next(((n, line) for n, line in lines if line.strip()), (1, ""))
    if "RINEX VERSION" not in first.upper():
        raise InputError(f"{path}, line {number}: not a RINEX file (no RINEX VERSION / TYPE)")
    try:
        version, kind = float(first.split()[0]), first.split()[1][0].upper()
    except ValueError:
        raise InputError(f"{path}, line {number}: the RINEX version is unreadable") from None
    if not 2 <= version < 5:
        raise InputError(f"{path}: RINEX version {version:g} is not supported; 2, 3 and 4 are")
    records: list[tuple[int, str]] = []
    for number, line in lines:
        if "END OF HEADER" in line.upper() and "COMMENT" not in label(line):
            return Header(version, kind, records)
        records.append((number, line))
        if len(records) > _LONGEST_HEADER:
            break
    raise InputError(f"{path}, line {number}: the header is cut short (no END OF HEADER)")


def parse_time(text: str) -> tuple[int, float]:
    """`year month day hour minute second` as the nearest second and the rest. Raises ValueError."""
    *whole, seconds = text.split()
    year, month, day, hour, minute = map(int, whole)
    second = float(seconds)
    if not (0 <= year < 2200 and 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second <= 61):
        raise ValueError(text)
    if year < 100:
        year += 1900 if year >= 80 else 2000
    nearest = round(second)
    return calendar_s(year, month, day, hour, minute, nearest), round(second - nearest, 12)


def parse_number(text: str) -> float:
    """A Fortran number; a blank is zero. Raises ValueError."""
    value = float(text.upper().replace("D", "E")) if text.strip() else 0.0
    if not math.isfinite(value):
        raise ValueError(text)
    return value
