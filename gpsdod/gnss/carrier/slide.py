"""Finds a receiver whose carrier slides against its code, as one recorded u-blox does by 0.9 m/s.

That is a frequency error of 3e-9 in every carrier alike, so no screening sees it, and the sky
filter would take it for the ionosphere. Once code and carrier have parted further than any
ionosphere could part them, the rate is measured and taken out. The code then limits the stability.
"""

from collections.abc import Sequence
from statistics import fmean, median

_NOISE_M = 2.0
_STORM_M_S, _STORM_M = 0.01, 60.0  # of code minus carrier, on every satellite at once
_FEWEST = 4
_MEMORY_S = 21_600.0


class Slide:
    def __init__(self) -> None:
        self.rate_m_s = 0.0  # to add to each carrier; zero for a sound receiver
        self._age_s = 0.0

    def suspect(self, arcs: Sequence[tuple[float, float]]) -> None:
        """Takes each arc's length in seconds, and how far its code has left its carrier."""
        if len(arcs) < _FEWEST:
            return
        for sign in (1, -1):
            parted = [
                (length_s, parted_m)
                for length_s, parted_m in arcs
                if sign * parted_m > _NOISE_M + min(_STORM_M_S * length_s, _STORM_M)
            ]
            if len(parted) >= max(_FEWEST, 0.8 * len(arcs)):
                self.rate_m_s = median(parted_m / length_s for length_s, parted_m in parted)
                self._age_s = median(length_s for length_s, _ in parted)

    def refine(self, partings_m: Sequence[float], interval_s: float) -> None:
        """Takes what is left of each satellite's parting over one interval."""
        if partings_m:
            self._age_s = min(self._age_s + interval_s, _MEMORY_S)
            self.rate_m_s += fmean(partings_m) / self._age_s
