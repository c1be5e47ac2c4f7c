"""A receiver's clock as gnss-sdr solves it: time of week in ms, offset in s, and drift in ppm."""

import re
from array import array
from dataclasses import replace

import numpy as np

from gpsdod.formats.logs.contract import Log, Record, mostly
from gpsdod.model.timescale import WEEK_S

_NUMBER = r"(-?\d+\.\d+(?:e[-+]\d\d)?)"
_LINE = re.compile(rf"\s*(\d{{1,9}})\s+{_NUMBER}\s+{_NUMBER}\s*", re.IGNORECASE)
# Some solutions give what is left of the offset after its correction, which is next to nothing.
_RESIDUE_S, _LEAST_OFFSET_S = 1e-9, 1e-6


def recognises(lines: list[str]) -> bool:
    """The columns have no names, but the third is the slope of the second."""
    rows = [match.groups() for match in map(_LINE.fullmatch, lines) if match]
    if len(rows) < 10 or not mostly(lines, _LINE.fullmatch):
        return False
    week_ms, offset_s, drift_ppm = np.array(rows, dtype=float).T
    if not (np.diff(week_ms) > 0).all():
        week_ms = np.unwrap(week_ms, period=1e3 * WEEK_S)
    with np.errstate(all="ignore"):
        slope_ppm = np.median(1e9 * np.diff(offset_s) / np.diff(week_ms))
        return bool(abs(slope_ppm / np.median(drift_ppm) - 1) < 0.1)


def read(log: Log) -> Record:
    rows = array("d")
    for match, _ in log.parsed(_LINE.fullmatch):
        rows.extend((int(match[1]) / 1e3, float(match[2])))
    week_s, offset_s = np.array(rows).reshape(-1, 2).T
    false = (abs(offset_s) < _RESIDUE_S) & (np.median(abs(offset_s)) > _LEAST_OFFSET_S)
    if false.any():
        log.warn(f"{log.name}: {false.sum():,} offsets are falsely near zero, and are left out")
    timed = np.column_stack([np.unwrap(week_s, period=WEEK_S), np.where(false, np.nan, offset_s)])
    return replace(log.timed(timed, in_loop=False), no_time_error="the clock runs free")
