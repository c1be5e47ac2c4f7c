"""How much of the forecaster's correction has come true, on examples that it had not seen.

The blend's error, as a teacher later shows it, is regressed on the correction that was offered at
the time. Both are taken as second differences over several spans, as the Allan deviation takes
them. A weight helps at a span while it is under twice that span's slope. So it is the slope over
all spans less two standard errors, cut down to what helps at each, and between 0 and 1.
"""

import math
from collections import deque

import numpy as np

from gpsdod.predict.atmosphere.examples import DAY

SPANS = (3, 8, 25, 80)  # examples: about 400, 1,000, 3,000 and 10,000 s
_MEMORY = 3 * DAY
_LEAST = DAY // 4


class Skill:
    def __init__(self) -> None:
        self.weight = 0.0
        self._recent: deque[tuple[float, float]] = deque(maxlen=2 * SPANS[-1] + 1)
        self._sums = np.zeros((len(SPANS), 4))  # examples, error², error × offer, offer²

    def score(self, error_m: float, offered_m: float) -> None:
        recent = self._recent
        recent.append((error_m, offered_m))
        if len(recent) < 2 * SPANS[-1] + 1:
            return
        self._sums *= 1 - 1 / _MEMORY
        for sums, span in zip(self._sums, SPANS, strict=True):
            error, offer = np.add(recent[-1], recent[-1 - 2 * span]) - 2 * np.array(
                recent[-1 - span]
            )
            sums += 1.0, error * error, error * offer, offer * offer
        self._weigh()

    def _weigh(self) -> None:
        counts, errors, products, offers = self._sums.T
        if counts.min() < _LEAST or offers.min() <= 0:
            self.weight = 0.0
            return
        slopes = products / offers
        # Differences that lie less than a span apart share their errors.
        variances = np.maximum(errors - slopes * products, 1e-12) / offers * SPANS / counts
        trust = np.sum(1 / variances)
        overall = np.sum(slopes / variances) / trust - 2 / math.sqrt(trust)
        harmless = 2 * np.min(slopes - np.sqrt(variances))
        self.weight = float(np.clip(min(overall, harmless), 0.0, 1.0))

    def save(self) -> list[list[float]]:
        return list(self._sums.tolist())

    def restore(self, saved: list[list[float]]) -> None:
        sums = np.array(saved, dtype=float)
        if sums.shape != self._sums.shape or not np.isfinite(sums).all():
            raise ValueError("damaged forecast scores")
        self._sums = sums
        self._weigh()
