"""Any table: which column holds the values, which the times, and what the values are."""

import re
from dataclasses import replace

import numpy as np

from gpsdod.errors import InputError
from gpsdod.formats.cells import SECONDS_IN, unit_in
from gpsdod.formats.grid import Grid, looks_like_time, table_grid
from gpsdod.formats.layout import quote
from gpsdod.formats.logs.contract import Log, Record
from gpsdod.formats.table import Column, Table, parse_table

_TIME_NAME = re.compile(
    r"(t|time|times|timestamp|date|datetime|epoch|mjd|unix|gps|utc|elapsed|sec|secs|seconds?)"
    r"([\W_]*(s|sec|ms|us|ns|min|h|d|utc|time|stamp))?\W*",
    re.IGNORECASE,
)
_PHASE_NAME = re.compile(r"(phase|error|clock|offset|tie|x)([\W_]+\w{1,3})?\W*", re.IGNORECASE)
_FREQUENCY_NAME = re.compile(
    r"(([a-z]+[\W_]*)?freq(uency)?([\W_]*(offset|error|deviation))?|[dΔ]f[\W_]*f0?|ffo)"
    r"([\W_]*(?P<unit>[kM]?Hz|pp[mbt]))?\W*",
    re.IGNORECASE,
)
FREQUENCY_UNITS = {"ppm": 1e-6, "ppb": 1e-9, "ppt": 1e-12, "hz": 1.0, "khz": 1e3, "mhz": 1e6}
_SCPI_NAN = 9.91e37  # a counter's word for no reading


def read_columns(log: Log) -> Record:
    options, name = log.options, log.name
    table = parse_table(name, log.blocks, options.decimal)
    chosen = named(table, options.column, name, "--column") if options.column else None
    times = time_column(table, options.time_column, chosen, name)
    chosen = chosen or _value_column(table, times, options.is_frequency, name)
    values = np.where(chosen.values == _SCPI_NAN, np.nan, chosen.values)
    if not options.column and _TIME_NAME.fullmatch(chosen.name) and looks_like_time(values):
        raise InputError(f"{name}: it has times in column {chosen}, but no values beside them")
    record = Record(values, options.interval_s or 1.0, name, is_bare=True)
    frequency = not options.unit and _FREQUENCY_NAME.fullmatch(chosen.name)
    if frequency or options.is_frequency:
        unit = ((frequency and frequency["unit"]) or "").lower()
        if frequency and not options.is_frequency:
            log.warn(f"{name}: the column {quote(chosen.name)} is taken as frequency, not phase")
        record = replace(
            record,
            values=values * FREQUENCY_UNITS.get(unit, 1.0),
            is_frequency=True,
            in_hertz=unit.endswith("hz"),
        )
    elif (factor := SECONDS_IN.get(options.unit or unit_in(chosen.name), 1.0)) != 1:
        record = replace(record, values=values / round(1 / factor))
    return on_grid(record, grid_of(log, table, times, record))


def grid_of(log: Log, table: Table, times: Column | None, record: Record) -> Grid | None:
    options = log.options
    if not times or options.time_column == "none" or np.isfinite(record.values).sum() < 3:
        return None
    gated = record.is_frequency
    return table_grid(times, options.interval_s, log.name, table.line_of, log.warn, gated)


def on_grid(record: Record, grid: Grid | None) -> Record:
    if grid is None:
        return record
    values = grid.spread(record.values)
    return replace(
        record, values=values, interval_s=grid.interval_s, start_unix_s=grid.start_unix_s
    )


def named(table: Table, wanted: str, name: str, flag: str) -> Column:
    for column in table.columns:
        if wanted.strip().casefold() in (column.name.casefold(), str(column.number)):
            return column
    raise InputError(
        f"{name}: {flag} {wanted}: no such column of numbers; there are {_list(table.columns)}"
    )


def time_column(
    table: Table, wanted: str | None, chosen: Column | None, name: str
) -> Column | None:
    if wanted and wanted != "none":
        return named(table, wanted, name, "--time-column")
    others = [column for column in table.columns if column is not chosen]
    if len(table.columns) == 1:
        return None
    dates = [column for column in others if column.is_date]
    if len(dates) > 1 and not (dates[0].values % 86_400).any():
        # The date and the time of day, in a column each.
        day, clock = dates[:2]
        return replace(day, values=day.values + clock.values % 86_400)
    titled = [column for column in others if _TIME_NAME.fullmatch(column.name)]
    rising = [column for column in others[:2] if looks_like_time(column.values)]
    if len(rising) == 2 and len(table.columns) > 2 and _is_count(rising[0]):
        rising.pop(0)
    return next(iter(dates + titled + rising), None)


def _value_column(table: Table, times: Column | None, is_frequency: bool, name: str) -> Column:
    columns = [column for column in table.columns if column is not times and not column.is_date]
    if len(columns) > 1:
        columns = [c for c in columns if not (_TIME_NAME.fullmatch(c.name) or _is_count(c))]
    phases = [column for column in columns if _PHASE_NAME.fullmatch(column.name)]
    frequencies = [column for column in columns if _FREQUENCY_NAME.fullmatch(column.name)]
    for candidates in (columns, (frequencies or phases) if is_frequency else phases or frequencies):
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
