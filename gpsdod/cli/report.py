"""Write a traceability report from the history: each UTC day's offsets, with their uncertainties.

A link to UTC that was not measured is shown as missing.
"""

import argparse
import json
import sqlite3
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np

from gpsdod.analysis.curves import Point
from gpsdod.analysis.series import from_phase
from gpsdod.analysis.traceability import contents
from gpsdod.analysis.traceability.chain import chain
from gpsdod.analysis.traceability.in_loop import REFERENCE, UNITS_OWN, day_in_loop, is_self_steered
from gpsdod.analysis.traceability.links import UTC, Laboratory, to_laboratory, to_utc_scale
from gpsdod.analysis.traceability.page import page
from gpsdod.cli.history import find_history
from gpsdod.cli.progress import track
from gpsdod.cli.report_links import add_link_flags, read_laboratory, read_published
from gpsdod.errors import InputError
from gpsdod.formats.bipm import Entry
from gpsdod.formats.logs.exports import ALIGNMENT_UNKNOWN, FREQUENCY_ONLY
from gpsdod.formats.output import csv_output, text_output
from gpsdod.gnss.tracks.track import SPACING_S
from gpsdod.model.timescale import DAY_S, GPS_EPOCH_UNIX_S, calendar_s, to_utc
from gpsdod.service.storage.history import audit, days, reader

_FORMATS = ("html", "csv", "json")
_STATISTICS = ("oadev", "tdev")
_MOST_DAYS = 400
_DELAY_KEYS = ("target.", "station.")


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2026-03-05") from None


def _month(text: str) -> date:
    try:
        return datetime.strptime(text, "%Y-%m").date()
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a month such as 2026-03") from None


def configure(parser: argparse.ArgumentParser) -> None:
    add, period = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("history", nargs="?", help="history.sqlite or its folder (default: the daemon's)")
    add("-c", "--config", metavar="FILE", help="find the history from this file")
    period(
        "--day",
        type=_day,
        metavar="DATE",
        help="one UTC day (default: the last whole one, if it saw lock)",
    )
    period("--month", type=_month, metavar="YYYY-MM", help="one month")
    period("--since", type=_day, metavar="DATE", help="the first of any run of days")
    add("--until", type=_day, metavar="DATE", help="the day after its last (default: all there is)")
    add("--format", type=str.lower, choices=_FORMATS, help="default: as --out ends, else html")
    add("--out", default="-", metavar="FILE", help="default: standard output")
    add(
        "--public",
        action="store_true",
        help="leave out the audit trail and the configuration, with its position and user names",
    )
    add_link_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    path = find_history(arguments.history, arguments.config)
    suffix = Path(arguments.out).suffix.lower()[1:]
    file_format = arguments.format or (suffix if suffix in _FORMATS else "html")
    inputs = [
        path,
        arguments.config,
        arguments.lab_files,
        arguments.our_files,
        arguments.circular_t,
    ]
    if file_format == "csv":
        with csv_output(arguments.out, contents.COLUMNS, inputs) as write:
            for row in contents.as_rows(_report(path, arguments)):
                write(row)
        return
    with text_output(arguments.out, inputs) as file:
        report = _report(path, arguments)
        if file_format == "json":
            print(json.dumps(contents.as_json(report), allow_nan=False), file=file)
        else:
            file.write(page(report).encode("ascii", "xmlcharrefreplace").decode())  # in any locale


def _report(path: Path, arguments: argparse.Namespace) -> contents.Report:
    with reader.open_history(path) as database:
        first_s, end_s = _period(database, path, arguments)
        trail, latest = audit.read(database), audit.latest_configuration(database)
        laboratory = read_laboratory(arguments, _daily_folder(path, latest), (first_s, end_s))
        published = read_published(arguments.circular_t, laboratory)
        found = [
            _one_day(days.read_day(database, day_s), day_s, latest, trail, laboratory, published)
            for day_s in track(list(range(first_s, end_s, DAY_S)), "Reading the history")
        ]
        stability = days.stability(database, _STATISTICS, first_s, end_s)
        events = reader.read_events(database)
    if laboratory:
        _add_link_stability(stability, laboratory)
    since_s, until_s = first_s + GPS_EPOCH_UNIX_S, end_s + GPS_EPOCH_UNIX_S
    notes = [UNITS_OWN] if any(UNITS_OWN in day.notes for day in found) else []
    if events and events[0].name != "started" and events[0].unix_s > since_s:
        notes.append(f"The event log reaches back only to {days.iso(events[0].unix_s)}.")
    if not trail or trail[0].unix_s > since_s:
        begins = f"begins at {days.iso(trail[0].unix_s)}" if trail else "is empty"
        notes.append(f"The audit trail {begins}.")
    clock = laboratory.clock if laboratory else None
    configuration = audit.configuration_at(until_s, latest, trail)
    report = contents.Report(
        str((configuration or latest).get("station.name", "")),
        found,
        [REFERENCE, *([clock] if clock else []), *([UTC] if published else [])],
        chain(found, clock, bool(published)),
        stability,
        days.alarms(events, since_s, until_s),
        [
            {"utc": days.iso(entry.unix_s), **dict(list(entry._asdict().items())[1:])}
            for entry in trail
            if since_s <= entry.unix_s < until_s
        ],
        configuration,
        notes,
    )
    return report._replace(audit=None, configuration=None) if arguments.public else report


def _period(
    database: sqlite3.Connection, path: Path, arguments: argparse.Namespace
) -> tuple[int, int]:
    """Its start and its end, as UTC in `calendar_s` form."""
    newest_s, hours = reader.latest(database), reader.extent(database, 3600)
    if newest_s is None or hours is None:
        raise InputError(f"{path}: the history is still empty")
    oldest, newest = to_utc(max(hours[0], 0) + 1800).date(), to_utc(newest_s).date()
    one = timedelta(days=1)
    if arguments.until and not arguments.since:
        raise InputError("--until needs --since")
    first = arguments.since or arguments.month or arguments.day
    if first is None:
        whole = to_utc(newest_s + 1).date() - one
        first = whole if days.read_day(database, _midnight_s(whole)).locked.any() else newest
    outside = InputError(f"{path}: has nothing in that period; it runs from {oldest} to {newest}")
    if first > newest:
        raise outside
    end = arguments.until or (newest if arguments.since else first) + one
    if arguments.month:
        end = (first + 31 * one).replace(day=1)
    if end <= first or (end - first).days > _MOST_DAYS:
        raise InputError(f"a report covers from 1 to {_MOST_DAYS} days")
    if end <= min(oldest, newest):
        raise outside
    return _midnight_s(first), _midnight_s(end)


def _midnight_s(day: date) -> int:
    return calendar_s(day.year, day.month, day.day)


def _daily_folder(history: Path, configuration: audit.Configuration) -> Path | None:
    if not configuration.get("daily_files.cggtts"):
        return None
    state = Path(configuration.get("daemon.state_directory", history.parent))
    places = (configuration.get("daily_files.directory", state / "daily"), history.parent / "daily")
    return next((Path(place) for place in places if any(Path(place).glob("[GE][MZ]*"))), None)


def _one_day(
    rows: days.Rows,
    day_s: int,
    latest: audit.Configuration,
    trail: Sequence[audit.Entry],
    laboratory: Laboratory | None,
    published: Sequence[Entry],
) -> contents.Day:
    start_unix_s = day_s + GPS_EPOCH_UNIX_S
    configuration = audit.configuration_at(start_unix_s + DAY_S, latest, trail)
    locked = rows.locked
    in_loop = (
        day_in_loop(rows.columns, locked, rows.span_s, configuration) if locked.any() else None
    )
    to_lab = laboratory and to_laboratory(day_s, in_loop, laboratory, configuration)
    to_scale = to_lab and to_utc_scale(day_s, to_lab, published)
    notes = [UNITS_OWN] if locked.any() and is_self_steered(configuration) else []
    if in_loop and in_loop.time_s is None:
        free = not np.isnan(rows.columns["offset_s"][locked]).all()
        notes.append(f"There is no time offset: {FREQUENCY_ONLY if free else ALIGNMENT_UNKNOWN}.")
    if in_loop and np.isnan(rows.columns["target_s"][locked]).any():
        notes.append(
            "A change of the target was not recorded, and would be missing from frequency."
        )
    if (rows.columns["dated"][locked] == 0).any():
        notes.append("Some or all of it was dated by the system clock.")
    if in_loop and (breaks := int(np.nansum(rows.columns["breaks"][np.argmax(locked) :]))):
        notes.append(
            f"Steps of the pulse or of the meter's zero are left out of frequency: {breaks}."
        )
    changed = {
        entry.subject
        for entry in trail
        if entry.action == audit.CHANGE and 0 <= entry.unix_s - start_unix_s < DAY_S
    }
    if keys := sorted(key for key in changed if key.startswith(_DELAY_KEYS)):
        notes.append(f"{', '.join(keys)} changed; the last values are taken for the whole day.")
    offsets = tuple(offset for offset in (in_loop, to_lab, to_scale) if offset)
    return contents.Day(
        to_utc(day_s, 0).date(), rows.shares, rows.worst_bound_s, offsets, (*notes,)
    )


def _add_link_stability(
    stability: dict[str, dict[str, list[Point]]], laboratory: Laboratory
) -> None:
    """The tracks are put on their usual spacing, from which the schedule slips once a day."""
    for transfer in laboratory.transfers.values():
        if transfer.line():
            slots = np.rint((transfer.times_s - transfer.times_s[0]) / SPACING_S).astype(int)
            phase_s = np.full(slots[-1] + 1, np.nan)
            phase_s[slots] = transfer.phase_s
            for statistic, curves in stability.items():
                points = days.stability_points(from_phase(phase_s, SPACING_S), statistic)
                curves[f"output − {laboratory.clock}"] = points
            return
