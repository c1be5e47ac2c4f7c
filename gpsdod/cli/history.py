"""Chooses a part of the daemon's history, for `export` and `analyze`."""

import argparse
import os
import sqlite3
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpsdod.analysis.series import Array
from gpsdod.cli.progress import progress
from gpsdod.cli.records import duration
from gpsdod.errors import InputError
from gpsdod.model.status import Mode
from gpsdod.model.timescale import GPS_EPOCH, leap_seconds_at_utc, to_utc
from gpsdod.service.storage.directories import SYSTEM_STATE, user_directories
from gpsdod.service.storage.history import reader
from gpsdod.service.storage.history.schema import FILE_NAME, MODES, TABLES, Row

QUANTITIES = {
    "measured": "output minus reference, as measured inside the loop",
    "estimated": "the loop's own estimate of the output's time error",
    "unsteered": "oscillator minus reference, with the steering taken out",
}


class Selection(NamedTuple):
    span: int
    first_s: int
    last_s: int


class Samples(NamedTuple):
    values: Array  # phase in seconds, or else fractional frequency
    is_frequency: bool
    interval_s: int
    first_s: int  # GPS time


def _moment(text: str) -> datetime | timedelta:
    try:
        # A bare number is seconds, even one that could be read as a compact date.
        if "-" in text[4:5]:
            date = datetime.fromisoformat(text)
            return date if date.tzinfo else date.replace(tzinfo=UTC)
        return timedelta(seconds=duration(text))
    except (ValueError, argparse.ArgumentTypeError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is neither a date such as 2026-03-01T12:00 nor an age such as 6h"
        ) from None


def add_history_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the history")
    group.add_argument("-c", "--config", metavar="FILE", help="find the history from this file")
    for flag, end in (("--since", "start"), ("--until", "end")):
        group.add_argument(
            flag,
            type=_moment,
            metavar="WHEN",
            help=f"the {end}: a UTC date such as 2026-03-01T12:00, or an age such as 6h, "
            "counted back from the last sample",
        )
    group.add_argument(
        "--interval",
        type=duration,
        choices=TABLES,
        help="seconds between samples (default: the shortest that reaches back to --since)",
    )
    group.add_argument(
        "--quantity",
        choices=QUANTITIES,
        default="measured",
        help="the phase as measured, as estimated, or with the steering taken out "
        "(default: measured)",
    )
    group.add_argument(
        "--all-modes",
        action="store_true",
        help="keep phase from every mode; otherwise all but lock and holdover is a gap",
    )


def find_history(named: str | None, config: str | None) -> Path:
    if named:
        return Path(named) / FILE_NAME if Path(named).is_dir() else Path(named)
    directories = [SYSTEM_STATE, user_directories().state]
    if config:
        from gpsdod.service.config.file import load_settings

        settings = load_settings(Path(config))
        if configured := settings.history.directory or settings.daemon.state_directory:
            directories = [configured]
    for directory in directories:
        if directory.is_dir() and not os.access(directory, os.X_OK):
            raise InputError(f"{directory}: permission denied; join its group, or use sudo")
        if (directory / FILE_NAME).exists():
            return directory / FILE_NAME
    places = " or ".join(map(str, directories))
    raise InputError(f"there is no {FILE_NAME} in {places}; name a file, or give -c FILE")


def select(database: sqlite3.Connection, path: Path, arguments: argparse.Namespace) -> Selection:
    extents = {span: found for span in TABLES if (found := reader.extent(database, span))}
    if not extents:
        raise InputError(f"{path}: the history is still empty")
    newest_s = max(last for _, last in extents.values())
    first_s, last_s = (
        default if when is None else _gps_s(when, newest_s)
        for when, default in ((arguments.since, -(2**40)), (arguments.until, newest_s))
    )
    # A coarser table also begins earlier by rounding alone, which is no reason to prefer it.
    oldest_s = min(first + span - 1 for span, (first, _) in extents.items())
    wanted_s = max(first_s if arguments.since else last_s, oldest_s)
    reaching = [span for span, (first, _) in extents.items() if first <= wanted_s]
    selection = Selection(int(arguments.interval or reaching[0]), first_s, last_s)
    if next(reader.pages(database, *selection), None) is None:
        raise InputError(
            f"{path}: has no samples in that range; it runs from "
            f"{to_utc(oldest_s):%F %T} to {to_utc(newest_s):%F %T} UTC"
        )
    return selection


def _gps_s(when: datetime | timedelta, newest_s: int) -> int:
    if isinstance(when, timedelta):
        return newest_s - round(when.total_seconds())
    utc_s = round((when - GPS_EPOCH).total_seconds())
    return utc_s + leap_seconds_at_utc(utc_s)


def selected_pages(database: sqlite3.Connection, selection: Selection) -> Iterator[list[Row]]:
    origin_s = None
    with progress("Reading the history") as report:
        for rows in reader.pages(database, *selection):
            now_s = rows[0][0] or 0
            origin_s = now_s if origin_s is None else origin_s
            report((now_s - origin_s) / (selection.last_s + 1 - origin_s))
            yield rows


def read_samples(path: Path, arguments: argparse.Namespace) -> Samples:
    with reader.open_history(path) as database:
        selection = select(database, path, arguments)
        parts = [reader.as_array(rows) for rows in selected_pages(database, selection)]
    columns, span = reader.as_columns(parts), selection.span
    if arguments.quantity == "estimated" and span > 1:
        raise InputError("thinned history keeps only averages of the estimate; give --interval 1")
    phase_s = columns["error_s" if arguments.quantity == "estimated" else "phase_s"]
    if not arguments.all_modes:
        phase_s = np.where(columns["mode"] <= MODES.index(Mode.HOLDOVER), phase_s, np.nan)
    present = np.flatnonzero(~np.isnan(phase_s))
    if len(present) < 4:
        advice = "" if arguments.all_modes else " in lock or holdover; --all-modes takes the others"
        raise InputError(f"{path}: too short: that range has {len(present)} phase samples{advice}")
    used = slice(present[0], present[-1] + 1)
    columns = {name: values[used] for name, values in columns.items()}
    values = reader.gridded(columns, phase_s[used], span)
    if is_frequency := arguments.quantity == "unsteered":
        values = reader.free_frequency(columns, values, span)
        if np.count_nonzero(~np.isnan(values)) < 3:
            raise InputError(f"{path}: too short: that range has too few samples in a row")
    return Samples(values, is_frequency, span, int(columns["gps_s"][0]))
