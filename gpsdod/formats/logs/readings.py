"""One reading a line, behind a time that no table would hold: in brackets, or from syslog."""

import re
from array import array
from dataclasses import replace

from gpsdod.formats.cells import SECONDS_IN, Kind, kind_of, parse_number
from gpsdod.formats.logs.contract import Log, Record, mostly
from gpsdod.formats.logs.stamps import split_stamp

_NO_TABLE = re.compile(r"^\s*[\[(]|[A-Za-z]{3}[- ]+\d|->|: ")


def recognises(lines: list[str]) -> bool:
    return mostly(lines, _is_reading)


def _is_reading(line: str) -> bool:
    stamp, rest = split_stamp(line)
    framed = _NO_TABLE.search(line[: len(line) - len(rest)])
    return bool(stamp and framed and kind_of(rest.strip()) is Kind.NUMBER)


def read(log: Log) -> Record:
    def parse(line: str) -> float | None:
        try:
            return parse_number(line.strip(), log.options.decimal) if line.strip() else None
        except ValueError:
            return None

    rows = array("d")
    for value, logged_s in log.parsed(parse):
        rows.extend((logged_s, value * SECONDS_IN.get(log.options.unit or "s", 1.0)))
    record = log.timed(rows, in_loop=False)
    return replace(record, is_bare=True, is_frequency=log.options.is_frequency)
