"""What `analyze` reads: a record of phase or frequency, a TICC log, or the history."""

import argparse
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gpsdod.analysis.series import Array
from gpsdod.cli import history
from gpsdod.cli.progress import progress
from gpsdod.cli.records import add_record_flags, load_record, quantity
from gpsdod.errors import InputError
from gpsdod.formats.record import Record, doubt_about_unit, looks_like_hertz
from gpsdod.formats.ticc_log import is_ticc_log, read_ticc_log
from gpsdod.service.storage.history.reader import is_database
from gpsdod.service.storage.history.schema import FILE_NAME
from gpsdod.settings import Hertz, Seconds


@dataclass(frozen=True)
class Input:
    record: Record  # phase in seconds, or else fractional frequency
    is_frequency: bool = False
    in_loop: bool = False


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "record",
        nargs="?",
        help="a record, a TICC log, or history.sqlite (default: the daemon's history)",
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
    add_record_flags(parser)
    history.add_history_flags(parser)


def read_input(arguments: argparse.Namespace) -> Input:
    source = _read_whole(arguments)
    record = source.record
    values = record.values[min(round(arguments.skip / record.interval_s), len(record.values)) :]
    if np.count_nonzero(~np.isnan(values)) < 3:
        raise InputError(f"{record.name}: too short: fewer than 3 values are left to analyse")
    return replace(source, record=replace(record, values=values))


def _read_whole(arguments: argparse.Namespace) -> Input:
    named = arguments.record
    if named is None or is_database(path := Path(named)) or _holds_history(path):
        _refuse(arguments, "the history", "frequency nominal tau0 column time_column unit")
        path = history.find_history(named, arguments.config)
        samples = history.read_samples(path, arguments)
        record = Record(samples.values, samples.interval_s, str(path))
        return Input(record, samples.is_frequency, in_loop=not samples.is_frequency)
    _refuse(arguments, "a record or a log", "since until interval all_modes")
    if is_ticc_log(path):
        _refuse(arguments, "a TICC log", "frequency nominal time_column unit")
        with progress(f"Reading {path.name}") as report:
            return Input(read_ticc_log(path, arguments.tau0, arguments.column, report))
    record = _with_gaps(load_record(path, arguments, is_phase=False), arguments.zero_is_gap)
    if arguments.frequency or arguments.nominal:
        _refuse(arguments, "frequency", "unit")
        return Input(replace(record, values=_fractional(record, arguments.nominal)), True)
    if looks_like_hertz(record.values):
        raise InputError(_ask_for_nominal(record))
    # Test sets such as Stable32's are not in any unit, so only a verdict needs seconds.
    if doubt := doubt_about_unit(record):
        if arguments.mask:
            raise InputError(doubt)
        record = replace(record, notes=(doubt.removeprefix(f"{record.name}: "),))
    return Input(record)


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


def _fractional(record: Record, nominal_hz: float | None) -> Array:
    if nominal_hz is None:
        if looks_like_hertz(record.values):
            raise InputError(_ask_for_nominal(record))
        return record.values
    fractional = (record.values - nominal_hz) / nominal_hz
    if abs(np.nanmedian(fractional)) > 0.1:
        raise InputError(
            f"{record.name}: values near {np.nanmedian(record.values):.9g} are far from "
            f"--nominal {nominal_hz:.9g} Hz"
        )
    return fractional


def _ask_for_nominal(record: Record) -> str:
    typical = float(np.nanmedian(record.values))
    return (
        f"{record.name}: values near {typical:.9g} look like frequency in Hz, which is the wrong "
        f"unit for phase; if they are, give the nominal frequency, such as --nominal {typical:.5g}"
    )
