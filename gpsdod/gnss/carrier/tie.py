"""Gives the sum of carrier steps a time: it starts at the code's, and follows it very slowly.

Only the difference between code and carrier is filtered, so the clock itself passes untouched.
"""

import math
from collections import deque

from gpsdod.gnss.carrier.arcs import MILLISECOND_M

_JUMP_M = 100.0
_STEADY_M, _CODE_NOISE_M = 0.1, 2.0
_SMOOTHING_S = 300.0
_SETTLING_S, _SETTLED_S = 900.0, 3600.0  # one epoch's code is a poor start, soon improved
_TOLERATED_M = 4.0  # beyond this the tie tightens, so that time stays near the code's
_TIGHTEST_S = 2 * _SMOOTHING_S
_TIGHT_S, _TIGHT_SHARE = 20.0, 0.1  # the least time constant, and its share of the age


class Tie:
    def __init__(self, time_constant_s: float, settle: bool, fastest_m_s: float = math.inf) -> None:
        self.clock_m: float | None = None
        self.error_m = 0.0  # code minus clock, smoothed
        self.pulled_m = 0.0  # all that the tie has added
        self._time_constant_s = time_constant_s
        self._fastest_m_s = fastest_m_s
        self._age_s = 0.0 if settle else math.inf
        self._tightened = False
        self._rates_m_s: deque[float] = deque(maxlen=3)

    def follow(self, step_m: float | None, code_m: float | None, interval_s: float) -> float | None:
        """The clock after this step. Without one, the last rate or the code bridges the break."""
        if step_m is None:
            step_m = self._coast_m(code_m, interval_s)
        elif self.clock_m is not None:
            self._rates_m_s.append(step_m / interval_s)
        if self.clock_m is None or step_m is None:
            self.clock_m = None if code_m is None else code_m - self.error_m
            return self.clock_m
        self.clock_m += step_m
        if code_m is None:
            return self.clock_m
        miss_m = code_m - self.clock_m - self.error_m
        if abs(miss_m) > _JUMP_M:
            rest_m = math.remainder(miss_m, MILLISECOND_M)
            rest_m = rest_m if abs(rest_m) < _JUMP_M else 0.0
            self.clock_m += miss_m - rest_m
            miss_m = rest_m
        self._age_s += interval_s
        smoothing_s, gain = _SMOOTHING_S, self._gain()
        if self._tightened:
            pace_s = max(self._age_s * _TIGHT_SHARE, 2 * interval_s, _TIGHT_S)
            smoothing_s, gain = min(smoothing_s, pace_s / 2), max(gain, 1 / pace_s)
        self.error_m += miss_m * min(interval_s / smoothing_s, 1.0)
        rate_m_s = min(abs(self.error_m) * gain, self._fastest_m_s)
        pull_m = math.copysign(rate_m_s * interval_s, self.error_m)
        self.clock_m += pull_m
        self.pulled_m += pull_m
        self.error_m -= pull_m
        return self.clock_m

    def tighten(self) -> None:
        """Start again from the code's time and stay close: the steps' rate is still being found."""
        self.clock_m, self.error_m, self._age_s, self._tightened = None, 0.0, 0.0, True

    def resume(self, clock_m: float, code_m: float) -> None:
        """Go on from this clock, however far the code is from it."""
        self.clock_m, self.error_m = clock_m, code_m - clock_m

    def _coast_m(self, code_m: float | None, interval_s: float) -> float | None:
        """One step at the last rate, if that was steady enough to beat one epoch's code."""
        rates_m_s = list(self._rates_m_s)
        self._rates_m_s.clear()
        if self.clock_m is None or code_m is None or len(rates_m_s) < 3:
            return None
        step_m = rates_m_s[-1] * interval_s
        steady = (max(rates_m_s) - min(rates_m_s)) * interval_s < _STEADY_M
        agreed = abs(code_m - self.error_m - self.clock_m - step_m) < _CODE_NOISE_M
        return step_m if steady and agreed else None

    def _gain(self) -> float:
        gain = (1 + (self.error_m / _TOLERATED_M) ** 4) / self._time_constant_s
        gain += math.exp(-((self._age_s / _SETTLED_S) ** 2)) / _SETTLING_S
        return min(gain, 1 / _TIGHTEST_S)
