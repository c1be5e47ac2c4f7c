"""The rate of a product's time scale against the broadcast one.

Most products keep within 1e-14 of GPS time, but one that follows a station's clock need not. The
broadcast solution's own wander hides small rates, so only what stands clear of it is taken out.
"""

from collections import deque

_SAMPLE_S, _SAMPLES = 300.0, 288  # a day
_WANDER_M = 1.0  # the two solutions part by less than this on their own


class Scale:
    def __init__(self) -> None:
        self.rate_m_s = 0.0
        self._age_s = self._parted_m = 0.0
        self._history = deque([(0.0, 0.0)], maxlen=_SAMPLES)

    def watch(self, parting_m: float, interval_s: float) -> None:
        """Takes the precise step less the broadcast one."""
        self._age_s += interval_s
        self._parted_m += parting_m
        if self._age_s - self._history[-1][0] >= _SAMPLE_S:
            self._history.append((self._age_s, self._parted_m))
            then_s, then_m = self._history[0]
            parted_m = self._parted_m - then_m
            share = 1 - _WANDER_M**2 / max(parted_m**2, _WANDER_M**2)
            self.rate_m_s = share * parted_m / (self._age_s - then_s)
