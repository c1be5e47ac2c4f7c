"""Finds the interval behind a column of times, and each row's place on it.

Rows may be missing, and a logger may stamp some of them late. It never stamps one early.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpsdod.formats.table import MAX_ROWS, Array
from gpsdod.formats.text import Warn

Rows = NDArray[np.int64]

_SLACK = 0.4  # of an interval, by which a row may miss its place
_CATCH_UP_ROWS = 8  # within which a logger that fell behind is on time again
_FEW = 0.05  # of the rows: more than this are no accident
# A grid may be this long, or this many times the rows: memory follows the rows, not the span.
_FREE_SLOTS, _SLOTS_A_ROW = 1_000_000, 20


class Spacing(NamedTuple):
    rows: Rows  # those that are used
    slots: Rows  # from 0
    step: float  # in the unit of the times


class Uneven(Exception):
    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def find_spacing(times: Array, gated: bool = False, strays: bool = False) -> Spacing:
    """`gated` is for readings of frequency, which come at their own pace. `strays` lets a few
    rows between the others be left out."""
    steps, every = np.diff(times), np.arange(len(times))
    if (bad := ~(steps >= 0)).any() or not steps.any():
        row = int(np.argmax(bad))
        raise Uneven(row + 1, "is missing" if np.isnan(steps[row]) else "repeats or goes back")
    if gated and _is_rounded(steps):
        return Spacing(every, every, float(steps.mean()))
    step = _cadence(steps[steps > 0])
    if (abs(steps - step) < _SLACK * step).all():
        return Spacing(every, every, step)
    counts, crowded = _counts(times, step)
    if not crowded.any() and _on_multiples(counts):
        return Spacing(every, _slots(counts), step)
    finer = _finer(times, steps, step)
    if finer and abs(step / finer.step - round(step / finer.step)) < 0.1:
        return finer
    if crowded.mean() > _FEW and (stretch := _longest_stretch(times, steps)):
        return stretch
    if finer:
        return finer
    if strays and crowded.mean() <= _FEW and _on_multiples(counts):
        return _without_strays(times, steps, step)
    if not steps.all():
        raise Uneven(int(np.argmin(steps)) + 1, "repeats or goes back")
    misfit = abs(steps / step - np.rint(steps / step).clip(1))
    raise Uneven(int(np.argmax(misfit >= min(misfit.max(), 0.25))) + 1, "is not evenly spaced")


def _cadence(steps: Array) -> float:
    typical = float(np.quantile(steps, 0.5, method="lower"))
    return float(steps[abs(steps - typical) < _SLACK * typical].mean())


def _is_rounded(steps: Array) -> bool:
    """Whole seconds that stand for an interval between 1 and 2 s take turns at both."""
    turns = np.count_nonzero(np.diff(steps))
    return bool(np.isin(steps, (1, 2)).all() and turns > len(steps) / 4)


def _counts(times: Array, step: float) -> tuple[Array, NDArray[np.bool_]]:
    """The intervals from each row to the next, and where rows come too fast for any delay."""
    lag = (times - times[0]) / step - np.arange(len(times))
    least = lag.copy()
    for ahead in range(1, _CATCH_UP_ROWS + 1):
        np.minimum(least[:-ahead], lag[ahead:], out=least[:-ahead])
    counts = 1 + np.diff(least)
    crowded = counts < 1 - _SLACK
    crowded[0] |= lag[0] - least[0] > 0.9  # nothing before it shows that it was late
    return counts, crowded


def _on_multiples(counts: Array) -> bool:
    """An outage may be of any length."""
    return bool(np.count_nonzero(abs(counts - np.rint(counts)) > 0.3) <= 1 + _FEW * len(counts))


def _slots(counts: Array) -> Rows:
    whole = np.rint(counts).clip(1, 2 * MAX_ROWS).astype(np.int64)
    return np.concatenate([[0], np.cumsum(whole)])


def _finer(times: Array, steps: Array, step: float) -> Spacing | None:
    """Most rows may be several intervals apart, as from a counter that misses pulses."""
    while len(short := steps[(steps > 0) & (steps < (1 - _SLACK) * step)]) >= 3:
        step = _cadence(short)
        counts, crowded = _counts(times, step)
        if not crowded.any() and _on_multiples(counts) and _on_multiples(short / step):
            return Spacing(np.arange(len(times)), _slots(counts), step)
    return None


def _longest_stretch(times: Array, steps: Array) -> Spacing | None:
    """The pace has changed. This is the part at one pace, if it lasts half of the time."""
    rising = np.sort(steps)
    typical = rising[np.searchsorted(np.cumsum(rising), rising.sum() / 2)]
    ends = np.concatenate([[-1], np.flatnonzero(steps < (1 - _SLACK) * typical), [len(steps)]])
    longest = int(np.argmax(times[ends[1:]] - times[ends[:-1] + 1]))
    rows = np.arange(ends[longest] + 1, ends[longest + 1] + 1)
    if len(rows) < 1 / _FEW or times[rows[-1]] - times[rows[0]] < (times[-1] - times[0]) / 2:
        return None
    step = _cadence(within := np.diff(times[rows]))
    return Spacing(rows, _slots(within / step), step) if _on_multiples(within / step) else None


def _without_strays(times: Array, steps: Array, step: float) -> Spacing:
    kept = np.ones(len(times), dtype=bool)
    last = 0
    for row in (np.flatnonzero(steps < (1 - _SLACK) * step) + 1).tolist():
        last = row - 1 if kept[row - 1] else last
        if times[row] - times[last] < (1 - _SLACK) * step:
            # Of two that are too close, the stray is the one out of step with what went before.
            pair = (times[[last, row]] - times[max(last - 1, 0)]) / step
            stray = (last, row)[int(np.diff(abs(pair - np.rint(pair)))[0] >= 0)]
            kept[stray] = False
    rows = np.flatnonzero(kept)
    return Spacing(rows, _slots(np.diff(times[rows]) / step), step)


def densest(slots: Rows) -> slice:
    """The most rows that a grid of bearable length can hold. `slots` do not fall."""
    limit = min(max(_FREE_SLOTS, _SLOTS_A_ROW * len(slots)), MAX_ROWS)
    part, widest = slice(0, len(slots)), limit
    while slots[part.stop - 1] - slots[part.start] >= limit and widest:
        ends = np.concatenate([[0], np.flatnonzero(np.diff(slots) > widest) + 1, [len(slots)]])
        most = int(np.argmax(np.diff(ends)))
        part, widest = slice(int(ends[most]), int(ends[most + 1])), widest // 2
    return slice(
        part.start, int(np.searchsorted(slots, slots[part.start] + limit).clip(0, part.stop))
    )


def in_order(times: Array, slack: float) -> Rows:
    """All rows but those whose time alone is out of place, as after a garbled digit."""
    before, here, after = times[:-2], times[1:-1], times[2:]
    lone = (after >= before - slack) & ((here < before - slack) | (here > after + slack))
    kept = ~np.isnan(times)
    kept[1:-1] &= ~lone
    return np.flatnonzero(kept)


def longest_run(times: Array, slack: float, name: str, warn: Warn) -> Rows:
    """The most rows in which the time does not go back by more than `slack`."""
    rows = in_order(times, slack)
    restarts = np.flatnonzero(np.diff(times[rows]) < -slack) + 1
    run = max(np.split(rows, restarts), key=len)
    if len(restarts):
        warn(
            f"{name}: the time goes back, as after a restart; using the longest run, "
            f"{len(run):,} of {len(times):,} readings"
        )
    elif len(run) < len(times):
        warn(f"{name}: {len(times) - len(run):,} readings are out of order, and are left out")
    return run
