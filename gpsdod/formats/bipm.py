"""The BIPM's tables of UTC − UTC(k), and daily files of MJD and value. Values are in ns."""

import logging
import math
import re
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpsdod.errors import InputError
from gpsdod.formats.cells import SECONDS_IN, parse_number, unit_in
from gpsdod.formats.layout import quote
from gpsdod.formats.table import read_table
from gpsdod.formats.text import Warn, read_lines

FIRST_MJD, LAST_MJD = 40_000, 99_999
_MAX_BYTES = 32 << 20
_LARGEST_NS = 1e9
_UNCERTAINTIES = 3
_MJD_LINE = re.compile(r"\W*MJD((?:[\s;,|\"]+\d{5}(?![\d.]))+)", re.IGNORECASE)
_LAB_LINE = re.compile(r"[\s\"]*([A-Z][A-Z0-9]{0,7})[\s;,|\"]*\([^)]*\)", re.IGNORECASE)
_NEXT_SECTION = re.compile(r"\s*(\d ?- +[A-Z]|- Notes)", re.IGNORECASE)
_HEADING = re.compile(r"UTC(r?) ?[-−–] ?UTC ?\((\w+)\)", re.IGNORECASE)
_CELL = re.compile(r"[-−–]?[^\s;|\"\-−–]+|[-−–]+")
_COLOUR = re.compile(r"\x1b\[[\d;]*[mK]")
_NOTE = re.compile(r"\(\d+\)")
_TAB_STOP = 8

_log = logging.getLogger(__name__)


class Entry(NamedTuple):
    mjd: int
    value_ns: float
    table_mjd: int  # the last date of the table that gave it
    type_a_ns: float = math.nan  # standard uncertainties, where the table has them
    uncertainty_ns: float = math.nan


class _Heading(NamedTuple):
    dates: dict[int, int]  # by the place where each ends
    has_uncertainties: bool
    keeps_places: bool  # not if a tab has taken the place of each run of blanks


class Tables(NamedTuple):
    entries: dict[str, list[Entry]]  # by laboratory, oldest table first
    last_mjd: int


def read_circular_t(path: str | Path, lab: str | None = None, warn: Warn = _log.warning) -> Tables:
    """One bulletin, or many joined together. With `lab`, the other rows are not read."""
    lines = list(read_lines(path, _MAX_BYTES, warn=warn))
    heading = _heading(lines)
    if heading and heading[1]:
        raise InputError(f"{path}: this is rapid UTC, not Circular T; give it with --rapid")
    return _tables(lines, str(path), lab)


def read_rapid(
    path: str | Path, lab: str, decimal: str | None = None, warn: Warn = _log.warning
) -> dict[float, float]:
    """UTCr − UTC(k) by MJD, from the laboratory's own file or from weekly bulletins."""
    lines = list(read_lines(path, _MAX_BYTES, warn=warn))
    heading = _heading(lines)
    if heading and heading[2].upper() not in ("K", lab):
        raise InputError(f"{path}: this is for {heading[2]}, but --lab is {lab}")
    if not any(_MJD_LINE.match(line) for line in lines[:200]):
        return read_daily(path, decimal, lambda _: None)
    if heading and not heading[1]:
        raise InputError(f"{path}: this is Circular T, not rapid UTC")
    return {e.mjd: e.value_ns for e in _tables(lines, str(path), lab).entries[lab]}


def read_daily(
    path: str | Path, decimal: str | None = None, warn: Warn = _log.warning
) -> dict[float, float]:
    """A column of MJD and a column of values, in either order of rows or columns."""
    table = read_table(path, decimal, warn)
    dated = [
        column
        for column in table.columns
        if not column.is_date and FIRST_MJD <= np.median(np.nan_to_num(column.values)) <= LAST_MJD
    ]
    dates = next((column for column in dated if "mjd" in column.name.lower()), None)
    dates = dates or next(iter(dated), None)
    others = [column for column in table.columns if column is not dates and not column.is_date]
    if len(others) > 1:
        others = [column for column in others if unit_in(column.name)] or others
    if dates is None or len(others) != 1:
        raise InputError(
            f"{path}: expected a column of MJD and one column of values in ns"
            + ("; if it marks thousands, give --decimal" if dates is None else "")
        )
    unit = unit_in(others[0].name)
    values = others[0].values * round(SECONDS_IN.get(unit, 1e-9) / 1e-9, 3)
    if not unit and 0 < np.abs(np.nan_to_num(values)).max() < 1e-3:
        raise InputError(
            f"{path}: the values are too small for ns; name the unit in a header, such as `MJD x_s`"
        )
    found: dict[float, float] = {}
    for row, (mjd, value_ns) in enumerate(zip(dates.values.tolist(), values.tolist(), strict=True)):
        if math.isnan(value_ns):
            continue
        if not FIRST_MJD <= mjd <= LAST_MJD:
            cause = f"{mjd:g} is not an MJD"
        elif abs(value_ns) > _LARGEST_NS:
            cause = f"{value_ns:g} ns is more than a second"
        elif found.setdefault(mjd, value_ns) != value_ns:
            cause = f"MJD {mjd:g} came before with another value"
        else:
            continue
        raise InputError(f"{path}, line {table.line_of(row)}: {cause}")
    if not found:
        raise InputError(f"{path}: holds no values")
    return dict(sorted(found.items()))


def _heading(lines: list[str]) -> re.Match[str] | None:
    return next(filter(None, map(_HEADING.search, lines[:200])), None)


def _tables(lines: list[str], name: str, lab: str | None) -> Tables:
    entries: dict[str, list[Entry]] = {}
    codes, last_mjd = set(), 0
    for number, row, heading in _rows(lines, name):
        codes.add(code := row[1].upper())
        last_mjd = max(last_mjd, *heading.dates.values())
        if lab in (None, code):
            try:
                entries.setdefault(code, []).extend(_entries(row, heading))
            except ValueError as error:
                raise InputError(f"{name}, line {number}: {error}") from None
    if not codes:
        raise InputError(f"{name}: has no table with a line of MJD and a row for each laboratory")
    if lab is not None and lab not in codes:
        alike = get_close_matches(lab, codes) or sorted(codes)
        raise InputError(f"{name}: has no laboratory {quote(lab)}; there is {', '.join(alike)}")
    if lab is not None and not entries[lab]:
        raise InputError(f"{name}: every value for {lab} is missing")
    for found in entries.values():
        found.sort(key=lambda entry: entry.table_mjd)
    return Tables(entries, last_mjd)


def _rows(lines: list[str], name: str) -> Iterator[tuple[int, re.Match[str], _Heading]]:
    """Each laboratory's line, with the heading above it."""
    heading, tabbed = None, False
    for number, line in enumerate(lines, 1):
        has_tabs, line = "\t" in line, _COLOUR.sub("", line).expandtabs(_TAB_STOP)
        if header := _MJD_LINE.match(line):
            dates = {m.end(): int(m[0]) for m in re.finditer(r"\d{5}", header[0])}
            mjds = list(dates.values())
            steps = {later - earlier for earlier, later in pairwise(mjds)}
            slip = re.match(r"[\s;,|\"]*\d", line[header.end() :])
            if slip or mjds[0] < FIRST_MJD or not (steps <= {5} or steps <= {1}):
                raise InputError(f"{name}, line {number}: the dates should be 5 days or 1 apart")
            at_stops = has_tabs and all((end - 5) % _TAB_STOP == 0 for end in dates)
            heading, tabbed = _Heading(dates, steps != {1}, not at_stops), has_tabs
        elif _NEXT_SECTION.match(line):
            heading = None
        elif heading and (row := _LAB_LINE.match(line)):
            spoilt = has_tabs and not tabbed
            yield number, row, heading._replace(keeps_places=False) if spoilt else heading


def _entries(row: re.Match[str], heading: _Heading) -> list[Entry]:
    """By position, since a value may be left blank; by order, if the row is whole."""
    line, dates = _NOTE.sub(lambda note: " " * len(note[0]), row.string), heading.dates
    if "." in line[row.end() :]:
        line = line.replace(",", " ")
    cells = list(_CELL.finditer(line, row.end()))
    ends, mjds = list(dates), list(dates.values())
    under = [cell for cell in cells if cell.end() <= ends[-1] + 2]
    places = [min(ends, key=lambda end: abs(end - cell.end())) for cell in under]
    aligned = all(abs(end - cell.end()) <= 2 for end, cell in zip(places, under, strict=True))
    whole = (len(mjds) + _UNCERTAINTIES, *([] if heading.has_uncertainties else [len(mjds)]))
    if len(cells) == whole[0] or not any(re.search(r"\d", cell[0]) for cell in cells):
        texts = {mjd: cell[0] for mjd, cell in zip(mjds, cells, strict=False)}
    elif (
        heading.keeps_places
        and aligned
        and len(set(places)) == len(places)
        and len(cells) - len(under) <= _UNCERTAINTIES + 1
    ):
        texts = {dates[end]: cell[0] for end, cell in zip(places, under, strict=True)}
    elif len(cells) in whole:
        texts = {mjd: cell[0] for mjd, cell in zip(mjds, cells, strict=True)}
    else:
        raise ValueError(
            "the values do not stand under the dates, and some are left out: "
            "keep the spacing of the BIPM's file"
        )
    values_ns = {mjd: _value_ns(text) for mjd, text in texts.items()}
    rest = [cell[0] for cell in cells[len(texts) :]]
    stated = len(rest) == _UNCERTAINTIES and all(re.fullmatch(r"\d+[.,]\d", u) for u in rest)
    uncertainties = (parse_number(rest[0]), parse_number(rest[2])) if stated else ()
    return [
        Entry(mjd, ns, mjds[-1], *uncertainties)
        for mjd, ns in values_ns.items()
        if not math.isnan(ns)
    ]


def _value_ns(text: str) -> float:
    try:
        value_ns = parse_number(text.replace("−", "-").replace("–", "-"))
    except ValueError as error:
        raise ValueError(f"{quote(text)} {error}") from None
    if abs(value_ns) > _LARGEST_NS:
        raise ValueError(f"{quote(text)} ns is more than a second")
    return value_ns
