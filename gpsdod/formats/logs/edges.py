"""Phase from the timestamps of a pulse, on one channel or two.

Two channels give the first minus the second: the phase of the clock on the second. One channel
gives the phase of the timestamper's own clock. Whole seconds and the fraction stay apart, so
picoseconds survive any uptime.
"""

import re
from array import array
from dataclasses import dataclass, field

import numpy as np

from gpsdod.errors import InputError
from gpsdod.formats.logs.contract import Log, Record, mostly
from gpsdod.formats.spacing import Rows, densest, in_order, longest_run
from gpsdod.formats.table import Array

_LINE = re.compile(
    r"""[\s"]*(?:(?:ch)?([A-Z]|\d)"?[\s,;]+"?)?(\d{1,12})[.,](\d{7,15})[\s",;]*""", re.IGNORECASE
)
_SHORTEST_S = 1e-4
_OFF_GRID_S = 1e-4  # an edge this far from a whole interval after or before any other is spurious
_NEIGHBOURS = 8
_MOST_CHANNELS = 4


@dataclass
class Edges:
    """In the order in which they were printed."""

    channels: dict[str, int] = field(default_factory=dict)
    rows: "array[float]" = field(default_factory=lambda: array("d"))
    wrap_s: float | None = None  # of the whole seconds, where the log says so

    def add(self, channel: str, whole_s: int, fraction_s: float, logged_s: float) -> None:
        number = self.channels.setdefault(channel, len(self.channels))
        self.rows.extend((number, whole_s, fraction_s, logged_s))

    def __len__(self) -> int:
        return len(self.rows) // 4


def recognises(lines: list[str]) -> bool:
    """Such values advance by a round interval, far more evenly than any logger's time."""
    stamps = [match.groups() for match in map(_LINE.fullmatch, lines) if match]
    channels = {stamp[0] for stamp in stamps}
    if not mostly(lines, _LINE.fullmatch) or len(channels) > _MOST_CHANNELS:
        return False
    own = [float(f"{whole}.{part}") for channel, whole, part in stamps if channel == stamps[0][0]]
    if len(own) < 3 or len({stamp[2] for stamp in stamps}) == 1:
        return False
    step_s = float(np.median(steps_s := np.diff(own)))
    even = np.median(abs(steps_s - step_s)) < _OFF_GRID_S / 10
    return bool(even and step_s > 0.009 and abs(float(f"{step_s:.2g}") / step_s - 1) < 2e-4)


def read(log: Log) -> Record:
    edges = Edges()
    for match, logged_s in log.parsed(_LINE.fullmatch):
        edges.add((match[1] or "").upper(), int(match[2]), float(f"0.{match[3]}"), logged_s)
    # A lone channel has no name, so --column can only have meant the table's column.
    wanted = log.options.column if len(edges.channels) > 1 else None
    return phase_of(edges, log, wanted)


def phase_of(edges: Edges, log: Log, channel: str | None) -> Record:
    rows = np.array(edges.rows).reshape(-1, 4)
    used = _chosen(edges, rows[:, 0], channel, log.name)
    interval_s = log.options.interval_s or _interval_s(rows[rows[:, 0] == used[0]], log.name)
    rows = _unwrapped(rows, edges.wrap_s, 1.5 * interval_s + 1, log)
    trains = [rows[rows[:, 0] == number, 1:] for number in used]
    regular = [train[_regular(train[:, 0] + train[:, 1], interval_s)] for train in trains]
    if min(map(len, regular)) < 3:
        raise InputError(f"{log.name}: too short: a channel has fewer than 3 timestamps in a row")
    edited = ""
    if spurious := sum(map(len, trains)) - sum(map(len, regular)):
        edited = f"{spurious:,} edges are out of step with the others, and are left out"
        log.warn(f"{log.name}: {edited}")
    columns, start_s = _lateness(regular, interval_s, log)
    phase_s = columns[0] if len(columns) == 1 else columns[0] - columns[1]
    if np.count_nonzero(~np.isnan(phase_s)) < 3:
        raise InputError(
            f"{log.name}: the channels have no seconds in common; choose one with --column"
        )
    return Record(
        phase_s - np.rint(phase_s[~np.isnan(phase_s)][0] / interval_s) * interval_s,
        interval_s,
        log.name,
        no_time_error="one channel's timestamps have no zero" if len(columns) == 1 else "",
        edited=edited,
        start_unix_s=start_s if 5e8 < start_s < 5e9 else None,
    )


def _chosen(edges: Edges, numbers: Array, channel: str | None, name: str) -> list[int]:
    counts = np.bincount(numbers.astype(int), minlength=len(edges.channels))
    present = sorted(key for key, number in edges.channels.items() if counts[number] >= 3)
    if channel:
        present = [key for key in present if key.lower() == channel.lower().removeprefix("ch")]
    if not present:
        known = ", ".join(f"ch{key}" for key in sorted(edges.channels))
        raise InputError(
            f"{name}: too few timestamps on {channel or 'any channel'}; it has {known}"
        )
    # A TICC's third channel is derived from the first two.
    return [edges.channels[key] for key in present[:2]]


def _interval_s(rows: Array, name: str) -> float:
    interval_s = float(f"{np.median(np.diff(rows[:, 1]) + np.diff(rows[:, 2])):.3g}")
    if not interval_s > _SHORTEST_S:
        raise InputError(f"{name}: the timestamps do not advance; is the counter in period mode?")
    return interval_s


def _unwrapped(rows: Array, wrap_s: float | None, slack_s: float, log: Log) -> Array:
    """The seconds may wrap at a power of ten. All channels count together, so that one carries
    the count through another's outage; a logger's time carries it through that of all."""
    channels = (np.flatnonzero(rows[:, 0] == number) for number in np.unique(rows[:, 0]))
    rows = rows[np.sort(np.concatenate([own[in_order(rows[own, 1], 0)] for own in channels]))]
    steps_s, logged_s = np.diff(rows[:, 1]), np.diff(rows[:, 3])
    period_s = wrap_s or 10.0 ** len(str(int(np.quantile(rows[:, 1], 0.99))))
    forward_s = (steps_s + min(slack_s, period_s / 4)) % period_s - min(slack_s, period_s / 4)
    missed = np.rint((logged_s - forward_s) / period_s)
    vouched = abs(logged_s - forward_s - missed * period_s) < slack_s
    wrapped = forward_s > steps_s
    if wrap_s or (wrap_s is None and (wrapped & (vouched | (forward_s <= slack_s))).any()):
        if (~vouched & (forward_s > slack_s)).any():
            log.warn(
                f"{log.name}: the seconds wrap at {period_s:g}, so each outage is taken to be "
                "shorter than that"
            )
        forward_s += np.where(vouched, missed, 0).clip(0) * period_s
        rows[1:, 1] = rows[0, 1] + np.cumsum(np.rint(forward_s))
    return rows[longest_run(rows[:, 1], slack_s, log.name, log.warn)]


def _regular(times_s: Array, interval_s: float) -> Rows:
    if len(times_s) < 3:
        return np.arange(len(times_s))

    def misfit_s(apart_s: Array) -> Array:
        nearest_s: Array = np.rint(apart_s / interval_s).clip(1) * interval_s
        return abs(apart_s - nearest_s)

    limit_s = _OFF_GRID_S + 10 * np.median(misfit_s(np.diff(times_s)))
    regular = np.zeros(len(times_s), dtype=bool)
    for lag in range(1, _NEIGHBOURS + 1):
        if regular.all():
            break
        fits = misfit_s(times_s[lag:] - times_s[:-lag]) < limit_s
        regular[lag:] |= fits
        regular[:-lag] |= fits
    # A true edge may have a burst of false ones on either side.
    before = np.maximum.accumulate(np.where(regular, np.arange(len(times_s)), 0))
    return np.flatnonzero(regular | (misfit_s(times_s - times_s[before]) < limit_s))


def _lateness(trains: list[Array], interval_s: float, log: Log) -> tuple[list[Array], float]:
    """Each channel's against one grid, and the logger's time at its start.

    Of two edges in a slot, neither is believed.
    """
    origin_s, zero_s = trains[0][0, 0], trains[0][0, 1]
    slots = []
    for train in trains:
        steps_s = np.diff((train[:, 0] - origin_s) + train[:, 1], prepend=zero_s)
        slots.append(np.cumsum(np.rint(steps_s / interval_s)).astype(np.int64))
    every = np.sort(np.concatenate(slots))
    kept = every[densest(every)]
    if far := len(every) - len(kept):
        log.warn(f"{log.name}: {far:,} edges are far in time from the others, and are left out")
    first, columns = kept[0], []
    for train, slot in zip(trains, slots, strict=True):
        inside = (slot >= first) & (slot <= kept[-1])
        train, slot = train[inside], slot[inside]
        column = np.full(kept[-1] - first + 1, np.nan)
        column[slot - first] = (train[:, 0] - origin_s - slot * interval_s) + train[:, 1]
        column[np.bincount(slot - first, minlength=len(column)) > 1] = np.nan
        columns.append(column)
    starts_s = trains[0][:, 2] - (slots[0] - first) * interval_s
    return columns, float(np.median(starts_s[:99]))
