"""Stability statistics at averaging factors m, so that τ = m·τ0.

Definitions follow Riley, Handbook of Frequency Stability Analysis (NIST SP 1065). All but MTIE are
the mean square of a finite difference of phase. A difference that needs a missing sample is left
out; nothing is interpolated. Sums run in blocks that fit the cache, so time grows with length only.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from gpsdod.analysis.series import Array, Series

_BLOCK = 1 << 14
_TOGETHER = 32  # averaging factors in one pass
# A phase average may lack this share of its terms. Otherwise a sample lost each hour would leave no
# MDEV beyond 20 minutes. It raises the deviation by 2.6 % at most.
_MOST_MISSING = 0.05


class Estimate(NamedTuple):
    value: float  # NaN without terms
    terms: int


class _Terms(NamedTuple):
    """A statistic at one τ is the root mean square of these blocks, over the divisor."""

    blocks: Iterator[Array]
    divisor: float


def _adev(series: Series, m: int) -> _Terms:
    return _oadev(_every(series, m), 1)


def _oadev(series: Series, m: int) -> _Terms:
    return _Terms(_differences(series, m, 2), math.sqrt(2) * m * series.interval_s)


def _hdev(series: Series, m: int) -> _Terms:
    return _ohdev(_every(series, m), 1)


def _ohdev(series: Series, m: int) -> _Terms:
    return _Terms(_differences(series, m, 3), math.sqrt(6) * m * series.interval_s)


def _tie_rms(series: Series, m: int) -> _Terms:
    return _Terms(_differences(series, m, 1), 1.0)


def _mdev(series: Series, m: int) -> _Terms:
    windows = _sums_with_gaps(series, m) if series.has_gaps else _sums(series, m)
    return _Terms(windows, math.sqrt(2) * m * m * series.interval_s)


def _tdev(series: Series, m: int) -> _Terms:
    return _Terms(_mdev(series, m).blocks, math.sqrt(6) * m)


def _totdev(series: Series, m: int) -> _Terms:
    """OADEV of the record extended at each end by its inverted mirror image."""
    blocks, divisor = _oadev(series, m)
    if 2 * m < len(series.phase_s):
        blocks = chain(blocks, *(_mirrored_differences(series, m, way) for way in (1, -1)))
    return _Terms(blocks, divisor)


def _mtie(series: Series, factors: Sequence[int]) -> Iterator[Estimate]:
    """The widest range of phase within any m + 1 samples, for rising `factors`.

    The extremes of a window are those of two shorter ones that cover it, so each factor costs one
    pass. Across a gap this is the range of the samples that exist: the truth can only be larger.
    """
    high, low, width = series.phase_s.copy(), series.phase_s.copy(), 1
    for m in factors:
        count = len(series.phase_s) - m
        if count < 1:
            yield Estimate(math.nan, 0)
            continue
        widest = math.nan
        while width <= m:
            shift = min(width, m + 1 - width)
            width += shift
            widest = _widen(high, low, shift, width, series)
        terms = _rms([_tie_rms(series, m)])[0].terms if series.has_gaps else count
        yield Estimate(widest if terms else math.nan, terms)


def _widen(high: Array, low: Array, shift: int, width: int, series: Series) -> float:
    """Lengthens every window to `width` samples, in place. Returns the widest range."""
    widest, segments = 0.0, series.segments
    for start, stop in _blocks(len(high) - width + 1):
        here, ahead = slice(start, stop), slice(start + shift, stop + shift)
        high[here] = np.fmax(high[here], high[ahead])
        low[here] = np.fmin(low[here], low[ahead])
        ranges = high[here] - low[here]
        if segments is not None:
            ranges[segments[here] != segments[start + width - 1 : stop + width - 1]] = 0
        widest = max(widest, float(np.fmax.reduce(ranges)))
    return widest


def _blocks(count: int) -> Iterator[tuple[int, int]]:
    return ((start, min(start + _BLOCK, count)) for start in range(0, count, _BLOCK))


def _every(series: Series, m: int) -> Series:
    segments = None if series.segments is None else series.segments[::m]
    return Series(series.phase_s[::m], series.interval_s * m, segments)


def _differences(series: Series, lag: int, order: int) -> Iterator[Array]:
    """Neighbours are subtracted first, which is exact however large their common offset."""
    span, segments = lag * order, series.segments
    for start, stop in _blocks(len(series.phase_s) - span):
        x = [series.phase_s[start + k * lag : stop + k * lag] for k in range(order + 1)]
        block = x[-1] - x[-2] if order < 3 else x[3] - x[0]
        if order == 2:
            block -= x[1] - x[0]
        elif order == 3:
            inner = x[2] - x[1]
            inner *= 3
            block -= inner
        if segments is not None:
            block[segments[start:stop] != segments[start + span : stop + span]] = np.nan
        yield block


def _mirrored_differences(series: Series, m: int, direction: int) -> Iterator[Array]:
    """The second differences centred less than m from an end, where x[-i] = 2·x[0] − x[i]."""
    x = series.phase_s[::direction]
    for start, stop in _blocks(m - 1):
        centre, ahead = slice(start + 1, stop + 1), slice(start + 1 + m, stop + 1 + m)
        mirrored = x[m - stop : m - start][::-1]
        block = (x[ahead] - x[centre]) - (x[centre] - x[0]) - (mirrored - x[0])
        if series.segments is not None:
            segments = series.segments[::direction]
            block[segments[ahead] != segments[0]] = np.nan
        yield block


def _sums(series: Series, m: int) -> Iterator[Array]:
    """Sums of m second differences in a row. Each is the last one plus a third difference."""
    if len(series.phase_s) < 3 * m:
        return
    opening = Series(series.phase_s[: 3 * m], series.interval_s)
    total = sum(float(block.sum()) for block in _differences(opening, m, 2))
    yield np.array([total])
    for block in _differences(series, m, 3):
        block[0] += total
        sums = np.cumsum(block)
        total = float(sums[-1])
        yield sums


def _sums_with_gaps(series: Series, m: int) -> Iterator[Array]:
    count = len(series.phase_s) - 3 * m + 1
    if count < 1:
        return
    terms = np.concatenate([[0.0], *_differences(series, m, 2)])
    missing = np.isnan(terms)
    terms[missing] = 0
    sums, lost = np.cumsum(terms, out=terms), np.cumsum(missing, dtype=np.int32)
    for start, stop in _blocks(count):
        absent = lost[start + m : stop + m] - lost[start:stop]
        usable = absent <= _MOST_MISSING * m
        yield (sums[start + m : stop + m] - sums[start:stop])[usable] * (m / (m - absent[usable]))


def _rms(sums: Sequence[_Terms]) -> list[Estimate]:
    """Takes a block of each sum in turn, so that they share the samples that are in the cache."""
    squares, counts = [0.0] * len(sums), [0] * len(sums)
    for parts in zip_longest(*(map(_sum_of_squares, terms.blocks) for terms in sums)):
        for n, part in enumerate(parts):
            if part:
                squares[n] += part[0]
                counts[n] += part[1]
    return [
        Estimate(math.sqrt(total / count) / terms.divisor if count else math.nan, count)
        for total, count, terms in zip(squares, counts, sums, strict=True)
    ]


def _sum_of_squares(block: Array) -> tuple[float, int]:
    if math.isnan(total := float(block @ block)):
        block = block[~np.isnan(block)]
        total = float(block @ block)
    return total, len(block)


Estimator = Callable[[Series, Sequence[int]], Iterator[Estimate]]


class Statistic(NamedTuple):
    label: str
    estimate: Estimator
    reach: float  # the longest τ worth showing, as a share of the record
    in_seconds: bool = False
    # For confidence intervals: the order of the difference (0 for none), and how terms are formed.
    order: int = 0
    overlapping: bool = True
    modified: bool = False


def _each(terms: Callable[[Series, int], _Terms]) -> Estimator:
    def estimate(series: Series, factors: Sequence[int]) -> Iterator[Estimate]:
        # With gaps, a sum may need arrays as long as the record.
        together = 1 if series.has_gaps else _TOGETHER
        for start in range(0, len(factors), together):
            yield from _rms([terms(series, m) for m in factors[start : start + together]])

    return estimate


STATISTICS = {
    "adev": Statistic("ADEV", _each(_adev), 1 / 5, order=2, overlapping=False),
    "oadev": Statistic("OADEV", _each(_oadev), 1 / 4, order=2),
    "mdev": Statistic("MDEV", _each(_mdev), 1 / 4, order=2, modified=True),
    "tdev": Statistic("TDEV", _each(_tdev), 1 / 4, in_seconds=True, order=2, modified=True),
    "hdev": Statistic("HDEV", _each(_hdev), 1 / 5, order=3, overlapping=False),
    "ohdev": Statistic("OHDEV", _each(_ohdev), 1 / 4, order=3),
    "totdev": Statistic("TOTDEV", _each(_totdev), 1 / 2, order=2),
    "mtie": Statistic("MTIE", _mtie, 1, in_seconds=True),
    "tierms": Statistic("TIE rms", _each(_tie_rms), 1 / 4, in_seconds=True),
}
