"""Phase from a saved log of a TAPR TICC, with the same signs as the daemon's driver.

Channel A is the reference. Two channels, or interval mode, give A minus B: the phase of the clock
on B. One channel gives its timestamps: the phase of the TICC's own 10 MHz clock.
"""

from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from gpsdod.errors import InputError
from gpsdod.formats.layout import quote
from gpsdod.formats.record import Record
from gpsdod.formats.table import MAX_ROWS, Array
from gpsdod.formats.text import Progress, read_lines
from gpsdod.protocols.ticc import Interval, Notice, Timestamp, parse_line


@dataclass
class _Run:
    """The readings between two restarts. Edges hold whole seconds and fraction in turn."""

    first_line: int
    edges: dict[str, "array[float]"] = field(
        default_factory=lambda: defaultdict(lambda: array("d"))
    )
    intervals: "array[float]" = field(default_factory=lambda: array("d"))
    garbled: int = 0

    def __len__(self) -> int:
        return len(self.intervals) + sum(map(len, self.edges.values())) // 2


def is_ticc_log(path: str | Path) -> bool:
    """A pipe cannot be looked at twice, and is taken for a record."""
    if not Path(path).is_file():
        return False
    opening = islice(read_lines(path), 200)
    return any(isinstance(parse_line(line), Timestamp | Interval) for line in opening)


def read_ticc_log(
    path: str | Path,
    interval_s: float | None = None,
    channel: str | None = None,
    progress: Progress | None = None,
) -> Record:
    runs = [run for run in _runs(path, progress) if len(run)]
    if not runs or len(run := max(runs, key=len)) < 3:
        raise InputError(f"{path}: too short: it has fewer than 3 TICC readings in a row")
    notes = []
    if len(runs) > 1:
        notes.append(f"the TICC restarted; using its longest run, from line {run.first_line}")
    if run.garbled:
        notes.append(f"{run.garbled} garbled lines are left out")
    if len(run.intervals) > len(run) / 2:
        phase_s, interval_s = _fold(-np.array(run.intervals), 1.0), interval_s or 1.0
    else:
        phase_s, interval_s = _from_edges(run, interval_s, channel, str(path))
    return Record(phase_s, interval_s, str(path), tuple(notes))


def _runs(path: str | Path, progress: Progress | None) -> list[_Run]:
    runs = [_Run(1)]
    for number, line in enumerate(read_lines(path, progress=progress), 1):
        run = runs[-1]
        match parse_line(line):
            case Timestamp(channel, whole_s, fraction_s):
                run.edges[channel].extend((whole_s, fraction_s))
            case Interval(seconds):
                run.intervals.append(seconds)
            case Notice.RESTARTED | Notice.CLOCK_LOST if len(run):
                runs.append(_Run(number))
            case None if line.strip() and len(run):
                run.garbled += 1
                if run.intervals:
                    run.intervals.append(np.nan)
                if run.garbled > 1000 + len(run):
                    raise InputError(f"{path}, line {number}: {quote(line)} is not from a TICC")
    return runs


def _from_edges(
    run: _Run, interval_s: float | None, channel: str | None, name: str
) -> tuple[Array, float]:
    present = sorted(key for key, edges in run.edges.items() if len(edges) >= 6)
    if channel:
        present = [key for key in present if key.lower() == channel.lower().removeprefix("ch")]
    if not present:
        known = ", ".join(f"ch{key}" for key in sorted(run.edges))
        raise InputError(
            f"{name}: too few timestamps on {channel or 'any channel'}; it has {known}"
        )
    # TimeLab mode's third channel is derived from the first two.
    edges = [np.array(run.edges[key]).reshape(-1, 2) for key in present[:2]]
    wrap_s = 10.0 ** len(str(int(max(stamps[:, 0].max() for stamps in edges))))
    origin_s = edges[0][0].sum()
    for stamps in edges:
        _unwrap(stamps, wrap_s, origin_s, name)
    if interval_s is None:
        interval_s = float(f"{np.median(np.diff(edges[0].sum(axis=1))):.3g}")
    if not interval_s > 1e-4:
        raise InputError(f"{name}: the timestamps do not advance; is the TICC in period mode?")
    columns = _gridded(edges, interval_s, name)
    phase_s = columns[0] if len(columns) == 1 else columns[0] - columns[1]
    if np.count_nonzero(~np.isnan(phase_s)) < 3:
        raise InputError(
            f"{name}: the channels have no seconds in common; choose one with --column"
        )
    return phase_s - np.rint(phase_s[~np.isnan(phase_s)][0] / interval_s) * interval_s, interval_s


def _unwrap(stamps: Array, wrap_s: float, origin_s: float, name: str) -> None:
    """The seconds may be set to wrap at a power of ten."""
    whole_s = stamps[:, 0]
    steps = np.diff(whole_s)
    wraps = (steps < -0.5 * wrap_s) & (wrap_s > 10 or whole_s.max() == 9)
    if (back := (steps < -1) & ~wraps).any():
        raise InputError(
            f"{name}: the timestamps go back after {whole_s[np.argmax(back)]:.0f} s; "
            "if the TICC restarted there, split the log"
        )
    whole_s[1:] += np.cumsum(wraps) * wrap_s
    if wraps.any():
        whole_s += np.rint((origin_s - whole_s[0]) / wrap_s) * wrap_s


def _gridded(edges: list[Array], interval_s: float, name: str) -> list[Array]:
    """Each channel's lateness against one grid. Of two edges in a slot, neither is believed."""
    origin_s = edges[0][0, 0]
    slots = []
    for stamps in edges:
        times_s = stamps.sum(axis=1)
        steps = np.rint(np.diff(times_s, prepend=edges[0][0].sum()) / interval_s)
        slots.append(np.cumsum(steps).astype(np.int64))
    first, last = min(s.min() for s in slots), max(s.max() for s in slots)
    if last - first >= MAX_ROWS:
        raise InputError(f"{name}: spans more than the limit of {MAX_ROWS:,} samples")
    columns = []
    for stamps, slot in zip(edges, slots, strict=True):
        column = np.full(last - first + 1, np.nan)
        column[slot - first] = (stamps[:, 0] - origin_s - slot * interval_s) + stamps[:, 1]
        column[np.bincount(slot - first, minlength=len(column)) > 1] = np.nan
        columns.append(column)
    return columns


def _fold(values: Array, period: float) -> Array:
    folded: Array = values - np.rint(values / period) * period
    return folded
