"""What a reader of one format is given, and what it gives back."""

from array import array
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import NamedTuple, TypeVar

import numpy as np

from gpsdod.errors import InputError
from gpsdod.formats.grid import log_grid
from gpsdod.formats.layout import is_content
from gpsdod.formats.logs.stamps import LoggerClock, split_stamp
from gpsdod.formats.table import MAX_IDLE_LINES, MAX_ROWS, Array
from gpsdod.formats.text import Warn

T = TypeVar("T")

_SAMPLE_LINES = 100


@dataclass(frozen=True)
class Record:
    values: Array  # NaN where a sample is missing
    interval_s: float
    name: str  # for messages
    notes: tuple[str, ...] = ()  # what the user should know about how it was read
    format: str = ""  # the one that was recognised, if it is more than a table
    is_frequency: bool = False  # else phase in seconds
    in_hertz: bool = False
    in_loop: bool = False  # measured by the loop that steers the clock
    is_bare: bool = False  # a counter's own readings: no format vouches for their unit or wrap
    no_time_error: str = ""  # why its phase is not the clock's time error
    edited: str = ""  # which wild samples were taken out
    start_unix_s: float | None = None
    station: str = ""


class Options(NamedTuple):
    """What the user says of a file. Columns are given by name, or by number from 1."""

    interval_s: float | None = None
    column: str | None = None  # or a log's channel
    time_column: str | None = None  # "none" ignores the times
    decimal: str | None = None
    unit: str | None = None
    is_frequency: bool = False
    wrap_s: float | None = None  # 0 for none
    all_modes: bool = False


@dataclass(frozen=True)
class Log:
    """An open file, which can be read once."""

    name: str
    opening: list[str]
    blocks: Iterator[list[str]]  # from the start
    options: Options
    warn: Warn
    stamped: bool = False  # a logger has put its own time before each line

    def parsed(self, parse: Callable[[str], T | None]) -> Iterator[tuple[T, float]]:
        """What `parse` makes of each line, and the logger's time in seconds or else NaN."""
        clock, found = LoggerClock(), 0
        for number, line in enumerate(chain.from_iterable(self.blocks), 1):
            stamp, line = split_stamp(line) if self.stamped else ("", line)
            if (item := parse(line)) is not None:
                found = number
                yield item, clock.seconds(stamp)
            if number > MAX_ROWS:
                raise InputError(f"{self.name}: more than the limit of {MAX_ROWS:,} lines")
            if number - found > MAX_IDLE_LINES:
                raise InputError(
                    f"{self.name}, line {number}: over the limit of {MAX_IDLE_LINES:,} lines in a "
                    "row without values"
                )

    def choose(self, channels: Mapping[str, T], default: str) -> T:
        """The one that --column names, by all or one of its words."""
        wanted, names = self.options.column, ", ".join(map(repr, list(channels)[:12]))
        if wanted:
            fitting = [key for key in channels if wanted.casefold() == key.casefold()] or [
                key for key in channels if wanted.casefold() in key.casefold().split()
            ]
            if len(fitting) != 1:
                raise InputError(f"{self.name}: --column {wanted}: choose one of {names}")
            return channels[fitting[0]]
        if len(channels) > 1:
            self.warn(f"{self.name}: using {default!r}; --column chooses among {names}")
        return channels[default]

    def timed(self, rows: "Array | array[float]", in_loop: bool = True) -> Record:
        """From a time in seconds and a value, and so on in turn."""
        times_s, values = np.asarray(rows).reshape(-1, 2).T
        record = Record(values, self.options.interval_s or 1.0, self.name, in_loop=in_loop)
        if np.count_nonzero(~np.isnan(times_s)) < 3 or self.options.time_column == "none":
            return record
        grid = log_grid(times_s, self.options.interval_s, self.name, self.warn)
        return replace(
            record,
            values=grid.spread(values),
            interval_s=grid.interval_s,
            start_unix_s=grid.start_unix_s,
        )


class LogFormat(NamedTuple):
    name: str
    recognises: Callable[[list[str]], bool]  # from the opening lines, without a logger's time
    read: Callable[[Log], Record]
    is_table: bool = False  # it is read as any table when the user picks the columns


def mostly(lines: list[str], fits: Callable[[str], object]) -> bool:
    """Whether most of the first lines that are not comments fit."""
    content = list(islice(filter(is_content, lines), _SAMPLE_LINES))
    return sum(1 for line in content if fits(line)) > len(content) / 2
