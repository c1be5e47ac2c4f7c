"""Give clock A minus clock B: the time difference, the frequency offset and their uncertainties.

A and B are CGGTTS files or folders of them, compared by common view and all in view; or records.
"""

import argparse
import json
import math
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpsdod.analysis.line_fit import COVERAGE_FACTOR, FEWEST_POINTS, Line, fit_line
from gpsdod.analysis.time_transfer import Transfer, all_in_view, common_view, is_ionosphere_free
from gpsdod.cli.figures import plot_format, summary_stream
from gpsdod.cli.records import add_record_flags, load_record, quantity
from gpsdod.cli.track_files import add_track_flags, choose_signal, read_tracks
from gpsdod.errors import InputError
from gpsdod.formats.cggtts.reading import is_cggtts
from gpsdod.formats.logs.exports import IN_LOOP
from gpsdod.formats.output import csv_output, replacing
from gpsdod.formats.record import Record
from gpsdod.gnss.tracks.track import mjd_of
from gpsdod.model.timescale import GPS_EPOCH, GPS_EPOCH_UNIX_S
from gpsdod.settings import Seconds

_TITLES = {"common_view": "Common view", "all_in_view": "All in view", "records": "Records"}
_SAME_MOMENT = 0.25  # of the shorter interval


class _Comparison(NamedTuple):
    about: dict[str, Any]
    transfers: dict[str, Transfer]
    lines: dict[str, Line | None]
    notes: list[str]
    has_time: bool
    dated: bool = True


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("a", type=Path, metavar="A", help="ours: a CGGTTS file, a folder of them, or a record")
    add("b", type=Path, metavar="B", help="the other clock's")
    add(
        "--calibration",
        type=quantity(Seconds, 0, 1e-3, "a time such as 2.5ns"),
        metavar="S",
        help="the standard uncertainty of both stations' delays together (default: not known)",
    )
    add("--json", action="store_true", help="print JSON instead of text")
    add("--plot", type=Path, metavar="FILE", help="draw a .png or .svg file")
    add("--out", metavar="CSV", help="write the difference at each time")
    add_track_flags(parser)
    add_record_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    paths, plot = [arguments.a, arguments.b], arguments.plot
    file_format = plot_format(plot) if plot else ""
    with ExitStack() as outputs:
        draft = plot and outputs.enter_context(replacing(plot, paths))
        found = _compare(paths, arguments)
        if arguments.out:
            _write_table(found, arguments.out, paths)
        if draft:
            from gpsdod.analysis.plot import save_comparison

            shown = {_TITLES[key]: (found.transfers[key], found.lines[key]) for key in found.lines}
            title = " − ".join(found.about[side]["name"] for side in "ab")
            save_comparison(draft, file_format, title, shown, found.dated)
    if found.has_time and arguments.calibration is None:
        found.notes.append(
            "the time difference includes any error in either side's delays, which is not in its "
            "uncertainty; --calibration gives that"
        )
    results = {key: _result(found, key, arguments.calibration) for key in found.transfers}
    whole = found.about | results | {"coverage_factor": COVERAGE_FACTOR, "notes": found.notes}
    text = json.dumps(whole) if arguments.json else _text(found, results)
    print(text, file=summary_stream(arguments.out or ""))


def _compare(paths: list[Path], arguments: argparse.Namespace) -> _Comparison:
    # A pipe can be read only once, and is taken for a record.
    tracked = [path.is_dir() or (not path.is_fifo() and is_cggtts(path)) for path in paths]
    if all(tracked):
        return _by_tracks(paths, arguments)
    if any(tracked):
        raise InputError(f"{paths[tracked[0]]}: is not CGGTTS, but {paths[tracked[1]]} is")
    return _by_records([load_record(path, arguments) for path in paths])


def _by_tracks(paths: list[Path], arguments: argparse.Namespace) -> _Comparison:
    stations = [read_tracks(path, arguments.elevation_mask) for path in paths]
    system, codes = choose_signal(stations, arguments)
    ours, theirs = (s.only(system, code) for s, code in zip(stations, codes, strict=True))
    transfers = {"common_view": common_view(ours, theirs), "all_in_view": all_in_view(ours, theirs)}
    lines = {key: transfer.line() for key, transfer in transfers.items()}
    if not any(lines.values()):
        spans = ", and ".join(f"{station.name} runs from {station.dates}" for station in stations)
        raise InputError(f"fewer than {FEWEST_POINTS} start times are in common: {spans}")
    about: dict[str, Any] = {"system": system}
    notes = []
    for side, station, code in zip("ab", stations, codes, strict=True):
        about[side] = {
            "name": Path(station.name).name or station.name,
            "laboratory": station.laboratory,
            "clock": station.clock,
            "code": code,
            "calibration": station.calibration,
        }
        if not station.has_time:
            notes.append(f"{station.name} is of frequency only, so there is no time difference")
        elif not station.calibration:
            notes.append(f"{station.name} names no calibration of its delays")
    if not all(map(is_ionosphere_free, codes)):
        notes.append("on one frequency, what the ionosphere model misses is left in the result")
    return _Comparison(about, transfers, lines, notes, all(s.has_time for s in stations))


def _by_records(records: list[Record]) -> _Comparison:
    """The slower record's samples, at the moments when the faster has one too."""
    dated = all(record.start_unix_s is not None for record in records)
    starts_s = [(r.start_unix_s or 0) - GPS_EPOCH_UNIX_S if dated else 0.0 for r in records]
    slow = int(records[1].interval_s > records[0].interval_s)
    own, other = records[slow], records[1 - slow]
    elapsed_s = np.arange(len(own.values)) * own.interval_s
    places = (elapsed_s + (starts_s[slow] - starts_s[1 - slow])) / other.interval_s
    nearest = np.rint(places).astype(np.int64)
    reach = 0.5 if own.interval_s == other.interval_s else _SAME_MOMENT
    met = (abs(places - nearest) <= reach) & (nearest >= 0) & (nearest < len(other.values))
    phase_s = (own.values[met] - other.values[nearest[met]]) * (-1 if slow else 1)
    known = ~np.isnan(phase_s)
    if known.sum() < FEWEST_POINTS:
        names = " and ".join(record.name for record in records)
        raise InputError(f"{names} have fewer than {FEWEST_POINTS} moments in common")
    times_s = starts_s[slow] + elapsed_s[met][known]
    transfer = Transfer(times_s, phase_s[known], np.ones(len(times_s), int))
    notes = [] if dated else ["the records are not both dated, so they are taken to start together"]
    notes += [f"{record.name}: {IN_LOOP}" for record in records if record.in_loop]
    notes += [
        f"{r.name}: no time difference: {r.no_time_error}" for r in records if r.no_time_error
    ]
    return _Comparison(
        {side: {"name": Path(r.name).name} for side, r in zip("ab", records, strict=True)},
        {"records": transfer},
        {"records": fit_line(times_s, transfer.phase_s)},
        notes,
        not any(record.no_time_error for record in records),
        dated,
    )


def _result(found: _Comparison, key: str, calibration_s: float | None) -> dict[str, Any] | None:
    transfer, line = found.transfers[key], found.lines[key]
    if line is None:
        return None
    time_s = math.hypot(line.phase_uncertainty_s, calibration_s or 0.0)
    return {
        "epochs": len(transfer.times_s),
        "tracks": None if key == "records" else int(transfer.tracks.sum()),
        "span_s": float(np.ptp(transfer.times_s)),
        "middle_utc": _utc(line.middle_s) if found.dated else None,
        "time_difference_s": line.phase_s if found.has_time else None,
        "time_uncertainty_s": COVERAGE_FACTOR * time_s if found.has_time else None,
        "includes_calibration": calibration_s is not None,
        "frequency_offset": line.frequency,
        "frequency_uncertainty": COVERAGE_FACTOR * line.frequency_uncertainty,
        "scatter_s": line.scatter_s,
    }


def _utc(utc_s: float) -> str:
    return f"{GPS_EPOCH + timedelta(seconds=round(utc_s)):%FT%TZ}"


def _text(found: _Comparison, results: dict[str, dict[str, Any] | None]) -> str:
    lines = []
    for side in "ab":
        details = (found.about[side].get(key) for key in ("name", "laboratory", "clock", "code"))
        lines.append(f"{side.upper()}: {', '.join(filter(None, details))}")
    for key, result in results.items():
        if result is None:
            lines.append(f"\n{_TITLES[key]}: too few tracks are in common")
            continue
        tracks = f"{result['tracks']:,} tracks at " if result["tracks"] else ""
        middle = f", around {result['middle_utc']}" if found.dated else ""
        hours = result["span_s"] / 3600
        lines.append(
            f"\n{_TITLES[key]}: {tracks}{result['epochs']:,} times in {hours:.3g} h{middle}"
        )
        if found.has_time:
            time_ns, within_ns = (
                result["time_difference_s"] * 1e9,
                result["time_uncertainty_s"] * 1e9,
            )
            lines.append(f"  time, A - B       {time_ns:+.2f} ns +/- {within_ns:.2f} ns")
        frequency, within = result["frequency_offset"], result["frequency_uncertainty"]
        lines.append(f"  frequency, A - B  {frequency:+.3e} +/- {within:.1e}")
        lines.append(f"  scatter           {result['scatter_s'] * 1e9:.2f} ns")
    lines.append(f"\nUncertainties are expanded with k = {COVERAGE_FACTOR}, for about 95 %.")
    lines += [f"Note: {note}." for note in found.notes]
    # Names come from files, and must not drive the terminal.
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in "\n".join(lines))


def _write_table(found: _Comparison, out: str, inputs: list[Path]) -> None:
    times_s = np.unique(np.concatenate([each.times_s for each in found.transfers.values()]))
    columns = np.full((len(found.transfers), len(times_s)), np.nan)
    for column, transfer in zip(columns, found.transfers.values(), strict=True):
        column[np.searchsorted(times_s, transfer.times_s)] = transfer.phase_s
    names = ["phase_s" if key == "records" else f"{key}_s" for key in found.transfers]
    with csv_output(out, ["mjd" if found.dated else "t_s", *names], inputs) as write:
        for time_s, row in zip(times_s.tolist(), columns.T, strict=True):
            write([mjd_of(time_s) if found.dated else time_s, *row.tolist()])
