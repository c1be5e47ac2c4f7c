"""How much of the forecaster's correction has proven true, on lessons that it had not seen.

The blend's error, as a teacher later shows it, is regressed on the correction that was offered at
the time. Both are taken as second differences over several spans, as the Allan deviation takes
them. The weight is the regression's slope less two standard errors, between 0 and 1.
"""

import math
from collections import deque

from gpsdod.predict.atmosphere.lessons import DAY

_SPANS = (8, 25, 80)  # lessons: about 1,000, 3,000 and 10,000 s
_MEMORY = 3 * DAY
_INDEPENDENT = 50  # lessons between scores that share no error
_LEAST = DAY // 4


class Skill:
    def __init__(self) -> None:
        self._recent: deque[tuple[float, float]] = deque(maxlen=2 * _SPANS[-1] + 1)
        self._sums = [0.0] * 4  # lessons, error², error × offer, offer²

    def score(self, error_m: float, offered_m: float) -> None:
        recent = self._recent
        recent.append((error_m, offered_m))
        if len(recent) < 2 * _SPANS[-1] + 1:
            return
        terms = [1.0, 0.0, 0.0, 0.0]
        for span in _SPANS:
            error, offer = (
                now - 2 * middle + first
                for now, middle, first in zip(
                    recent[-1], recent[-1 - span], recent[-1 - 2 * span], strict=True
                )
            )
            terms[1] += error * error / span
            terms[2] += error * offer / span
            terms[3] += offer * offer / span
        self._sums = [
            total * (1 - 1 / _MEMORY) + term for total, term in zip(self._sums, terms, strict=True)
        ]

    @property
    def weight(self) -> float:
        count, errors, products, offers = self._sums
        if count < _LEAST or offers <= 0:
            return 0.0
        slope = products / offers
        unexplained = max(errors - slope * products, 0.0)
        doubt = math.sqrt(unexplained / offers * _INDEPENDENT / count)
        return min(max(slope - 2 * doubt, 0.0), 1.0)

    def save(self) -> list[float]:
        return list(self._sums)

    def restore(self, saved: list[float]) -> None:
        sums = [float(value) for value in saved]
        if len(sums) != len(self._sums) or not all(map(math.isfinite, sums)):
            raise ValueError("damaged forecast scores")
        self._sums = sums
