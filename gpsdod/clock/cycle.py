"""Finds a cycle in the two clocks' difference, such as an air conditioner puts into an oscillator.

The sky's errors have no period of many minutes that lasts for hours, so such a line in the spectrum
is taken for the oscillator's. Otherwise it would pass for the reference's wander.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

_BLOCK_S = 32.0
_MOST_BLOCKS, _FEWEST_BLOCKS = 1024, 256  # 9 h: a thermostat keeps its period for no longer
_LEAST_MEASURED = 0.8  # of a block, and of the blocks
_LINE_BINS = 2  # on either side of a line's middle: the Hann window's width
_BESIDE_BINS = 8  # beyond those, from which the background is taken
_FEWEST_CYCLES = 8
_PROOF_CYCLES = 12  # without a line, for one to be forgotten
_SHORTEST_S = 480.0  # a compressor rests for minutes, while some receivers have quicker periods
# Times the background's power. Noise reaches the first in under one record of a hundred.
_CLEAR, _STILL_CLEAR = 8.0, 4.0


class Cycle(NamedTuple):
    period_s: float
    variance: float  # of the phase, in s²

    def allan_variance(self, tau_s: np.ndarray) -> np.ndarray:
        gains = 8 * np.sin(math.pi * tau_s / self.period_s) ** 4
        return np.asarray(self.variance * gains / tau_s**2)


class CycleFinder:
    def __init__(self, interval_s: float) -> None:
        self.found: Cycle | None = None
        self._epochs = max(round(_BLOCK_S / interval_s), 1)
        self._block_s = self._epochs * interval_s
        self._rises_s: deque[float] = deque(maxlen=_MOST_BLOCKS)  # from each block's mean phase
        self._last_s = math.nan
        self._sum_s, self._count, self._measured = 0.0, 0, 0

    def add(self, free_phase_s: float, measured: bool) -> None:
        self._sum_s += free_phase_s
        self._count += 1
        self._measured += measured
        if self._count == self._epochs:
            whole = self._measured >= _LEAST_MEASURED * self._epochs
            mean_s = self._sum_s / self._epochs if whole else math.nan
            self._rises_s.append(mean_s - self._last_s)
            self._last_s, self._sum_s, self._count, self._measured = mean_s, 0.0, 0, 0

    def cut(self) -> None:
        """The phase jumped."""
        self._sum_s = math.nan

    def search(self) -> None:
        """What was found before stands until the record is long enough to have shown it."""
        rises_s = np.array(self._rises_s)
        known = np.isfinite(rises_s)
        if len(known) < _FEWEST_BLOCKS or known.mean() < _LEAST_MEASURED:
            return
        span_s, before = len(known) * self._block_s, self.found
        found = self._strongest_line(_spectrum(rises_s, known), span_s)
        full = len(known) == _MOST_BLOCKS
        if found or full or not before or span_s > _PROOF_CYCLES * before.period_s:
            self.found = found

    def _strongest_line(self, powers: np.ndarray, span_s: float) -> Cycle | None:
        width, reach = 2 * _LINE_BINS + 1, _LINE_BINS + _BESIDE_BINS
        bins = np.arange(_FEWEST_CYCLES, int(span_s / max(_SHORTEST_S, 4 * self._block_s)))
        around = np.pad(powers, reach, "reflect")[bins[:, None] + np.arange(2 * reach + 1)]
        line = around[:, _BESIDE_BINS:-_BESIDE_BINS].sum(axis=1)
        # The higher side, or the shoulder of a steep spectrum would be a line.
        sides = around[:, :_BESIDE_BINS].mean(axis=1), around[:, -_BESIDE_BINS:].mean(axis=1)
        background = width * np.maximum(*sides)
        known_bin = span_s / self.found.period_s if self.found else math.inf
        needed = np.where(np.abs(bins - known_bin) <= _LINE_BINS, _STILL_CLEAR, _CLEAR)
        clear = (powers[bins] == around.max(axis=1)) & (line > needed * background)
        if not clear.any():
            return None
        variances = (line - background) / (2 * np.sin(math.pi * bins * self._block_s / span_s)) ** 2
        best = int(np.where(clear, variances, 0.0).argmax())
        return Cycle(span_s / bins.item(best), variances.item(best))


def _spectrum(rises_s: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Their variance in each bin, without their straight line."""
    blocks = np.arange(len(rises_s))
    filled_s = np.interp(blocks, blocks[known], rises_s[known])
    centred = blocks - blocks.mean()
    filled_s -= filled_s.mean() + centred * (centred @ filled_s) / (centred @ centred)
    window = np.hanning(len(blocks))
    powers = np.abs(np.fft.rfft(window * filled_s)) ** 2
    return np.asarray(2 * powers / (len(blocks) * (window @ window)))
