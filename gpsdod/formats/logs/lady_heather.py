"""Lady Heather's log: the time of day and of the week, then columns that depend on the receiver.

Source: write_log_readings in its heathmsc.cpp. The header comes again each hour.
"""

import re
from array import array
from dataclasses import replace

import numpy as np

from gpsdod.errors import InputError
from gpsdod.formats.logs.columns import FREQUENCY_UNITS
from gpsdod.formats.logs.contract import Log, Record, mostly
from gpsdod.model.timescale import WEEK_S

_ROW = re.compile(r"\s*\d\d:\d\d:\d\d(?:\.\d{3})?[\s,]+(\d{1,6}(?:\.\d{3})?)[\s,]+(\S.*)")
_HEADER = re.compile(r"#\s*tow\s+(\w+\(.*)", re.IGNORECASE)
_PHASE = re.compile(r"(t?pps|bias)\((sec|ns)\)")
_THUNDERBOLT = "pps(sec) osc(ppb) dac(v) temp(c) sats"


def recognises(lines: list[str]) -> bool:
    return any(map(_HEADER.match, lines)) or mostly(lines, _agrees_with_its_week)


def _agrees_with_its_week(line: str) -> bool:
    """Comments may be turned off. The two times then differ by leap seconds and a time zone."""
    if not (row := _ROW.match(line)) or len(re.split(r"[\s,]+", row[2].strip())) != 5:
        return False
    minutes, seconds = map(int, line.strip()[3:8].split(":"))
    return float(row[1]) > 3600 and (int(float(row[1])) - 60 * minutes - seconds) % 900 in (0, 18)


def read(log: Log) -> Record:
    header = next((match[1] for match in map(_HEADER.match, log.opening) if match), _THUNDERBOLT)
    names = header.lower().replace("alt (m)", "alt(m)").split()
    index = _chosen(log, names)
    rows = array("d")
    for row, _ in log.parsed(_ROW.match):
        try:
            rows.extend((float(row[1]), float(re.split(r"[\s,]+", row[2])[index])))
        except (ValueError, IndexError):
            continue
    week_s, values = np.array(rows).reshape(-1, 2).T
    unit = names[index].partition("(")[2].rstrip(")")
    values = np.where(np.isfinite(values), values, np.nan)
    values *= 1e-9 if unit == "ns" else FREQUENCY_UNITS.get(unit, 1.0)
    record = log.timed(np.column_stack([np.unwrap(week_s, period=WEEK_S), values]))
    # A receiver's bias is its free crystal's, and no loop's error.
    steered = "pps" in names[index] or "osc" in names[index]
    return replace(record, is_frequency=unit in FREQUENCY_UNITS, in_loop=steered)


def _chosen(log: Log, names: list[str]) -> int:
    """Columns are numbered as tabs part them, so the two times are the first."""
    wanted = (log.options.column or "").lower()
    for index, name in enumerate(names):
        spellings = (name, name.partition("(")[0], str(index + 2))
        if wanted in spellings if wanted else _PHASE.fullmatch(name):
            return index
    cause = f"--column {wanted}: no such column" if wanted else "this receiver logs no phase"
    raise InputError(f"{log.name}: {cause}; --column chooses among {', '.join(names)}")
