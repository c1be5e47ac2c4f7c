"""A data file with Stable32's header, which gives the type of the values and their interval."""

import re
from dataclasses import replace
from itertools import chain

from gpsdod.errors import InputError
from gpsdod.formats.cells import parse_number
from gpsdod.formats.layout import quote
from gpsdod.formats.logs.columns import read_columns
from gpsdod.formats.logs.contract import Log, Record

_HEADER_LINES = 40
_TYPE = re.compile(r"[\s#]*(?:Data )?Type\s*[:=]\s*(Phase|Freq)", re.IGNORECASE)
_TAU = re.compile(r"[\s#]*Tau\s*[:=]\s*(\S+)", re.IGNORECASE)
_FIELD = re.compile(r"\s*[^\W\d][\w ]*[:=]")


def _field(pattern: re.Pattern[str], lines: list[str]) -> str | None:
    return next((m[1] for m in map(pattern.match, lines[:_HEADER_LINES]) if m), None)


def recognises(lines: list[str]) -> bool:
    return bool(_field(_TYPE, lines) and _field(_TAU, lines))


def read(log: Log) -> Record:
    tau, options = _field(_TAU, log.opening) or "", log.options
    try:
        interval_s = parse_number(tau)
    except ValueError:
        interval_s = 0.0
    if not interval_s > 0:
        raise InputError(f"{log.name}: the header's Tau, {quote(tau)}, is not an interval")
    if options.interval_s not in (None, interval_s):
        log.warn(f"{log.name}: --tau0 overrules the header's Tau of {interval_s:g} s")
    is_frequency = (_field(_TYPE, log.opening) or "").lower() == "freq"
    options = options._replace(
        interval_s=options.interval_s or interval_s,
        is_frequency=options.is_frequency or is_frequency,
    )
    first = ["#" if _FIELD.match(line) else line for line in next(log.blocks)]
    return read_columns(replace(log, blocks=chain([first], log.blocks), options=options))
