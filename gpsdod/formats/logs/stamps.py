"""The time that a logger, a terminal or syslog puts before each line."""

import math
import re
from datetime import date

from gpsdod.formats.cells import CLOCK, DATE, TimeColumn
from gpsdod.model.timescale import DAY_S, MJD_OF_UNIX_EPOCH

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = f"(?:{'|'.join(_MONTHS)})[a-z]*"
_NAMED_DATE = rf"(?:[a-z]{{3}},? )?(?:{_MONTH} +\d\d?,?(?: \d{{4}})?|\d\d?[- ]{_MONTH}[- ]\d{{4}})"
_TIME_OF_DAY = r"\d\d?:\d\d:\d\d(?:\.\d+|,\d{3}(?:\d{3})?(?=[]\s;]))?(?: [AP]M\b)?"
_ZONE = r"(?: ?(?:Z|UTC|GMT)\b|[-+]\d\d:?\d\d\b)?"
_LATE_YEAR = r"(?: [A-Z]{3,4})? 20\d\d(?=[]: ])"  # as `date` prints it
_WHEN = (
    rf"[a-z]{{3}} {_MONTH} +\d\d? {_TIME_OF_DAY}{_LATE_YEAR}"
    rf"|(?:(?:{DATE}|{_NAMED_DATE})[T ,;\t]+)?{_TIME_OF_DAY}{_ZONE}|\d+(?:\.\d+)?"
)
_SYSLOG = r"[\w.-]+ [\w./-]+(?:\[\d+\])?: "  # the host and the program
_STAMP = re.compile(
    rf"""\s*["\[(]?\s*(?P<stamp>{_WHEN})(?:["\])]|(?=[\s,;|]|:\s))"""
    rf"(?: ?->| - |:)?(?: *[,;|\t])? *(?:{_SYSLOG})?",
    re.IGNORECASE | re.ASCII,
)
_CLOCK = re.compile(CLOCK)


def split_stamp(line: str) -> tuple[str, str]:
    match = _STAMP.match(line)
    return (match["stamp"], line[match.end() :]) if match else ("", line)


class LoggerClock:
    """Turns stamps into seconds: Unix time where they give the year, and NaN for nonsense."""

    def __init__(self) -> None:
        self._dates = TimeColumn()
        self._month = 0
        self._year = date.today().year  # syslog leaves it out
        self._dated = True

    def seconds(self, stamp: str) -> float:
        if not stamp:
            return math.nan
        if ":" not in stamp:
            return _from_number(stamp)
        try:
            seconds = self._dates.parse(self._in_digits(stamp))
        except ValueError:
            return math.nan
        return seconds + ((self._dates.origin_unix_s or 0.0) if self._dated else 0.0)

    def _in_digits(self, stamp: str) -> str:
        month = re.search(_MONTH, stamp, re.IGNORECASE)
        clock = _CLOCK.search(stamp)
        if not (month and clock):
            return re.sub(r"[,;\t]+(?=\d\d?:)", " ", stamp)
        numbers = re.findall(r"\d+", stamp[: clock.start()] + " " + stamp[clock.end() :])
        before, self._month = self._month, _MONTHS.index(month[0][:3].lower()) + 1
        year = next((number for number in numbers[1:] if number.startswith("20")), None)
        self._dated = year is not None
        self._year += self._month == 1 and before == 12
        return f"{year or self._year}-{self._month}-{numbers[0]} {clock[0]}"


def _from_number(stamp: str) -> float:
    value = float(stamp)
    if 40_000 < value < 80_000 and len(stamp.partition(".")[2]) > 6:
        return (value - MJD_OF_UNIX_EPOCH) * DAY_S
    return next((value / unit for unit in (1e3, 1e6, 1e9) if 5e8 < value / unit < 5e9), value)
