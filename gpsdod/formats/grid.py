"""Puts timed samples on an even grid, so that a row left out becomes a gap."""

import math
import re
from collections.abc import Callable

import numpy as np

from gpsdod.errors import InputError
from gpsdod.formats.cells import SECONDS_IN
from gpsdod.formats.table import MAX_ROWS, Array, Column

_DAY_S = 86_400.0
_UNITS = {**SECONDS_IN, "min": 60.0, "h": 3600.0, "d": _DAY_S, "mjd": _DAY_S}
_IGNORE = "--time-column none takes the rows as evenly spaced"


def looks_like_time(values: Array) -> bool:
    """Phase may rise steadily too, but not by a millisecond a sample."""
    steps = np.diff(values[:1000])
    if not len(steps) or np.mean(steps > 0) < 0.9:
        return False
    typical = np.nanmedian(steps)
    return _is_mjd(values) or bool(typical > 9e-4 and np.mean(abs(steps / typical - 1) < 0.2) > 0.5)


def on_grid(
    values: Array,
    times: Column,
    interval_s: float | None,
    name: str,
    line_of: Callable[[int], int],
) -> tuple[Array, float]:
    """Returns the samples with NaN in the gaps, and their interval."""

    def refuse(bad: Array | np.typing.NDArray[np.bool_], cause: str) -> None:
        if bad.any():
            line = line_of(int(np.argmax(bad)) + 1)
            raise InputError(f"{name}, line {line}: the time in column {times} {cause}; {_IGNORE}")

    steps = np.diff(times.values)
    refuse(np.isnan(steps), "is missing")
    refuse(steps <= 0, "repeats or goes back")
    typical = float(np.quantile(steps, 0.5, method="lower"))
    counts = np.rint(steps / typical)
    refuse((counts < 1) | (abs(steps / typical - counts) > 0.4), "is not evenly spaced")
    refuse(np.cumsum(counts) > MAX_ROWS, f"leaves a gap past the limit of {MAX_ROWS:,} samples")
    step = float(np.mean(steps[counts == 1]))
    interval_s = _interval_s(times, step, interval_s, name)
    if counts.max() == 1:
        return values, interval_s
    slots = np.concatenate([[0], np.cumsum(np.rint(steps / step))]).astype(np.int64)
    spread = np.full(slots[-1] + 1, np.nan)
    spread[slots] = values
    return spread, interval_s


def _interval_s(times: Column, step: float, given_s: float | None, name: str) -> float:
    unit_s = _stated_unit_s(times)
    if given_s is None:
        unit_s = unit_s or _likely_unit_s(times.values)
        if unit_s == _DAY_S and step < 1e-3 and abs(math.log10(step) % -1) % 0.9999 < 1e-4:
            raise InputError(
                f"{name}: the dates in column {times} have too few decimals to give the "
                f"interval; {_IGNORE}, and --tau0 gives it"
            )
        return _tidy(step * unit_s)
    is_count = unit_s is None and step == 1
    units = [unit_s] if unit_s else _UNITS.values()
    if is_count or any(math.isclose(step * unit, given_s, rel_tol=0.02) for unit in units):
        return given_s
    raise InputError(
        f"{name}: the times in column {times} are {_tidy(step * (unit_s or 1)):g} s apart, "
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
    return next((unit for unit in (1e-3, 1e-6, 1e-9) if 5e8 < values[0] * unit < 5e9), 1.0)


def _is_mjd(values: Array) -> bool:
    """Seconds of the day reach these values too, but in rounder steps."""
    if not 40_000 < values[0] < 80_000:
        return False
    steps = np.diff(values[:100])
    return bool(np.median(steps) < 0.9 and abs(steps * 1e3 - np.rint(steps * 1e3)).max() > 1e-3)


def _tidy(interval_s: float) -> float:
    """The round figure behind times that were themselves rounded, or that jitter."""
    for digits, tolerance in ((1, 5e-3), (2, 1e-3), (3, 1e-4)):
        rounded = float(f"{interval_s:.{digits}g}")
        if math.isclose(rounded, interval_s, rel_tol=tolerance):
            return rounded
    return float(f"{interval_s:.9g}")
