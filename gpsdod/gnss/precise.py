"""A satellite's position and clock from tabulated samples, as SP3 files give them.

The position is a polynomial through ten neighbouring samples. The clock is a random walk, so it is
joined by straight lines. Positions are those of the centre of mass, and there is no group delay.
"""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gpsdod.gnss.broadcast import State
from gpsdod.gnss.delays import Delays
from gpsdod.model.messages import SPEED_OF_LIGHT, PreciseSample

POINTS = 10
_LONGEST_STEP_S = 1800


class PreciseOrbit:
    ura_m = 1.0  # covers the satellite antenna's offset, which is not modelled
    iode: int | None = None

    def __init__(self, samples: Sequence[PreciseSample], delays: Delays) -> None:
        self.delays = delays
        self._origin_s = samples[len(samples) // 2].gps_s
        self._scale_s = (samples[-1].gps_s - samples[0].gps_s) / 2
        times = np.array([sample.gps_s - self._origin_s for sample in samples]) / self._scale_s
        positions = np.array([sample.position_m for sample in samples])
        self._terms: list[list[float]] = np.linalg.solve(np.vander(times), positions).tolist()
        self._clock_times = [s.gps_s - self._origin_s for s in samples if s.clock_s is not None]
        self._clocks = [s.clock_s for s in samples if s.clock_s is not None]

    def _clock(self, age_s: float) -> tuple[float, float]:
        times, clocks = self._clock_times, self._clocks
        after = bisect_right(times, age_s, 1, len(times) - 1)
        drift = (clocks[after] - clocks[after - 1]) / (times[after] - times[after - 1])
        return clocks[after] + drift * (age_s - times[after]), drift

    def clock_s(self, gps_s: int, fraction_s: float) -> float:
        return self._clock(gps_s - self._origin_s + fraction_s)[0]

    def state(self, gps_s: int, fraction_s: float) -> State:
        age_s = gps_s - self._origin_s + fraction_s
        t = age_s / self._scale_s
        x = y = z = vx = vy = vz = 0.0
        for a, b, c in self._terms:
            vx, vy, vz = vx * t + x, vy * t + y, vz * t + z
            x, y, z = x * t + a, y * t + b, z * t + c
        vx, vy, vz = vx / self._scale_s, vy / self._scale_s, vz / self._scale_s
        clock_s, drift = self._clock(age_s)
        relativity_s = -2 * (x * vx + y * vy + z * vz) / SPEED_OF_LIGHT**2
        return State(x, y, z, vx, vy, vz, clock_s + relativity_s, drift)


def window(samples: Sequence[PreciseSample], gps_s: int) -> Sequence[PreciseSample] | None:
    """The samples to interpolate at `gps_s`, out of one satellite's, in order of time."""
    if len(samples) < POINTS:
        return None
    after = bisect_right(samples, gps_s, 1, len(samples) - 1, key=lambda sample: sample.gps_s)
    before, following = samples[after - 1], samples[after]
    step_s = following.gps_s - before.gps_s
    # A daily file ends one step before midnight, so one step of extrapolation is allowed.
    if not before.gps_s - 60 <= gps_s <= following.gps_s + step_s:
        return None
    if before.clock_s is None or following.clock_s is None:
        return None
    first = min(max(after - POINTS // 2, 0), len(samples) - POINTS)
    chosen = samples[first : first + POINTS]
    if any(b.gps_s - a.gps_s > _LONGEST_STEP_S for a, b in pairwise(chosen)):
        return None
    return chosen
