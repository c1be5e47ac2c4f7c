"""A source's constant offset from the first: its cable, and its receiver's delay.

The offset is the mean difference over the last day, or since the start. A mean lags a drag by half
its span, so it swallows none faster than the tolerance in a day, about 1e-12. That much lets it
follow a caesium clock.
"""

import math
from typing import Any

_KNOWN_AFTER = 60  # samples
_MEMORY_S = 86_400.0
_SMOOTHING = 64  # samples, to tell wander from white noise
# Until an hour has shown better, two receivers are taken to wander this much against each other.
_USUAL_WANDER_S, _USUAL_FOR_S = 5e-9, 3600.0


class Offset:
    def __init__(self, given_s: float | None, interval_s: float) -> None:
        self._given_s = given_s
        self._interval_s = interval_s
        self.forget()
        if given_s is not None:
            self.fix(given_s)

    def forget(self) -> None:
        self.ahead_s = 0.0  # how far the source's time is ahead of the first's
        self.known = self.fixed = False
        self._count = 0
        self._smoothed_s, self._variance = 0.0, _USUAL_WANDER_S**2

    def fix(self, ahead_s: float) -> None:
        self.forget()
        self.ahead_s, self.known, self.fixed = ahead_s, True, True

    @property
    def wander_s(self) -> float:
        """One standard deviation of what is left, once the offset is taken out."""
        return math.sqrt(self._variance)

    def learn(self, ahead_s: float, tolerance_s: float) -> None:
        miss_s = math.remainder(ahead_s - self.ahead_s, 1.0)
        if not self.known and (not self._count or abs(miss_s) > tolerance_s):
            self.ahead_s, self._count, miss_s = math.remainder(ahead_s, 1.0), 0, 0.0
        self._count = min(self._count + 1, round(_MEMORY_S / self._interval_s) + _KNOWN_AFTER)
        self.known |= self._count >= _KNOWN_AFTER
        if not self.fixed:
            self.ahead_s += miss_s / self._count
        self._smoothed_s += (miss_s - self._smoothed_s) / _SMOOTHING
        weight = self._count + _USUAL_FOR_S / self._interval_s
        self._variance += (self._smoothed_s**2 - self._variance) / weight

    def save(self) -> dict[str, Any]:
        return {
            "ahead_s": self.ahead_s if self.known else None,
            "count": self._count,
            "variance": self._variance,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        if saved["ahead_s"] is None:
            return
        self._count, self._variance = int(saved["count"]), float(saved["variance"])
        if self._count < 0 or self._variance < 0 or abs(saved["ahead_s"]) > 1:
            raise ValueError("the saved offset is impossible")
        if self._given_s is None:
            self.ahead_s, self.known = float(saved["ahead_s"]), True
