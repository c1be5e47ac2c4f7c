"""Forecasts the free-running clock an hour ahead with GMDH, and scores that against the loop.

Phase is averaged over quarter hours. The network sees how the frequency of the last 1, 2, 4, 8 and
16 of them differs from the loop's own forecast, and predicts by how much that forecast will miss.
It therefore adds only what the loop's model of ageing lacks, such as a daily cycle.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from gpsdod.predict.gmdh import Gmdh, fit_gmdh
from gpsdod.predict.predictor import finite_floats
from gpsdod.predict.score import Score

BLOCK_S = 900.0
HORIZON_S = 3_600.0
LEAD_S = BLOCK_S / 2  # the hour runs from the middle of the next block, so none of it was seen
NAMES = ("hour-loop", "hour-linear", "hour-gmdh")
_AHEAD = 1 + round(HORIZON_S / BLOCK_S)
_LAGS = (1, 2, 4, 8, 16)
_BLOCKS_KEPT = 7 * 96
_LEAST_EXAMPLES = 48
_REFIT_BLOCKS = 8
_MEMORY = 192
_PROOF = 96  # a day of forecasts; they overlap, so a small lead proves nothing
_LEAD_NEEDED = 0.7  # in mean square
_LEAST_FILLED = 0.8


class LongRange:
    def __init__(self, interval_s: float, expected: Callable[[], float]) -> None:
        """`expected` gives the loop's forecast of the mean frequency over the hour."""
        self.scores = [Score(_MEMORY) for _ in NAMES]
        self.weight = 0.0  # of the network
        self.correction = 0.0  # to add to the loop's forecast, weighted; 0 until it beats the loop
        self._interval_s = interval_s
        self._expected = expected
        # By block: the phase at its middle, the loop's forecast, and the network's addition.
        self._blocks: deque[tuple[float, float, float]] = deque(maxlen=_BLOCKS_KEPT)
        self._epochs_per_block = max(round(BLOCK_S / interval_s), 1)
        self._block_s = self._epochs_per_block * interval_s
        self._epoch = self._count = self._epoch_sum = 0
        self._phase_sum_s = 0.0
        self._age = 0  # of the correction, in blocks
        self._network: Gmdh | None = None
        self._until_fit = 0

    def add(self, free_phase_s: float | None) -> None:
        if free_phase_s is not None:
            self._phase_sum_s += free_phase_s
            self._epoch_sum += self._epoch
            self._count += 1
        self._epoch += 1
        if self._epoch == self._epochs_per_block:
            self._close_block()
            self._epoch = self._count = self._epoch_sum = 0
            self._phase_sum_s = 0.0

    def interrupt(self) -> None:
        """The phase or frequency jumped, or time was lost."""
        self._epoch = self._count = self._epoch_sum = 0
        self._phase_sum_s = self.correction = 0.0
        self._mark_gap()

    def _mark_gap(self) -> None:
        if self._blocks and not math.isnan(self._blocks[-1][0]):
            self._blocks.append((math.nan,) * 3)

    def _close_block(self) -> None:
        if self._count < _LEAST_FILLED * self._epochs_per_block:
            self._mark_gap()
            self._age += 1
            if self._age >= _AHEAD:
                self.correction = 0.0
            return
        expected = self._expected()
        off_centre = (self._epochs_per_block - 1) / 2 - self._epoch_sum / self._count
        phase_s = self._phase_sum_s / self._count + expected * off_centre * self._interval_s
        self._blocks.append((phase_s, expected, math.nan))
        addition = self._forecast()
        self._blocks[-1] = (phase_s, expected, addition)
        self._age = 0
        self.correction = 0.0 if math.isnan(addition) else self.weight * addition

    def _forecast(self) -> float:
        phases, expected, additions = np.array(self._blocks).T
        # Nothing is compared across a gap.
        stretch = np.cumsum(np.isnan(phases))

        def frequency(start: int, end: int) -> np.ndarray:
            """Between these offsets from each block, less the forecast that was made there."""
            first, last = np.arange(len(phases)) + start, np.arange(len(phases)) + end
            inside = (first >= 0) & (last < len(phases))
            first, last = first * inside, last * inside
            mean = (phases[last] - phases[first]) / ((end - start) * self._block_s)
            whole = inside & (stretch[first] == stretch) & (stretch[last] == stretch)
            return np.where(whole, mean - expected, np.nan)

        inputs = np.column_stack([frequency(-lag, 0) for lag in _LAGS])
        misses = frequency(1, _AHEAD)
        if len(misses) > _AHEAD:
            made = -1 - _AHEAD
            self._score(misses[made], (0.0, inputs[made, _LAGS.index(4)], additions[made]))
        usable = np.isfinite(inputs.sum(axis=1) + misses)
        if usable.sum() < _LEAST_EXAMPLES or np.isnan(inputs[-1]).any():
            return math.nan
        self._until_fit -= 1
        if self._network is None or self._until_fit <= 0:
            self._network, self._until_fit = fit_gmdh(inputs[usable], misses[usable]), _REFIT_BLOCKS
        return self._network.predict(inputs[-1].tolist())

    def _score(self, miss: float, forecasts: tuple[float, ...]) -> None:
        if math.isnan(miss + sum(forecasts)):
            return
        for score, forecast in zip(self.scores, forecasts, strict=True):
            score.add(float(forecast - miss) * HORIZON_S)
        loop, _, network = self.scores
        better = network.count >= _PROOF and network.square < _LEAD_NEEDED * loop.square
        self.weight = loop.square**2 / (loop.square**2 + network.square**2) if better else 0.0

    def save(self) -> dict[str, Any]:
        return {
            "blocks": [None if math.isnan(block[0]) else list(block[:2]) for block in self._blocks],
            "scores": [score.save() for score in self.scores],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        for block in saved["blocks"]:
            phase_s, expected = (math.nan,) * 2 if block is None else finite_floats(block, 2)
            self._blocks.append((phase_s, expected, math.nan))
        for score, figures in zip(self.scores, saved["scores"], strict=True):
            score.restore(figures)
        self.interrupt()
