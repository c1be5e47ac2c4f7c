"""Takes the jumps out of a service's time scale.

HAS moves all of one system's clocks together by up to half a nanosecond, for one update or for
good. No satellite's clock did that, so it must not reach ours. A move that the satellites' own
scatter explains is left in: it may be true.
"""

from collections.abc import Mapping
from math import sqrt
from statistics import median

from gpsdod.gnss.live.corrected import Terms
from gpsdod.model.signals import SYSTEMS

_FEWEST = 6
_LEAST_JUMP_M = 0.0075  # three steps of HAS's clocks
_SIGMAS = 4.0
_MEDIAN_BY_MAD = 1.86  # the error of a median, times √n, over the median absolute deviation


class Datum:
    def __init__(self) -> None:
        self.jumped_m = dict.fromkeys(SYSTEMS, 0.0)  # by system, in all
        self._before: Mapping[str, Terms] = {}

    def follow(self, newest: Mapping[str, Terms], gps_s: int) -> None:
        moves_m: dict[str, list[float]] = {system: [] for system in SYSTEMS}
        for name, new in newest.items():
            old = self._before.get(name)
            if old and old.observed_s != new.observed_s and old.orbit.iode == new.orbit.iode:
                moves_m[name[0]].append(_lead_m(new, gps_s) - _lead_m(old, gps_s))
        self._before = newest
        for system, each_m in moves_m.items():
            if len(each_m) >= _FEWEST:
                common_m = median(each_m)
                scatter_m = median(abs(move_m - common_m) for move_m in each_m)
                sigma_m = _MEDIAN_BY_MAD * scatter_m / sqrt(len(each_m))
                if abs(common_m) > max(_SIGMAS * sigma_m, _LEAST_JUMP_M):
                    self.jumped_m[system] += common_m


def _lead_m(terms: Terms, gps_s: int) -> float:
    """A higher orbit and a later clock look alike from the ground."""
    return terms.clock_m(gps_s) - terms.orbit_m(gps_s)[0]
