"""Chooses a part of the daemon's history, for `export` and `analyze`."""

import argparse
import math
import os
import sqlite3
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpsdod.cli.progress import progress
from gpsdod.cli.records import duration, warn
from gpsdod.errors import InputError
from gpsdod.formats.logs.contract import Record
from gpsdod.formats.logs.exports import QUANTITIES, why_no_time_error
from gpsdod.model.status import Mode
from gpsdod.model.timescale import GPS_EPOCH, leap_seconds_at_utc, to_utc
from gpsdod.service.storage.directories import SYSTEM_STATE, user_directories
from gpsdod.service.storage.history import audit, reader
from gpsdod.service.storage.history.schema import COLUMNS, FILE_NAME, TABLES, Row

# Two weeks of seconds are over a million rows, so only these are kept in memory.
_NAMES = (*COLUMNS[:5], "steer", "target_s", "offset_s", "breaks", "leap_seconds")
_USED = [COLUMNS.index(name) for name in _NAMES]


class Selection(NamedTuple):
    span: int
    first_s: int
    last_s: int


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
    if (newest_s := reader.latest(database)) is None:
        raise InputError(f"{path}: the history is still empty")
    if not arguments.until and (beyond_s := extents[min(extents)][1]) > newest_s:
        warn(
            f"{path}: rows up to {to_utc(beyond_s):%F %T} UTC are dated only by the system clock, "
            "and are left out; --until takes them"
        )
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


def read_samples(path: Path, arguments: argparse.Namespace) -> Record:
    with reader.open_history(path) as database:
        selection = select(database, path, arguments)
        parts = [reader.as_array(rows)[:, _USED] for rows in selected_pages(database, selection)]
        station = audit.station_name(database)
    columns = dict(zip(_NAMES, np.concatenate(parts).T, strict=True))
    span, quantity = selection.span, arguments.quantity
    if quantity == "estimated" and span > 1:
        raise InputError("thinned history keeps only averages of the estimate; give --interval 1")
    modes = list(Mode) if arguments.all_modes else [Mode.LOCKED, Mode.HOLDOVER]
    name = "error_s" if quantity == "estimated" else "phase_s"
    columns["output_s"] = reader.output_phase(columns, modes, name)
    columns = _trimmed(columns, path, arguments)
    count, columns = len(columns["gps_s"]), reader.without_far_rows(columns, span)
    far = count - len(columns["gps_s"])
    note = f"{path}: {far:,} rows are far in time from the others, and are left out"
    columns = _trimmed(columns, path, arguments)
    values = reader.gridded(columns, columns["output_s"], span)
    if is_frequency := quantity == "unsteered":
        values = reader.free_frequency(columns, values, span)
        if np.count_nonzero(~np.isnan(values)) < 3:
            raise InputError(f"{path}: too short: that range has too few samples in a row")
    return Record(
        values,
        span,
        str(path),
        notes=(note,) if far else (),
        format="gpsdod history",
        is_frequency=is_frequency,
        in_loop=not is_frequency,
        no_time_error=why_no_time_error(columns["output_s"], columns),
        start_unix_s=utc_of(int(columns["gps_s"][0]), columns["leap_seconds"][0]).timestamp(),
        station=station,
    )


def _trimmed(columns: reader.Columns, path: Path, arguments: argparse.Namespace) -> reader.Columns:
    present = np.flatnonzero(~np.isnan(columns["output_s"]))
    if len(present) < 4:
        advice = "" if arguments.all_modes else " in lock or holdover; --all-modes takes the others"
        raise InputError(f"{path}: too short: that range has {len(present)} phase samples{advice}")
    return {name: values[present[0] : present[-1] + 1] for name, values in columns.items()}


def utc_of(gps_s: int, leap_seconds: float | None) -> datetime:
    """By a row's own count of leap seconds, where it has one."""
    known = leap_seconds is not None and not math.isnan(leap_seconds)
    return to_utc(gps_s, int(leap_seconds or 0) if known else None)
