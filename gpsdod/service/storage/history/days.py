"""Reads the history by UTC days, for a report. Times here are UTC, in `calendar_s` form."""

import re
import sqlite3
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from gpsdod.analysis.curves import Point, curve, spaced_factors
from gpsdod.analysis.series import Series, from_frequency, from_phase
from gpsdod.analysis.traceability.contents import UNRECORDED
from gpsdod.formats.moved_target import Flags
from gpsdod.model.alarms import CATALOGUE
from gpsdod.model.status import Mode
from gpsdod.model.timescale import DAY_S, leap_seconds_at_utc
from gpsdod.service.events import CLEARED
from gpsdod.service.snapshot import Event
from gpsdod.service.storage.history import reader
from gpsdod.service.storage.history.schema import MODE_COLUMNS, MODES

OUTPUT = "output − reference, inside the loop"
OSCILLATOR = "unsteered oscillator − reference"

_LEAP_MARGIN_S = 60  # a receiver may know of leap seconds that the table lacks
_FEWEST_SAMPLES = 20
_MOST_MINUTE_DAYS = 62
_CLEARED_BY_NAME = re.compile(r"The alarm (\w+)(?: of source (.*))? has cleared")  # in older logs
_ABOUT = re.compile(r"Source (.*?): ")


class Rows(NamedTuple):
    columns: reader.Columns
    span_s: int

    @property
    def locked(self) -> Flags:
        locked: Flags = self.columns["mode"] == MODES.index(Mode.LOCKED)
        return locked

    @property
    def shares(self) -> dict[str, float]:
        """Version 1 kept only each row's worst mode, which then stands for all of it."""
        columns, seconds = self.columns, {}
        for number, (mode, name) in enumerate(zip(MODES, MODE_COLUMNS, strict=True)):
            by_worst = (columns["mode"] == number) * columns["samples"]
            seconds[mode.value] = float(
                np.where(np.isnan(columns[name]), by_worst, columns[name]).sum()
            )
        whole_s = max(sum(seconds.values()), DAY_S)
        seconds[UNRECORDED] = whole_s - sum(seconds.values())
        return {state: spent_s / whole_s for state, spent_s in seconds.items()}

    @property
    def worst_bound_s(self) -> float | None:
        serving = self.columns["mode"] <= MODES.index(Mode.HOLDOVER)
        return float(np.nanmax(self.columns["bound_s"][serving])) if serving.any() else None


def read_rows(database: sqlite3.Connection, span_s: int, first_s: int, end_s: int) -> Rows:
    leap_s = leap_seconds_at_utc(first_s)
    columns = reader.read_columns(database, span_s, first_s, end_s + leap_s + _LEAP_MARGIN_S)
    utc_s = columns["gps_s"] - np.nan_to_num(columns["leap_seconds"], nan=leap_s)
    # A row of version 1 straddles midnight, and belongs to the day that holds most of it.
    inside = (utc_s + span_s // 2 >= first_s) & (utc_s + span_s // 2 < end_s)
    return Rows({name: values[inside] for name, values in columns.items()}, span_s)


def read_day(database: sqlite3.Connection, day_s: int) -> Rows:
    """Minutes, unless they have been thinned."""
    minutes, hours = (read_rows(database, span, day_s, day_s + DAY_S) for span in (60, 3600))
    lacking_s = hours.columns["samples"].sum() - minutes.columns["samples"].sum()
    return hours if lacking_s > minutes.span_s else minutes


def stability(
    database: sqlite3.Connection, statistics: Sequence[str], first_s: int, end_s: int
) -> dict[str, dict[str, list[Point]]]:
    """Short averaging times are from the seconds of the last day, and the rest from every day."""
    slow = read_rows(database, 3600, first_s, end_s)
    if end_s - first_s <= _MOST_MINUTE_DAYS * DAY_S:
        minutes = read_rows(database, 60, first_s, end_s)
        if 2 * minutes.columns["samples"].sum() > slow.columns["samples"].sum():
            slow = minutes
    last_s = first_s + 1
    if slow.locked.any():
        last_s = int(slow.columns["gps_s"][slow.locked][-1]) + slow.span_s
    fast = read_rows(database, 1, max(last_s - DAY_S, first_s), min(last_s, end_s))
    found: dict[str, dict[str, list[Point]]] = {statistic: {} for statistic in statistics}
    for rows in (fast, slow):
        for signal, series in _series(rows).items():
            for statistic in statistics:
                points = found[statistic].setdefault(signal, [])
                # TDEV averages the samples, so it needs all of them for as far as they reach.
                if rows is slow and statistic != "tdev":
                    points[:] = [point for point in points if point.tau_s < slow.span_s]
                points += stability_points(series, statistic, points[-1].tau_s if points else 0.0)
    return found


def stability_points(series: Series, statistic: str, above_s: float = 0.0) -> list[Point]:
    factors = [m for m in spaced_factors(series, statistic) if m * series.interval_s > above_s]
    return list(curve(series, statistic, factors, confidence=0.95))


def _series(rows: Rows) -> dict[str, Series]:
    columns, span_s = rows
    locked_s = reader.output_phase(columns, [Mode.LOCKED]) if rows.locked.any() else np.empty(0)
    if np.count_nonzero(~np.isnan(locked_s)) < _FEWEST_SAMPLES:
        return {}
    phase_s = reader.gridded(columns, locked_s, span_s)
    frequency = reader.free_frequency(columns, phase_s, span_s)
    found = {OUTPUT: from_phase(phase_s, span_s)}
    if np.count_nonzero(~np.isnan(frequency)) >= _FEWEST_SAMPLES:
        found[OSCILLATOR] = from_frequency(frequency, span_s, "frequency")
    return found


def iso(unix_s: float) -> str:
    return f"{datetime.fromtimestamp(unix_s, UTC):%FT%TZ}"


def alarms(events: Sequence[Event], first_unix_s: int, end_unix_s: int) -> list[Mapping[str, Any]]:
    """Those that held at some time in the period. A stop or a start ends them all."""
    names = {alarm.name for alarm in CATALOGUE}
    raised: list[Event] = []
    ends_s: dict[int, float] = {}
    standing: dict[tuple[str, str | None], int] = {}
    for event in events:
        ended = []
        if event.name in ("started", "stopping"):
            ended = list(standing)
        elif event.name == "cleared" and (cleared := _CLEARED_BY_NAME.match(event.message)):
            ended = [(cleared[1], cleared[2])]
        elif event.name == "cleared":
            quoted = event.message.removeprefix(f'{CLEARED}"').removesuffix('"')
            ended = [key for key, at in standing.items() if raised[at].message.startswith(quoted)]
        elif event.name in names or event.name.endswith("_down"):
            about = _ABOUT.match(event.message)
            standing[event.name, about[1] if about else None] = len(raised)
            raised.append(event)
        ends_s |= {standing.pop(key): event.unix_s for key in ended if key in standing}
    return [
        {
            "utc": iso(event.unix_s),
            "cleared_utc": iso(ends_s[number]) if number in ends_s else None,
            "name": event.name,
            "message": event.message,
        }
        for number, event in enumerate(raised)
        if event.unix_s < end_unix_s and ends_s.get(number, end_unix_s) >= first_unix_s
    ]
