"""What `analyze` reads: a record of phase or frequency, a log, or the history."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpsdod.analysis.outliers import outliers
from gpsdod.cli import history
from gpsdod.cli.progress import progress
from gpsdod.cli.records import add_record_flags, quantity, record_options
from gpsdod.errors import InputError
from gpsdod.formats.record import (
    Record,
    doubt_about_unit,
    looks_like_hertz,
    read_record,
    without_wraps,
)
from gpsdod.service.storage.history.reader import is_database
from gpsdod.service.storage.history.schema import FILE_NAME
from gpsdod.settings import Hertz, Seconds

_NOMINAL_TOLERANCE = 1e-4  # even a cold crystal is this near to its nominal frequency


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "record",
        nargs="?",
        help="a record, another program's log, or history.sqlite (default: the daemon's history)",
    )
    parser.add_argument(
        "--frequency", action="store_true", help="the values are fractional frequency, not phase"
    )
    parser.add_argument(
        "--nominal",
        type=quantity(Hertz, 1e-6, 1e16, "a frequency such as 1e7 or 10MHz"),
        metavar="HZ",
        help="the values are frequency in Hz, of a signal with this nominal frequency",
    )
    parser.add_argument(
        "--zero-is-gap", action="store_true", help="a zero is a missing sample, as in Stable32"
    )
    parser.add_argument(
        "--skip",
        type=quantity(Seconds, 0, 1e10, "a time such as 600 or 6h"),
        default=0.0,
        metavar="S",
        help="leave out this much at the start, such as 6h",
    )
    parser.add_argument(
        "--outliers",
        type=quantity(Seconds, 1e-300, 1e10, "a positive size such as 100ns"),
        metavar="SIZE",
        help="leave out samples further than this from the median of their neighbours",
    )
    add_record_flags(parser)
    history.add_history_flags(parser)


def read_input(arguments: argparse.Namespace) -> Record:
    """Phase in seconds, or else fractional frequency."""
    record = _read_whole(arguments)
    values = record.values[min(round(arguments.skip / record.interval_s), len(record.values)) :]
    if arguments.outliers and (wild := outliers(values, arguments.outliers)).any():
        edited = f"{wild.sum():,} outliers are left out"
        record = replace(record, notes=(*record.notes, f"{record.name}: {edited}"), edited=edited)
        values = np.where(wild, np.nan, values)
    if np.count_nonzero(~np.isnan(values)) < 3:
        raise InputError(f"{record.name}: too short: fewer than 3 values are left to analyse")
    return replace(record, values=values)


def _read_whole(arguments: argparse.Namespace) -> Record:
    named = arguments.record
    if named is None or is_database(path := Path(named)) or _holds_history(path):
        _refuse(arguments, "the history", "frequency nominal tau0 column time_column unit wrap")
        return history.read_samples(history.find_history(named, arguments.config), arguments)
    _refuse(arguments, "a record or a log", "since until interval")
    is_frequency = bool(arguments.frequency or arguments.nominal)
    options = record_options(arguments)._replace(
        is_frequency=is_frequency, all_modes=arguments.all_modes
    )
    with progress(f"Reading {path.name}") as report:
        record = read_record(path, options, is_phase=False, progress=report)
    if record.format != "gpsdod CSV export":
        _refuse(arguments, "a record or a log", "all_modes")
    if not record.is_bare:  # its format gives its unit
        flags = "unit" if record.is_frequency else "frequency nominal unit"
        _refuse(arguments, f"a {record.format}", flags)
    record = _with_gaps(record, arguments.zero_is_gap)
    if record.is_frequency:
        _refuse(arguments, "frequency", "unit wrap")
        return _fractional(record, arguments.nominal)
    if looks_like_hertz(record.values):
        raise InputError(_ask_for_nominal(record))
    record = without_wraps(record, options.wrap_s)
    # Test sets such as Stable32's are not in any unit, so only a verdict needs seconds.
    if record.is_bare and (doubt := doubt_about_unit(record)):
        if arguments.mask:
            raise InputError(doubt)
        record = replace(record, notes=(*record.notes, doubt))
    return record


def _holds_history(path: Path) -> bool:
    return is_database(path / FILE_NAME)


def _refuse(arguments: argparse.Namespace, kind: str, names: str) -> None:
    for name in names.split():
        if getattr(arguments, name):
            raise InputError(f"--{name.replace('_', '-')} does not apply to {kind}")


def _with_gaps(record: Record, zero_is_gap: bool) -> Record:
    values = np.where(record.values == 0, np.nan, record.values) if zero_is_gap else record.values
    if np.count_nonzero(~np.isnan(values)) < 3:
        raise InputError(f"{record.name}: too short: it has fewer than 3 values that are not zero")
    return replace(record, values=values)


def _fractional(record: Record, nominal_hz: float | None) -> Record:
    typical = float(np.nanmedian(record.values))
    if nominal_hz is None and record.in_hertz:
        roundings = (float(f"{typical:.{digits}g}") for digits in range(1, 6))
        close = (hz for hz in roundings if abs(hz - typical) < _NOMINAL_TOLERANCE * abs(typical))
        if np.nanstd(record.values) > 0.01 * typical or not (nominal_hz := next(close, None)):
            raise InputError(_ask_for_nominal(record))
        note = f"the nominal frequency is taken to be {nominal_hz:.9g} Hz; --nominal gives another"
        record = replace(record, notes=(*record.notes, f"{record.name}: {note}"))
    if nominal_hz is None:
        if looks_like_hertz(record.values):
            raise InputError(_ask_for_nominal(record))
        return record
    if abs(typical / nominal_hz - 1) > 0.1:
        raise InputError(
            f"{record.name}: values near {typical:.9g} are far from --nominal {nominal_hz:.9g} Hz"
        )
    return replace(record, values=(record.values - nominal_hz) / nominal_hz)


def _ask_for_nominal(record: Record) -> str:
    typical = float(np.nanmedian(record.values))
    return (
        f"{record.name}: values near {typical:.9g} look like frequency in Hz, which is the wrong "
        f"unit for phase; if they are, give the nominal frequency, such as --nominal {typical:.5g}"
    )
