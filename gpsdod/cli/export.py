"""Write the daemon's history as a phase file for Stable32, TimeLab or allantools, or as CSV.

It may be run while the daemon does. The last history.write_interval is not yet in the file.
"""

import argparse
import sqlite3
import sys
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from gpsdod.analysis.series import Array, from_frequency
from gpsdod.cli import history
from gpsdod.cli.records import warn
from gpsdod.formats.logs import exports
from gpsdod.formats.output import csv_output, text_output
from gpsdod.model.timescale import to_utc
from gpsdod.service.storage.history import audit, reader
from gpsdod.service.storage.history.schema import COLUMNS, MODES

# Stable32 takes a zero for a gap, and this for a true zero.
_STABLE32_ZERO = 1e-99
_TITLES = {
    "mode": "state",
    "phase_s": "measured_s",
    "phase_min_s": "measured_min_s",
    "phase_max_s": "measured_max_s",
}
_LEAP = COLUMNS.index("leap_seconds")

_Dated = tuple[float, Sequence[object]]  # Unix time, and the other cells


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "history", nargs="?", help="history.sqlite or its folder (default: the daemon's)"
    )
    parser.add_argument(
        "--format",
        choices=("allantools", "stable32", "timelab", "csv", "events", "audit"),
        help="phase in seconds, a value a line, with a gap as nan (allantools), as 0 (stable32) or "
        "interpolated (timelab); every column as CSV; the event log, or the audit trail, as CSV "
        "(default: csv if --out ends in .csv, else allantools)",
    )
    parser.add_argument("--out", default="-", metavar="FILE", help="default: standard output")
    history.add_history_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    path = history.find_history(arguments.history, arguments.config)
    default = "csv" if arguments.out.lower().endswith(".csv") else "allantools"
    match arguments.format or default:
        case "csv":
            _write_table(path, arguments)
        case "events":
            _write_events(path, arguments)
        case "audit":
            _write_audit(path, arguments)
        case program:
            _write_phase(path, program, arguments)


def _write_table(path: Path, arguments: argparse.Namespace) -> None:
    header = ["utc", *(_TITLES.get(name, name) for name in COLUMNS), "station"]
    with reader.open_history(path) as database:
        selection, station = history.select(database, path, arguments), audit.station_name(database)
        with csv_output(arguments.out, header, [path, arguments.config]) as write:
            for rows in history.selected_pages(database, selection):
                for row in rows:
                    gps_s, samples, mode, *figures = row
                    utc = f"{history.utc_of(int(gps_s or 0), row[_LEAP]):%FT%TZ}"
                    write([utc, gps_s, samples, MODES[int(mode or 0)].value, *figures, station])


def _write_events(path: Path, arguments: argparse.Namespace) -> None:
    def read(database: sqlite3.Connection) -> list[_Dated]:
        return [(e.unix_s, (e.name, e.message, e.user)) for e in reader.read_events(database)]

    _write_log(path, arguments, ("name", "message", "user"), read)


def _write_audit(path: Path, arguments: argparse.Namespace) -> None:
    def read(database: sqlite3.Connection) -> list[_Dated]:
        return [(entry.unix_s, entry[1:]) for entry in audit.read(database)]

    _write_log(path, arguments, audit.Entry._fields[1:], read)


def _write_log(
    path: Path,
    arguments: argparse.Namespace,
    names: Sequence[str],
    read: Callable[[sqlite3.Connection], list[_Dated]],
) -> None:
    with reader.open_history(path) as database:
        _, first_s, last_s = history.select(database, path, arguments)
        entries, station = read(database), audit.station_name(database)
    since, until = (to_utc(max(gps_s, 0)).timestamp() for gps_s in (first_s, last_s + 1))
    with csv_output(arguments.out, ["utc", *names, "station"], [path, arguments.config]) as write:
        for unix_s, cells in entries:
            if not ((arguments.since and unix_s < since) or (arguments.until and unix_s >= until)):
                write([f"{datetime.fromtimestamp(unix_s, UTC):%FT%TZ}", *cells, station])


def _write_phase(path: Path, program: str, arguments: argparse.Namespace) -> None:
    with text_output(arguments.out, [path, arguments.config]) as file:
        record = history.read_samples(path, arguments)
        phase_s, interval_s = record.values, record.interval_s
        gaps = int(np.isnan(phase_s).sum())
        treatment = {"allantools": "nan", "stable32": "0", "timelab": "interpolated"}[program]
        if record.is_frequency:
            phase_s = from_frequency(phase_s, interval_s).phase_s
            treatment = "bridged at the mean frequency"
        summary = f"{len(phase_s)} samples, {interval_s} s apart"
        summary += f"; {gaps} missing ones are {treatment}" if gaps else ""
        heading = exports.heading(record, arguments.quantity, summary)
        if program == "allantools":
            file.write(heading)
        file.writelines(f"{value!r}\n" for value in _marked(phase_s, program).tolist())
    for note in record.notes:
        warn(note)
    print(summary, file=sys.stderr)
    if program != "allantools":
        print(
            f"This format holds only numbers. Keep this with it:\n{heading}",
            end="",
            file=sys.stderr,
        )


def _marked(phase_s: Array, program: str) -> Array:
    missing = np.isnan(phase_s)
    if program == "stable32":
        return np.where(missing, 0.0, np.where(phase_s == 0, _STABLE32_ZERO, phase_s))
    if program == "timelab":
        every = np.arange(len(phase_s))
        return np.interp(every, every[~missing], phase_s[~missing])
    return phase_s
