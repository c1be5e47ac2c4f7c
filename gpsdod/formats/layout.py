"""Finds how a table is laid out, from its first rows: separator, titles, header and columns."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from gpsdod.errors import InputError
from gpsdod.formats.cells import DATE, UNIT, Kind, kind_of

Line = tuple[int, str]  # with its number in the file

_SHEET_ERROR = "(?:N/A|(?:DIV/0|VALUE|REF|NUM|NULL|NAME)[!?])"  # after a #: a cell, not a comment
_REMARK = f"#(?!{_SHEET_ERROR})"
_COMMENT = re.compile(rf"\s*({_REMARK}|%|//|!|\*|```|;\s*[^\W\d]{{4}})")
_BLANK = re.compile(r"[\s,;|]*")
_STARTS_AS_DATA = re.compile(r"""[\s"',;|]*[-+−]?[.,]?\d""")
# Between blanks, a date keeps its time, a number its unit, and a name its "(ns)".
_WORD = re.compile(
    rf'"[^"]*"|(?:{DATE}\s+)?\d+:\d\d\S*(?: [AaPp][Mm]\b)?(?: UTC\b)?'
    rf"|\S+(?: {UNIT}(?!\S)| [(\[]\w+[)\]])?"
)
_COMMA_NUMBER = re.compile(r"([-+−]?\d*),\d+([eE][-+−]?\d+)?")
_TWO_NAMES = re.compile(rf"\w+,(?!{UNIT}$)\w+")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_FAILED_VALUE = re.compile(rf"[-+]?(\d*[.,]\d\S*|inf(inity)?|∞)|#{_SHEET_ERROR}", re.IGNORECASE)
_ONLY_UNIT = re.compile(rf"[(\[]?({UNIT}|min|h|d|°?C|K|UTC|units?|-|)[)\]]?", re.IGNORECASE)
_VALUES = (Kind.NUMBER, Kind.TIME)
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
    line = re.sub(rf"\s{_REMARK}.*", "", line)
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
        nothing = ", and the file holds no values" * (likely is content)
        raise InputError(f"{name}, line {number}: {quote(text)} is not a number{nothing}")
    _refuse_damaged_rows(rows[:first], kinds, name)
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
    rising = len(counts) >= max(3, len(rows) - 2) and all(a < b for a, b in pairwise(counts))
    above = [text for number, text in content if number < likely[0][0]]
    if rising and above and len(split(above[-1], ",")) == 2:
        return True
    # No column of whole numbers is written with leading zeros.
    if any(re.search(r",0\d", word) for word in with_commas):
        return False
    if not (rising or (above and _TWO_NAMES.fullmatch(above[-1].strip()))):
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
        and cells != ["", "0"]  # the header that pandas gives a series
        and len(found) * 2 >= len(kinds)
        and (kinds[0] is not Kind.TIME or found[0] is Kind.TIME)
    )


def _refuse_damaged_rows(
    above: list[tuple[int, list[str]]], kinds: tuple[Kind, ...], name: str
) -> None:
    """A first row with a slip in it must not pass for a title."""
    under_header = False
    for number, cells in (row for row in above if len(row[1]) == len(kinds)):
        pairs = [(kind_of(cell), wanted) for cell, wanted in zip(cells, kinds, strict=True)]
        right = [kind is wanted and kind in _VALUES for kind, wanted in pairs]
        is_row = under_header and any(right) and number == above[-1][0]
        for cell, (kind, wanted) in zip(cells, pairs, strict=True):
            failed = _FAILED_VALUE.fullmatch(cell) and (len(cells) == 1 or any(right))
            slipped = is_row and (right[0] or re.search(r"\d", cell))
            if kind is Kind.TEXT and wanted in _VALUES and (failed or slipped):
                raise InputError(f"{name}, line {number}: {quote(cell)} is not a {wanted.value}")
        under_header = not any(right)


def _refuse_thousands(rows: list[tuple[int, list[str]]], name: str) -> None:
    commas = [(number, cell) for number, cells in rows for cell in cells if "," in cell]
    if commas and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        number, cell = commas[0]
        raise InputError(
            f"{name}, line {number}: the comma in {cell} may mark decimals or thousands; "
            + _ASK_DECIMAL
        )


def _names(above: list[str], separator: str | None, width: int) -> tuple[str, ...]:
    """From the nearest line above the values that has a cell for each column; it may be a comment.

    A row of units there belongs to the names above it.
    """
    rows = [cells for text in above[-3:] if (cells := _header_cells(text, separator, width))]
    if len(rows) > 1 and all(map(_ONLY_UNIT.fullmatch, rows[-1])):
        units = [cell.strip("()[]") for cell in rows[-1]]
        return tuple(
            f"{name} ({unit})" if re.fullmatch(f"{UNIT}|min|h|d", unit) else name
            for name, unit in zip(rows[-2], units, strict=True)
        )
    return tuple(rows[-1]) if rows else ("",) * width


def _header_cells(text: str, separator: str | None, width: int) -> list[str] | None:
    bare = text.strip(" ").lstrip("#%/!*` ")
    cells = [bare.strip('"\t ')] if width == 1 else split(bare, separator)
    if width == 1 and not is_content(text) and len(_WORD.findall(bare)) > 1:
        return None
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if len(cells) == width - 1 and separator:
        cells.append("")
    has_words = any(re.search(r"[^\W\d]", cell) for cell in cells)
    return cells if len(cells) == width and has_words else None
