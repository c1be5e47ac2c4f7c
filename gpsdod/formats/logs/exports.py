"""What `gpsdod export` writes, with all that it says of how it was measured."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from gpsdod.formats.layout import split
from gpsdod.formats.logs.columns import grid_of, named, on_grid, read_columns, time_column
from gpsdod.formats.logs.contract import Log, Record
from gpsdod.formats.moved_target import against_reference
from gpsdod.formats.table import Array, parse_table
from gpsdod.model.status import Mode

QUANTITIES = {
    "measured": "output minus reference, as measured inside the loop",
    "estimated": "the loop's own estimate of the output's time error",
    "unsteered": "oscillator minus reference, with the steering taken out",
}
FREQUENCY_ONLY = "only frequency was aligned, so the pulse is not on the second"
ALIGNMENT_UNKNOWN = "it was not recorded whether the pulse was aligned in time"
IN_LOOP = "measured inside the loop, so not an independent measurement of the output"

_TITLE, _STATION = "# Phase in seconds: ", "# Station: "
_ALIGNED, _UNALIGNED = "# The pulse was aligned in time", "# Not a time error: "
_START = re.compile(r"# From (\d{4}-\d\d-\d\dT[\d:]{8}Z): \d+ samples, (\d+) s apart")
_COLUMNS = {"gps_s", "samples", "state", "measured_s", "error_s"}
_NUMBERS = {Mode.LOCKED.value: "2", Mode.HOLDOVER.value: "1"}  # a table keeps only numbers
_STATE = re.compile(rf"\b({'|'.join(Mode)})\b", re.IGNORECASE)


def why_no_time_error(phase_s: Array, columns: Mapping[str, Array]) -> str:
    used = ~np.isnan(phase_s)
    if not np.isnan(columns["offset_s"][used]).all():
        return FREQUENCY_ONLY
    return ALIGNMENT_UNKNOWN if np.isnan(columns["target_s"][used]).any() else ""


def heading(record: Record, quantity: str, summary: str) -> str:
    """The comments that open a phase file."""
    start = datetime.fromtimestamp(record.start_unix_s or 0, UTC)
    lacking = "the steering is taken out" if record.is_frequency else record.no_time_error
    lines = [
        _TITLE + QUANTITIES[quantity],
        f"# From {start:%FT%TZ}: {summary}",
        _STATION + (record.station or "not recorded"),
        _UNALIGNED + lacking if lacking else _ALIGNED,
        *([f"# This is {IN_LOOP}"] if record.in_loop else []),
    ]
    return "".join(line + "\n" for line in lines)


def _after(prefix: str, lines: list[str]) -> str | None:
    found = (line.removeprefix(prefix) for line in lines[:10] if line.startswith(prefix))
    return next(found, None)


def is_phase_file(lines: list[str]) -> bool:
    return (_after(_TITLE, lines) or "").strip() in QUANTITIES.values()


def read_phase_file(log: Log) -> Record:
    lines, options = log.opening, log.options
    start = next(filter(None, map(_START.match, lines[:10])), None)
    if start and not options.interval_s:
        options = options._replace(interval_s=float(start[2]) or None)
    aligned = _after(_ALIGNED, lines) is not None
    try:
        start_unix_s = datetime.fromisoformat(start[1]).timestamp() if start else None
    except ValueError:
        start_unix_s = None
    return replace(
        read_columns(replace(log, options=options)),
        in_loop=QUANTITIES["unsteered"] not in (_after(_TITLE, lines) or ""),
        is_bare=False,
        no_time_error="" if aligned else _after(_UNALIGNED, lines) or ALIGNMENT_UNKNOWN,
        start_unix_s=start_unix_s,
        station=_after(_STATION, lines) or "",
    )


def _header(lines: list[str]) -> tuple[int, list[str]] | None:
    for number, line in enumerate(lines[:10]):
        if set(names := re.findall(r"\w+", line.lower())) >= _COLUMNS:
            return number, names
    return None


def is_table(lines: list[str]) -> bool:
    return _header(lines) is not None


def read_table(log: Log) -> Record:
    """The measurement, unless another column is asked for. Modes make gaps as in the history."""
    options, name = log.options, log.name
    if options.column and options.column.lower() not in ("measured_s", "error_s"):
        return replace(read_columns(log), in_loop=True, is_bare=False)

    def number(state: re.Match[str]) -> str:
        return _NUMBERS.get(state[0].lower(), "0")

    blocks = (_STATE.sub(number, "\n".join(block)).split("\n") for block in log.blocks)
    table = parse_table(name, blocks, options.decimal)
    chosen = named(table, options.column or "measured_s", name, "--column")
    columns = dict.fromkeys(("target_s", "offset_s", "breaks"), np.full(len(chosen.values), np.nan))
    columns |= {column.name.lower(): column.values for column in table.columns}
    state = named(table, "state", name, "the column").values
    phase_s = np.where((state > 0) | options.all_modes, chosen.values, np.nan)
    phase_s = against_reference(phase_s, columns, state == 2)
    record = Record(
        phase_s,
        options.interval_s or 1.0,
        name,
        in_loop=True,
        no_time_error=why_no_time_error(phase_s, columns),
        station=_station(log.opening),
    )
    times = time_column(table, options.time_column or "gps_s", chosen, name)
    return on_grid(record, grid_of(log, table, times, record))


def _station(lines: list[str]) -> str:
    number, names = _header(lines) or (0, [])
    separator = next((mark for mark in ";\t," if mark in lines[number]), None)
    rows = (split(line, separator) for line in lines[number + 1 : number + 2])
    return dict(zip(names, next(rows, []), strict=False)).get("station", "")
