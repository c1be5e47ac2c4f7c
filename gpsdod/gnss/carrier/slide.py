"""Finds a receiver whose carrier slides against its code, as one recorded u-blox does by 0.9 m/s.

That is a frequency error of 3e-9 in every carrier alike, so no screening sees it, and the sky
filter would take it for the ionosphere. Once code and carrier have parted further than any
ionosphere could part them, the rate is measured and taken out. The code then limits the stability.
"""

from collections.abc import Sequence
from statistics import fmean, median
from typing import NamedTuple

_NOISE_M = 2.0
_STORM_M_S, _STORM_M = 0.01, 60.0  # of code minus carrier, on every satellite at once
_FEWEST = 4
_MEMORY_S = 21_600.0


class Divergence(NamedTuple):
    """How far one satellite's code has left its carrier."""

    step_m: float  # over the last interval
    total_m: float  # over its arc
    length_s: float


class Slide:
    def __init__(self) -> None:
        self.rate_m_s = 0.0  # to add to each carrier; zero for a sound receiver
        self._age_s = 0.0
        self._watched: tuple[float, float] | None = None  # seconds and metres since the suspicion

    def watch(self, divergences: Sequence[Divergence], interval_s: float) -> None:
        """The divergences are what `rate_m_s` has left."""
        if not divergences:
            return
        step_m = fmean(divergence.step_m for divergence in divergences)
        if self.rate_m_s:
            self._age_s = min(self._age_s + interval_s, _MEMORY_S)
            self.rate_m_s += step_m / self._age_s
        elif not (parted := _beyond_any_storm(divergences)):
            self._watched = None
        elif self._watched is None:
            self._watched = 0.0, 0.0
        else:
            # One jump of the code parts them too, but only a slide goes on.
            self._watched = since_s, since_m = (
                self._watched[0] + interval_s,
                self._watched[1] + step_m,
            )
            rate_m_s = median(p.total_m / p.length_s for p in parted)
            if since_m / rate_m_s > since_s / 2 + _NOISE_M / abs(rate_m_s):
                self.rate_m_s, self._age_s = rate_m_s, median(p.length_s for p in parted)


def _beyond_any_storm(divergences: Sequence[Divergence]) -> list[Divergence]:
    """Empty, unless nearly all have gone too far, and the same way."""
    if len(divergences) < _FEWEST:
        return []
    far = [
        p for p in divergences if abs(p.total_m) > _NOISE_M + min(_STORM_M_S * p.length_s, _STORM_M)
    ]
    alike = max([p for p in far if p.total_m > 0], [p for p in far if p.total_m < 0], key=len)
    return alike if len(alike) >= max(_FEWEST, 0.8 * len(divergences)) else []
