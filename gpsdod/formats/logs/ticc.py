"""A saved log of a TAPR TICC, with the same signs as the daemon's driver.

Channel A is the reference. Two channels, or interval mode, give A minus B: the phase of the clock
on B. One channel gives its timestamps: the phase of the TICC's own 10 MHz clock.
"""

import re
from array import array
from dataclasses import dataclass, field

import numpy as np

from gpsdod.errors import InputError
from gpsdod.formats.layout import quote
from gpsdod.formats.logs.contract import Log, Record
from gpsdod.formats.logs.edges import Edges, phase_of
from gpsdod.protocols.ticc import Interval, Notice, Timestamp, parse_line

_WRAP = re.compile(r"#\s*Timestamp Wrap:\s*(\d)\b", re.IGNORECASE)
_MOST_GARBLED = 1000  # beyond as many as there are readings


@dataclass
class _Run:
    """The readings between two restarts."""

    edges: Edges = field(default_factory=Edges)
    intervals: "array[float]" = field(default_factory=lambda: array("d"))  # each after its time
    garbled: int = 0

    def __len__(self) -> int:
        return len(self.intervals) // 2 + len(self.edges)


def recognises(lines: list[str]) -> bool:
    return any(isinstance(parse_line(line), Timestamp | Interval) for line in lines)


def read(log: Log) -> Record:
    runs = [run for run in _runs(log) if len(run)]
    if not runs or len(run := max(runs, key=len)) < 3:
        raise InputError(f"{log.name}: too short: it has fewer than 3 TICC readings in a row")
    if len(runs) > 1:
        log.warn(
            f"{log.name}: the TICC restarted; using its longest run, "
            f"{len(run):,} of {sum(map(len, runs)):,} readings"
        )
    if run.garbled:
        log.warn(f"{log.name}: {run.garbled} garbled lines are left out")
    if len(run.edges) >= len(run) / 2:
        return phase_of(run.edges, log, log.options.column)
    logged_s, intervals_s = np.array(run.intervals).reshape(-1, 2).T
    timed = np.column_stack([logged_s, np.rint(intervals_s) - intervals_s])
    return log.timed(timed, in_loop=False)


def _runs(log: Log) -> list[_Run]:
    runs = [_Run()]
    for line, logged_s in log.parsed(lambda line: line.strip() or None):
        run = runs[-1]
        match parse_line(line):
            case Timestamp(channel, whole_s, fraction_s):
                run.edges.add(channel, whole_s, fraction_s, logged_s)
            case Interval(seconds):
                run.intervals.extend((logged_s, seconds))
            case Notice.RESTARTED | Notice.CLOCK_LOST if len(run):
                runs.append(_Run())
            case Notice.COMMENT if wrap := _WRAP.match(line):
                run.edges.wrap_s = 10.0 ** int(wrap[1]) if int(wrap[1]) else 0.0
            case None:
                run.garbled += bool(len(run))
                if run.intervals and not log.stamped:
                    run.intervals.extend((np.nan, np.nan))
                if run.garbled > _MOST_GARBLED + len(run):
                    raise InputError(f"{log.name}: {quote(line)} and more are not from a TICC")
    return runs
