"""Numbers and times as people and spreadsheets spell them."""

import math
import re
from datetime import UTC, date, datetime
from enum import Enum

SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9, "ps": 1e-12}
UNIT = "(?:[mnpuµμ]?s|Hz)"
LARGEST = 1e100  # its square is still a float
DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"
CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?: ?([AaPp])[Mm])?"

_MISSING = {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_NUMBER = re.compile(rf"([-+]?[\d.,]+(?:[eEdD][-+]?\d+)?)({UNIT})?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_TIME = re.compile(rf"({DATE})?[T ]*(?:{CLOCK})? ?(?:Z|UTC|GMT|([-+])(\d\d):?(\d\d)?)?")
_UNIT_IN_NAME = re.compile(rf"(?:^|[_(\[/ ])({UNIT})[)\]]?$", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans("−–－＋．", "---+.", " \xa0\u202f\u2009'’")


class Kind(Enum):
    NUMBER = "number"
    TIME = "time"
    MISSING = "missing"
    TEXT = "text"


def kind_of(cell: str) -> Kind:
    if cell.lower() in _MISSING:
        return Kind.MISSING
    match = _TIME.fullmatch(cell)
    if match and (match[2] or (match[1] and re.search(r"\d{4}|[-/]", match[1]))):
        return Kind.TIME
    try:
        parse_number(cell)
    except ValueError:
        return Kind.TEXT
    return Kind.NUMBER


def parse_number(cell: str, decimal: str | None = None) -> float:
    """NaN for a missing value. Without `decimal`, a lone comma or point is the decimal mark."""
    if cell.lower() in _MISSING:
        return math.nan
    match = _NUMBER.fullmatch(cell.translate(_TYPOGRAPHY))
    if match is None or re.search(r"\d \d(?!\d\d)", cell):
        raise ValueError("is not a number")
    digits = match[1]
    for mark, other in (".,", ",."):
        marked = decimal == mark or mark in digits or digits.count(other) > 1
        if marked and _GROUPED[mark].fullmatch(digits):
            digits = digits.replace(other, "")
            break
    try:
        value = float(digits.lower().replace(",", ".").replace("d", "e"))
    except ValueError:
        raise ValueError("is not a number") from None
    if abs(value) > LARGEST:
        raise ValueError("is too large")
    return value * SECONDS_IN.get(match[2], 1.0)


class TimeColumn:
    """Turns one column's dates and times into seconds since its first day.

    Only differences matter in a record. So 01/02/2024 needs no guess: of day-first and month-first,
    the reading that moves on least from the row before is the right one.
    """

    def __init__(self) -> None:
        self.origin_unix_s: float | None = None  # of the first day, once a date leaves no doubt
        self._date: str | None = None
        self._day = 0
        self._clock_s = 0.0

    def parse(self, cell: str) -> float:
        match = _TIME.fullmatch(cell)
        if match is None or not (match[1] or match[2]):
            raise ValueError("is not a date or time")
        day, hour, minute, second, half, sign, zone_hours, zone_minutes = match.groups()
        hours = int(hour or 0)
        if half:
            hours = hours % 12 + (12 if half in "Pp" else 0)
        clock_s = hours * 3600 + int(minute or 0) * 60 + float((second or "0").replace(",", "."))
        if day is None and clock_s < self._clock_s - 43_200:
            self._day += 1
        elif day != self._date:
            self._day += _days_between(self._date or day, day)
            if day and self.origin_unix_s is None and len(days := {*_readings(day).values()}) == 1:
                self.origin_unix_s = ((days.pop() - date(1970, 1, 1)).days - self._day) * 86_400.0
        self._date, self._clock_s = day, clock_s
        zone_s = int(zone_hours or 0) * 3600 + int(zone_minutes or 0) * 60
        return self._day * 86_400 + clock_s - (-zone_s if sign == "-" else zone_s)


def _days_between(earlier: str, later: str | None) -> int:
    if later is None:
        raise ValueError("has no date, unlike the rows before")
    before, after = _readings(earlier), _readings(later)
    days = [(after[order] - before[order]).days for order in before.keys() & after.keys()]
    if not days:
        raise ValueError("is not a valid date")
    return min(days, key=lambda count: (count < 0, abs(count)))


def _readings(text: str) -> dict[str, date]:
    parts = re.split("[-/.]", text)
    readings = {}
    for order in ("ymd",) if len(parts[0]) > 2 else ("dmy", "mdy"):
        field = dict(zip(order, map(int, parts), strict=True))
        year = field["y"] + 2000 if field["y"] < 100 else field["y"]
        try:
            readings[order] = datetime(year, field["m"], field["d"], tzinfo=UTC).date()
        except ValueError:
            continue
    return readings


def unit_in(column_name: str) -> str:
    """The unit in a header such as `phase_ns` or `Phase (ns)`, or nothing."""
    match = _UNIT_IN_NAME.search(column_name)
    return match[1].lower() if match else ""
