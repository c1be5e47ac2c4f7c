"""Range rates from fast corrections, which carry none (Gonthier and Masella, PTTI 1999).

A critically damped α-β filter. With θ = exp(−Δt/τ), α = 1 − θ² and β = (1 − θ)², so that its
memory is τ however unevenly the corrections come. A plain difference of two corrections would
turn their 0.125 m steps into 2 cm/s of noise, or 7e-11 in frequency.
"""

import math


class RateFilter:
    def __init__(self, time_constant_s: float, at_s: float, value_m: float) -> None:
        self._time_constant_s = time_constant_s
        self._at_s = at_s
        self._value_m = value_m
        self.rate_m_s = 0.0

    def add(self, at_s: float, value_m: float) -> None:
        interval_s = at_s - self._at_s
        if interval_s <= 0:
            return
        theta = math.exp(-interval_s / self._time_constant_s)
        predicted_m = self._value_m + self.rate_m_s * interval_s
        surprise_m = value_m - predicted_m
        self._value_m = predicted_m + (1 - theta**2) * surprise_m
        self.rate_m_s += (1 - theta) ** 2 * surprise_m / interval_s
        self._at_s = at_s
