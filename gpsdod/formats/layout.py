"""Finds how a table is laid out, from its first rows: separator, titles, header and columns."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from gpsdod.errors import InputError
from gpsdod.formats.cells import DATE, UNIT, Kind, kind_of

Line = tuple[int, str]  # with its number in the file

_COMMENT = re.compile(r"\s*(#(?!N/A)|%|//|!|\*|;\s*[^\W\d]{4})")
_BLANK = re.compile(r"[\s,;|]*")
_STARTS_AS_DATA = re.compile(r"""[\s"',;|]*[-+−]?[.,]?\d""")
# Between blanks, a date keeps its time, a number its unit, and a name its "(ns)".
_WORD = re.compile(
    rf'"[^"]*"|(?:{DATE}\s+)?\d+:\d\d\S*(?: [AaPp][Mm]\b)?(?: UTC\b)?'
    rf"|\S+(?: {UNIT}(?!\S)| [(\[]\w+[)\]])?"
)
_COMMA_NUMBER = re.compile(r"([-+−]?\d*),\d+([eE][-+−]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_ASK_DECIMAL = "say which with --decimal comma or --decimal point"


@dataclass(frozen=True)
class Layout:
    separator: str | None  # None for blanks
    names: tuple[str, ...]  # empty strings without a header
    kinds: tuple[Kind, ...]
    first_line: int


def is_content(line: str) -> bool:
    return not (_BLANK.fullmatch(line) or _COMMENT.match(line))


def split(line: str, separator: str | None) -> list[str]:
    line = re.sub(r"\s#(?!N/A).*", "", line)
    if separator is None:
        cells = _WORD.findall(line)
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip().strip('"').strip() for cell in cells]


def find_layout(lines: list[Line], name: str, decimal: str | None) -> Layout:
    """`lines` open the file, comments included."""
    content = [line for line in lines if is_content(line[1])]
    if not content:
        raise InputError(f"{name}: the file is empty: it holds no values")
    likely = [line for line in content if _STARTS_AS_DATA.match(line[1])] or content
    separator = _separator(likely, content, name, decimal)
    rows = [(number, split(text, separator)) for number, text in content]
    kinds = _kinds([cells for _, cells in rows])
    first = next((n for n, (_, cells) in enumerate(rows) if _fits(cells, kinds)), None)
    if first is None or Kind.NUMBER not in kinds:
        number, text = likely[min(1, len(likely) - 1)]
        raise InputError(f"{name}, line {number}: {quote(text)} is not a number")
    for number, cells in rows[:first]:
        _refuse_damaged_row(number, cells, kinds, name)
    if decimal is None:
        _refuse_thousands(rows[first:], name)
    first_line = rows[first][0]
    above = [text for number, text in lines if number < first_line and not _BLANK.fullmatch(text)]
    return Layout(separator, _names(above, separator, len(kinds)), kinds, first_line)


def quote(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:40] + "…")


def _separator(
    likely: list[Line], content: list[Line], name: str, decimal: str | None
) -> str | None:
    texts = [re.sub(r'"[^"]*"', "0", text.split(" #")[0]).strip(" ") for _, text in likely]
    for mark in ";|\t,":
        if sum(mark in text.strip() for text in texts) <= len(texts) / 2:
            continue
        if mark == "\t":
            # Tabs that only align columns come in runs, or mixed with spaces.
            aligned = any(re.search(r"\d +[-+]?\d*[.,]\d", text) for text in texts)
            ragged = len({text.count("\t") for text in texts[1:]}) > 1
            return None if aligned or (ragged and any("\t\t" in t for t in texts)) else mark
        if mark != "," or _commas_separate(likely, content, name, decimal):
            return mark
    return None


def _commas_separate(
    likely: list[Line], content: list[Line], name: str, decimal: str | None
) -> bool:
    if decimal:
        return decimal == "."
    rows = [split(text, None) for _, text in likely]
    with_commas = [word for row in rows[len(rows) // 4 :] for word in row if "," in word]
    if all('"' in text for _, text in likely[len(likely) // 4 :]):
        return True
    if not all(_COMMA_NUMBER.fullmatch(re.sub(f" {UNIT}$", "", word)) for word in with_commas):
        return True
    # "7,64e-07" is one number, unless what stands before the commas counts up as a time would.
    wholes = [row[0].split(",")[0] for row in rows if len(row) == 1]
    counts = [int(whole) for whole in wholes if whole.isdecimal() and len(whole) < 20]
    if len(counts) < max(3, len(rows) - 2) or any(a >= b for a, b in pairwise(counts)):
        return False
    above = [text for number, text in content if number < likely[0][0]]
    if above and len(split(above[-1], ",")) == 2:
        return True
    if any(word.split(",")[1][0] == "0" and len(word.split(",")[1]) > 1 for word in with_commas):
        return False
    number, text = likely[0]
    raise InputError(
        f"{name}, line {number}: {quote(text)} may be one number with a decimal comma, "
        f"or a time and a value; {_ASK_DECIMAL}"
    )


def _kinds(rows: list[list[str]]) -> tuple[Kind, ...]:
    """What most rows hold in each column. Titles and headers are outvoted."""
    typed = [[kind_of(cell) for cell in cells] for cells in rows]
    typed = [row for row in typed if Kind.NUMBER in row or set(row) == {Kind.MISSING}] or typed
    width = Counter(len(row) for row in reversed(typed)).most_common(1)[0][0]
    kinds = []
    for column in zip(*(row for row in typed if len(row) == width), strict=True):
        votes = Counter(kind for kind in reversed(column) if kind is not Kind.MISSING)
        kinds.append(votes.most_common(1)[0][0] if votes else Kind.MISSING)
    # A record may open with a long outage.
    if Kind.NUMBER not in kinds or (len(kinds) > 1 and "nan" in rows[-1][-1].lower()):
        return tuple(Kind.NUMBER if kind is Kind.MISSING else kind for kind in kinds)
    return tuple(kinds)


def _fits(cells: list[str], kinds: tuple[Kind, ...]) -> bool:
    found = [kind_of(cell) for cell in cells]
    return (
        all(kind is Kind.MISSING for kind in found[len(kinds) :])
        and (len(found) >= len(kinds) or Kind.TEXT not in found)
        and all(
            kind in (wanted, Kind.MISSING) or wanted in (Kind.TEXT, Kind.MISSING)
            for kind, wanted in zip(found, kinds, strict=False)
        )
        and len(found) * 2 >= len(kinds)
    )


def _refuse_damaged_row(number: int, cells: list[str], kinds: tuple[Kind, ...], name: str) -> None:
    """A first row with a slip in it must not pass for a title."""
    if len(cells) == len(kinds) and all(re.match(r"[-+]?\d*[.,]?\d\S*$", cell) for cell in cells):
        for cell, wanted in zip(cells, kinds, strict=True):
            if wanted is Kind.NUMBER and kind_of(cell) is Kind.TEXT and re.search(r"[.,]\d", cell):
                raise InputError(f"{name}, line {number}: {quote(cell)} is not a number")


def _refuse_thousands(rows: list[tuple[int, list[str]]], name: str) -> None:
    commas = [(number, cell) for number, cells in rows for cell in cells if "," in cell]
    if commas and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        number, cell = commas[0]
        raise InputError(
            f"{name}, line {number}: the comma in {cell} may mark decimals or thousands; "
            + _ASK_DECIMAL
        )


def _names(above: list[str], separator: str | None, width: int) -> tuple[str, ...]:
    """The nearest line above the values that has a cell for each column; it may be a comment."""
    for text in reversed(above[-3:]):
        bare = text.strip(" ").lstrip("#%/!* ")
        cells = [bare.strip('"\t ')] if width == 1 else split(bare, separator)
        if width == 1 and not is_content(text) and len(_WORD.findall(bare)) > 1:
            continue
        while len(cells) > width and not cells[-1]:
            cells.pop()
        if len(cells) == width - 1 and separator:
            cells.append("")
        if len(cells) == width and any(re.search(r"[^\W\d]", cell) for cell in cells):
            return tuple(cells)
    return ("",) * width
