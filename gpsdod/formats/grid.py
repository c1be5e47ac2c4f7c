"""Puts timed samples on an even grid, so that a row left out becomes a gap."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpsdod.errors import InputError
from gpsdod.formats.cells import SECONDS_IN
from gpsdod.formats.spacing import Rows, Spacing, Uneven, densest, find_spacing, longest_run
from gpsdod.formats.table import Array, Column
from gpsdod.formats.text import Warn
from gpsdod.model.timescale import MJD_OF_UNIX_EPOCH, to_utc

_DAY_S = 86_400.0
_UNITS = {**SECONDS_IN, "min": 60.0, "h": 3600.0, "d": _DAY_S, "mjd": _DAY_S}
_IGNORE = "--time-column none takes the rows as evenly spaced"
_FEWEST_KEPT = 10  # rows that make a record, when others are left out


class Grid(NamedTuple):
    rows: Rows  # those that are used
    slots: Rows  # where each goes
    interval_s: float
    start_unix_s: float | None = None

    def spread(self, values: Array) -> Array:
        if self.slots[-1] + 1 == len(values) == len(self.rows):
            return values
        spread = np.full(self.slots[-1] + 1, np.nan)
        spread[self.slots] = values[self.rows]
        return spread


def looks_like_time(values: Array) -> bool:
    """Phase may rise steadily too, but not by a millisecond a sample."""
    steps = np.diff(values[:1000])
    if not len(steps) or np.mean(steps > 0) < 0.9:
        return False
    typical = np.nanmedian(steps)
    return _is_mjd(values) or bool(typical > 9e-4 and np.mean(abs(steps / typical - 1) < 0.2) > 0.5)


def table_grid(
    times: Column,
    interval_s: float | None,
    name: str,
    line_of: Callable[[int], int],
    warn: Warn,
    gated: bool = False,
) -> Grid:
    """Times that are out of order are a mistake here. `gated` is as for `find_spacing`."""
    try:
        spacing = _compact(find_spacing(times.values, gated), len(times.values), name, warn)
    except Uneven as uneven:
        raise InputError(
            f"{name}, line {line_of(uneven.row)}: the time in column {times} {uneven}; {_IGNORE}"
        ) from None
    interval_s = _interval_s(times, spacing.step, interval_s, name)
    return Grid(spacing.rows, spacing.slots, interval_s, _unix_s(times, int(spacing.rows[0])))


def log_grid(times_s: Array, interval_s: float | None, name: str, warn: Warn) -> Grid:
    """A program's log may restart, or repeat a line. With `interval_s`, it may be uneven too."""
    rows = longest_run(times_s, 0.0, name, warn)
    try:
        if interval_s is None:
            spacing = find_spacing(times_s[rows], strays=True)
        else:
            slots = np.rint((times_s[rows] - times_s[rows[0]]) / interval_s).astype(np.int64)
            slots, firsts = np.unique(slots, return_index=True)
            spacing = Spacing(firsts, slots, interval_s)
        spacing = _compact(spacing, len(rows), name, warn)
    except Uneven as uneven:
        raise InputError(
            f"{name}: the time of sample {rows[uneven.row] + 1} {uneven}; "
            "--tau0 takes one sample in each interval of that length"
        ) from None
    used = rows[spacing.rows]
    start_s = float(times_s[used[0]])
    dated = _is_unix(start_s)
    return Grid(used, spacing.slots, interval_s or tidy(spacing.step), start_s if dated else None)


def _compact(spacing: Spacing, count: int, name: str, warn: Warn) -> Spacing:
    rows, slots, step = spacing
    if len(rows) < count:
        warn(f"{name}: {count - len(rows):,} rows do not keep to the interval, and are left out")
    part = densest(slots)
    if (kept := part.stop - part.start) == len(slots):
        return spacing
    if kept < _FEWEST_KEPT:
        raise Uneven(int(rows[np.argmax(np.diff(slots)) + 1]), "leaves a gap past the limit")
    warn(f"{name}: {len(slots) - kept:,} rows are far in time from the others, and are left out")
    return Spacing(rows[part], slots[part] - slots[part.start], step)


def _interval_s(times: Column, step: float, given_s: float | None, name: str) -> float:
    unit_s = _stated_unit_s(times)
    if given_s is None:
        unit_s = unit_s or _likely_unit_s(times.values)
        if unit_s == _DAY_S and step < 1e-3 and abs(math.log10(step) % -1) % 0.9999 < 1e-4:
            raise InputError(
                f"{name}: the dates in column {times} have too few decimals to give the "
                f"interval; {_IGNORE}, and --tau0 gives it"
            )
        return tidy(step * unit_s)
    is_count = unit_s is None and step == 1
    units = [unit_s] if unit_s else _UNITS.values()
    if is_count or any(math.isclose(step * unit, given_s, rel_tol=0.02) for unit in units):
        return given_s
    raise InputError(
        f"{name}: the times in column {times} are {tidy(step * (unit_s or 1)):g} s apart, "
        f"but --tau0 is {given_s:g} s; leave that out, or else {_IGNORE}"
    )


def _stated_unit_s(times: Column) -> float | None:
    if times.is_date:
        return 1.0
    words = re.findall(r"[^\W_]+", times.name.lower())
    return next((_UNITS[word] for word in reversed(words) if word in _UNITS), None)


def _likely_unit_s(values: Array) -> float:
    if _is_mjd(values):
        return _DAY_S
    # Unix time in ms, µs or ns is told by its size.
    middle = values[len(values) // 2]
    return next((unit for unit in (1e-3, 1e-6, 1e-9) if _is_unix(middle * unit)), 1.0)


def _unix_s(times: Column, row: int) -> float | None:
    """The date of a row, where the column tells it."""
    value = float(times.values[row])
    if times.is_date:
        return None if times.origin_unix_s is None else times.origin_unix_s + value
    unit_s = _stated_unit_s(times) or _likely_unit_s(times.values)
    unix_s = (value - MJD_OF_UNIX_EPOCH * (unit_s == _DAY_S)) * unit_s
    if "gps" in times.name.lower():
        return to_utc(round(unix_s)).timestamp() if _is_unix(unix_s) else None
    return unix_s if _is_unix(unix_s) else None


def _is_unix(seconds: float) -> bool:
    return 5e8 < seconds < 5e9


def _is_mjd(values: Array) -> bool:
    """Seconds of the day reach these values too, but in rounder steps."""
    if not 40_000 < values[0] < 80_000:
        return False
    steps = np.diff(values[:100])
    return bool(np.median(steps) < 0.9 and abs(steps * 1e3 - np.rint(steps * 1e3)).max() > 1e-3)


def tidy(interval_s: float) -> float:
    """The round figure behind times that were themselves rounded, or that jitter."""
    candidates = [
        (float(f"{interval_s:.1g}"), 5e-3),
        (2.0 ** round(math.log2(interval_s)), 1e-3),  # as NTP and PTP count
        (float(f"{interval_s:.2g}"), 1e-3),
        (float(f"{interval_s:.3g}"), 1e-4),
    ]
    close = (value for value, part in candidates if math.isclose(value, interval_s, rel_tol=part))
    return next(close, float(f"{interval_s:.9g}"))
