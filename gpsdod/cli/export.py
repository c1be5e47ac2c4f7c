"""Write the daemon's history as a phase file for Stable32, TimeLab or allantools, or as CSV.

It may be run while the daemon does. The last history.write_interval is not yet in the file.
"""

import argparse
import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from gpsdod.analysis.series import Array, from_frequency
from gpsdod.cli import history
from gpsdod.formats.output import csv_output, text_output
from gpsdod.model.timescale import to_utc
from gpsdod.service.storage.history import reader
from gpsdod.service.storage.history.schema import COLUMNS, MODES

# Stable32 takes a zero for a gap, and this for a true zero.
_STABLE32_ZERO = 1e-99


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "history", nargs="?", help="history.sqlite or its folder (default: the daemon's)"
    )
    parser.add_argument(
        "--format",
        choices=("allantools", "stable32", "timelab", "csv", "events"),
        help="phase in seconds, a value a line, with a gap as nan (allantools), as 0 (stable32) or "
        "interpolated (timelab); every column as CSV; or the event log as CSV "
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
        case program:
            _write_phase(path, program, arguments)


def _write_table(path: Path, arguments: argparse.Namespace) -> None:
    header = ["utc", "gps_s", "samples", "state", "measured_s", *COLUMNS[4:-2]]
    header += ["measured_min_s", "measured_max_s"]
    with reader.open_history(path) as database:
        selection = history.select(database, path, arguments)
        with csv_output(arguments.out, header, [path, arguments.config]) as write:
            for rows in history.selected_pages(database, selection):
                for gps_s, samples, mode, *figures in rows:
                    utc = f"{to_utc(int(gps_s or 0)):%FT%TZ}"
                    write([utc, gps_s, samples, MODES[int(mode or 0)].value, *figures])


def _write_events(path: Path, arguments: argparse.Namespace) -> None:
    with reader.open_history(path) as database:
        _, first_s, last_s = history.select(database, path, arguments)
        events = reader.read_events(database)
    since, until = (to_utc(max(gps_s, 0)).timestamp() for gps_s in (first_s, last_s + 1))
    with csv_output(arguments.out, ["utc", "name", "message"], [path, arguments.config]) as write:
        for event in events:
            if not (
                (arguments.since and event.unix_s < since)
                or (arguments.until and event.unix_s >= until)
            ):
                utc = datetime.fromtimestamp(event.unix_s, UTC)
                write([f"{utc:%FT%TZ}", event.name, event.message])


def _write_phase(path: Path, program: str, arguments: argparse.Namespace) -> None:
    with text_output(arguments.out, [path, arguments.config]) as file:
        samples = history.read_samples(path, arguments)
        phase_s, interval_s = samples.values, samples.interval_s
        gaps = int(np.isnan(phase_s).sum())
        treatment = {"allantools": "nan", "stable32": "0", "timelab": "interpolated"}[program]
        if samples.is_frequency:
            phase_s = from_frequency(phase_s, interval_s).phase_s
            treatment = "bridged at the mean frequency"
        summary = f"{len(phase_s)} samples, {interval_s} s apart"
        summary += f"; {gaps} missing ones are {treatment}" if gaps else ""
        if program == "allantools":
            file.write(f"# Phase in seconds: {history.QUANTITIES[arguments.quantity]}\n")
            file.write(f"# From {to_utc(samples.first_s):%FT%TZ}: {summary}\n")
        file.writelines(f"{value!r}\n" for value in _marked(phase_s, program).tolist())
    print(summary, file=sys.stderr)


def _marked(phase_s: Array, program: str) -> Array:
    missing = np.isnan(phase_s)
    if program == "stable32":
        return np.where(missing, 0.0, np.where(phase_s == 0, _STABLE32_ZERO, phase_s))
    if program == "timelab":
        every = np.arange(len(phase_s))
        return np.interp(every, every[~missing], phase_s[~missing])
    return phase_s
