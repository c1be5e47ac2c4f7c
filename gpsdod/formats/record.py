"""Records: evenly spaced samples of phase or frequency, with NaN where one is missing."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpsdod.errors import InputError
from gpsdod.formats.cells import SECONDS_IN, UNIT
from gpsdod.formats.grid import looks_like_time, on_grid
from gpsdod.formats.table import Array, Column, Table, read_table
from gpsdod.formats.text import Progress

_TIME_NAME = re.compile(
    r"(t|time|times|timestamp|date|datetime|epoch|mjd|unix|gps|utc|elapsed|sec|secs|seconds?)"
    r"([\W_]*(s|sec|ms|us|ns|min|h|d|utc|time|stamp))?\W*",
    re.IGNORECASE,
)
_VALUE_NAME = re.compile(r"(phase|error|clock|offset|tie|x)([\W_]+\w{1,3})?\W*", re.IGNORECASE)
_SCPI_NAN = 9.91e37  # a counter's word for no reading
_UNIT_IN_NAME = re.compile(rf"(?:^|[_(\[/ ])({UNIT})[)\]]?$", re.IGNORECASE)


@dataclass(frozen=True)
class Record:
    values: Array
    interval_s: float
    name: str  # for messages
    notes: tuple[str, ...] = ()  # what the user should know about how it was read


def read_record(
    path: str | Path,
    interval_s: float | None = None,
    *,
    column: str | None = None,
    time_column: str | None = None,
    decimal: str | None = None,
    unit: str | None = None,
    min_samples: int = 3,
    is_phase: bool = True,
    progress: Progress | None = None,
) -> Record:
    """Reads phase in seconds; with `is_phase` false, values of any size are let through.

    The interval comes from the time column, else from `interval_s`, else it is 1 s. Columns are
    given by name or by number from 1; a `time_column` of "none" ignores the times.
    """
    name = str(path)
    table = read_table(path, decimal, progress)
    chosen = _named(table, column, name, "--column") if column else None
    times = _time_column(table, time_column, chosen, name)
    chosen = chosen or _value_column(table, times, name)
    values = np.where(chosen.values == _SCPI_NAN, np.nan, chosen.values)
    if not column and _TIME_NAME.fullmatch(chosen.name) and looks_like_time(values):
        raise InputError(f"{name}: it has times in column {chosen}, but no values beside them")
    if (factor := SECONDS_IN.get(unit or unit_in(chosen.name), 1.0)) != 1:
        values = values / round(1 / factor)
    present = int(np.count_nonzero(~np.isnan(values)))
    if present < min_samples:
        missing = f" and {len(values) - present} missing" if present < len(values) else ""
        raise InputError(
            f"{name}: too short: it has {present} values{missing}, and {min_samples} are needed"
        )
    if times and time_column != "none" and len(values) > 1:
        values, interval_s = on_grid(values, times, interval_s, name, table.line_of)
    record = Record(values, interval_s or 1.0, name)
    if is_phase and (doubt := doubt_about_unit(record)):
        raise InputError(doubt)
    return record


def unit_in(column_name: str) -> str:
    """The unit in a header such as `phase_ns` or `Phase (ns)`, or nothing."""
    match = _UNIT_IN_NAME.search(column_name)
    return match[1].lower() if match else ""


def looks_like_hertz(values: Array) -> bool:
    """A large value that hardly changes."""
    low, high = np.quantile(values[~np.isnan(values)][:10_000], [0.1, 0.9])
    return bool(low > 10 and high - low < 1e-5 * low) or bool(low > 3e4 and high - low < 1e-3 * low)


def doubt_about_unit(record: Record) -> str | None:
    """Why this cannot be a clock's phase in seconds. Medians let wild pulses and steps through."""
    values = record.values[~np.isnan(record.values)][:100_000]
    start = float(np.median(values[:99]))
    if looks_like_hertz(values):
        return (
            f"{record.name}: values near {start:.9g} look like frequency in Hz, "
            "but the unit must be seconds of phase"
        )
    jitter = float(np.median(np.abs(np.diff(values, 2)))) if len(values) > 2 else 0.0
    if abs(start) > 1:
        why = f"values near {start:.4g} are too large"
    elif jitter > 2e-4 + 1e-6 * record.interval_s:
        why = f"values that jump by {jitter:.2g} from one sample to the next are too rough"
    elif np.abs(values).max() > 1 and (values == np.rint(values)).all():
        why = "whole numbers are too coarse"
    else:
        return None
    return f"{record.name}: {why} for phase in seconds; give the unit, such as --unit ns"


def _named(table: Table, wanted: str, name: str, flag: str) -> Column:
    for column in table.columns:
        if wanted.strip().casefold() in (column.name.casefold(), str(column.number)):
            return column
    raise InputError(
        f"{name}: {flag} {wanted}: no such column of numbers; there are {_list(table.columns)}"
    )


def _time_column(
    table: Table, wanted: str | None, chosen: Column | None, name: str
) -> Column | None:
    if wanted and wanted != "none":
        return _named(table, wanted, name, "--time-column")
    others = [column for column in table.columns if column is not chosen]
    if len(table.columns) == 1:
        return None
    dates = [column for column in others if column.is_date]
    if len(dates) > 1 and not (dates[0].values % 86_400).any():
        # The date and the time of day, in a column each.
        day, clock = dates[:2]
        return Column(day.number, day.name, day.values + clock.values % 86_400, True)
    named = [column for column in others if _TIME_NAME.fullmatch(column.name)]
    rising = [column for column in others[:2] if looks_like_time(column.values)]
    if len(rising) == 2 and len(table.columns) > 2 and _is_count(rising[0]):
        rising.pop(0)
    return next(iter(dates + named + rising), None)


def _value_column(table: Table, times: Column | None, name: str) -> Column:
    columns = [column for column in table.columns if column is not times and not column.is_date]
    if len(columns) > 1:
        columns = [c for c in columns if not (_TIME_NAME.fullmatch(c.name) or _is_count(c))]
    named = [column for column in columns if _VALUE_NAME.fullmatch(column.name)]
    for candidates in (columns, named):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(
        f"{name}: which column holds the values? Choose with --column, "
        f"among {_list(columns or table.columns)}"
    )


def _is_count(column: Column) -> bool:
    return column.values[0] in (0, 1) and bool((np.diff(column.values) == 1).all())


def _list(columns: list[Column]) -> str:
    return ", ".join(map(str, columns[:12])) + ", …" * (len(columns) > 12)
