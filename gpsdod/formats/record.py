"""Records: evenly spaced samples of phase or frequency, from a table or from a program's log."""

from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from gpsdod.errors import InputError
from gpsdod.formats.logs import read_recognised
from gpsdod.formats.logs.contract import Log, Options
from gpsdod.formats.logs.contract import Record as Record
from gpsdod.formats.table import Array
from gpsdod.formats.text import Progress, read_blocks
from gpsdod.formats.wraps import find_wrap, unwrapped

_PLAIN = Options()


def read_record(
    path: str | Path,
    options: Options = _PLAIN,
    *,
    min_samples: int = 3,
    is_phase: bool = True,
    progress: Progress | None = None,
) -> Record:
    """Reads phase in seconds; with `is_phase` false, values of any kind and size are let through.

    The interval comes from the file, else from the options, else it is 1 s.
    """
    name, notes = str(path), list[str]()
    blocks = read_blocks(path, progress=progress, warn=notes.append)
    first = next(blocks, [])
    record = read_recognised(Log(name, first, chain([first], blocks), options, notes.append))
    present = int(np.count_nonzero(~np.isnan(record.values)))
    if present < min_samples:
        lost = len(record.values) - present
        raise InputError(
            f"{name}: too short: it has {present} values{f' and {lost} missing' * bool(lost)}, "
            f"and {min_samples} are needed"
        )
    record = replace(record, notes=tuple(notes))
    if is_phase and record.is_frequency:
        raise InputError(f"{name}: holds frequency, but this command needs phase in seconds")
    if not is_phase:
        return record
    # Whatever else jumps by a fixed step may be a receiver's sawtooth, which is to be steered to.
    record = without_wraps(record, options.wrap_s, only_seconds=True)
    if doubt := doubt_about_unit(record):
        raise InputError(doubt)
    return record


def without_wraps(record: Record, period_s: float | None, only_seconds: bool = False) -> Record:
    """With no period, one is looked for in a counter's readings. A period of 0 is none."""
    found = period_s is None and record.is_bare and find_wrap(record.values, only_seconds)
    if found and not found.certain:
        raise InputError(
            f"{record.name}: the values jump by {_in_units(found.period_s, 4)} again and again; if "
            "the counter wraps, give its period with --wrap, and if the clock jumps, --wrap none"
        )
    if not (period_s := found.period_s if found else period_s):
        return record
    period = _in_units(period_s, 9)
    if found:
        note = f"the readings wrap at {period}, and are unwrapped; --wrap none leaves them"
        record = replace(record, notes=(*record.notes, f"{record.name}: {note}"))
    if period_s < 1:
        record = replace(record, no_time_error=f"the readings wrap at {period}")
    return replace(record, values=unwrapped(record.values, period_s))


def _in_units(seconds: float, digits: int) -> str:
    unit, factor = next(
        (unit, factor)
        for unit, factor in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9))
        if seconds * factor > 0.9999 or unit == "ns"
    )
    return f"{seconds * factor:.{digits}g} {unit}"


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
