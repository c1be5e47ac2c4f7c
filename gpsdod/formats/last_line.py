"""Tells whether a last line without a line end was cut short, as when a logger is stopped.

The lines before it show what a whole one looks like. A cut that leaves a line like theirs cannot be
seen, and takes away only digits that they do not all have.
"""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

PEERS = 200  # lines before the last that are worth comparing

_FEWEST_PEERS = 8  # fewer may all have as many digits by chance
_LOST_EXPONENT = 100  # a value this many times too large or small has lost some of its exponent
_SEPARATOR = re.compile(r"\s*[,;|]\s*|\s+")
_NUMBER = re.compile(r"([-+]?\d*(?:\.(\d*))?)(?:[eEdD]([-+]?\d*))?")
_NUMERIC = re.compile(r"[-+]?\.?\d.*|[-+.]|nan|", re.IGNORECASE)


class _Number(NamedTuple):
    value: float
    digits: int
    decimals: int
    exponent_digits: int


def is_cut(line: str, before: Sequence[str]) -> bool:
    *opening, last = _cells(line)
    shape = list(map(_shape, opening))
    peers = [
        cells[len(shape) :]
        for cells in map(_cells, filter(str.strip, before))
        if len(cells) > len(shape) and list(map(_shape, cells[: len(shape)])) == shape
    ]
    if _NUMERIC.fullmatch(last):
        peers = [cells for cells in peers if _NUMERIC.fullmatch(cells[0])]
    else:
        peers = [cells for cells in peers if cells[0].startswith(last)]
    endings = [cells[0] for cells in peers if len(cells) == 1]
    if not (endings and line.strip()):
        return bool(peers and line.strip())
    if last in endings or last.lower() == "nan":
        return False
    if not _NUMERIC.fullmatch(last):
        return True
    others = [number for number in map(_number, endings) if number]
    if (number := _number(last)) is None:
        return any(ending.startswith(last) for ending in endings) or last[-1] in "+-.eEdD"
    return bool(others) and _has_lost_digits(number, others)


def _cells(line: str) -> list[str]:
    return _SEPARATOR.split(line.strip().replace("−", "-").replace('"', ""))


def _shape(cell: str) -> str:
    return "number" if _NUMERIC.fullmatch(cell) else "word"


def _number(cell: str) -> _Number | None:
    match = _NUMBER.fullmatch(cell)
    if match is None:
        return None
    try:
        value = float(cell.lower().replace("d", "e"))
    except ValueError:
        return None
    mantissa, decimals, exponent = match.groups("")
    return _Number(value, len(mantissa.lstrip("+-")), len(decimals), len(exponent.lstrip("+-")))


def _has_lost_digits(number: _Number, others: list[_Number]) -> bool:
    if number.exponent_digits < max(other.exponent_digits for other in others):
        size, sizes = abs(number.value), [abs(other.value) for other in others]
        if size > _LOST_EXPONENT * max(sizes) or max(size, 0.1) * _LOST_EXPONENT < min(sizes):
            return True
    if number.exponent_digits or len(others) < _FEWEST_PEERS:
        return False
    if len({other.decimals for other in others}) == 1 and others[0].decimals:
        return number.decimals < others[0].decimals
    widest_step = max(abs(b.value - a.value) for a, b in pairwise(others))
    shorter = number.digits < min(other.digits for other in others)
    return shorter and abs(number.value - others[-1].value) > 2 * widest_step
