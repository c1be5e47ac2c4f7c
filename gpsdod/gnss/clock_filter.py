"""A Kalman filter for the receiver's clock bias b and drift d, in metres and seconds.

    d ← d + noise        the mean drift over the interval
    b ← b + d Δt + noise

Delta-ranges measure d and pseudo-ranges b. The noise is that of a poor crystal, and is never so
low that the filter remembers the code for more than a few seconds: the result is a measurement of
the clock, and smoothing it is the control loop's job.
"""

from gpsdod.gnss.rates import MILLISECOND_M, Rate

_DRIFT_WALK = 0.05  # m²/s³
_MEMORY_S = 4.0
_UNKNOWN_DRIFT = 3e4**2  # 100 ppm
_KNOWN_DRIFT = 30.0**2
_LONGEST_GAP_S = 1000.0
_GATE = 4.0


class ClockFilter:
    def __init__(self) -> None:
        self.bias_m = self._drift = 0.0
        self._bb = self._bd = self._dd = 0.0
        self._at_s: float | None = None
        self._surprised = False

    @property
    def drift_m_s(self) -> float | None:
        return self._drift if self._dd < _KNOWN_DRIFT else None

    def update(self, now_s: float, bias_m: float, variance: float, rate: Rate | None) -> None:
        elapsed_s = 0.0 if self._at_s is None else now_s - self._at_s
        self._at_s = now_s
        running = 0 < elapsed_s <= _LONGEST_GAP_S
        if running:
            self._predict(elapsed_s, variance)
        else:
            self._drift, self._dd, self._bd, elapsed_s = 0.0, _UNKNOWN_DRIFT, 0.0, 0.0
        if rate is not None:
            self._take_rate(rate, elapsed_s)
        if not (running and self._take_bias(bias_m, variance)):
            self.bias_m, self._bb, self._bd = bias_m, variance, 0.0

    def _predict(self, dt: float, variance: float) -> None:
        self._dd += _DRIFT_WALK * dt
        self.bias_m += self._drift * dt
        self._bb += dt * (2 * self._bd + dt * self._dd) + variance * (dt / _MEMORY_S) ** 2
        self._bd += dt * self._dd

    def _take_rate(self, rate: Rate, elapsed_s: float) -> None:
        variance = rate.variance + (_DRIFT_WALK * elapsed_s / 3 if rate.instant else 0.0)
        total, surprise = self._dd + variance, rate.value_m_s - self._drift
        if surprise**2 > _GATE**2 * total:  # the frequency jumped: the measurement is right
            extra = surprise**2 * 100
            self._dd, total = self._dd + extra, total + extra
            self._bd += extra * elapsed_s
            self._bb += extra * elapsed_s**2
        self.bias_m += self._bd / total * surprise
        self._drift += self._dd / total * surprise
        self._bb = max(self._bb - self._bd**2 / total, 0.0)
        self._bd *= variance / total
        self._dd *= variance / total

    def _take_bias(self, bias_m: float, variance: float) -> bool:
        """False if the clock was stepped, so that the past says nothing of it."""
        self.bias_m += MILLISECOND_M * round((bias_m - self.bias_m) / MILLISECOND_M)
        total, surprise = self._bb + variance, bias_m - self.bias_m
        again, self._surprised = self._surprised, surprise**2 > _GATE**2 * total
        if self._surprised:
            if again:  # not a step, then, but a new frequency
                self._dd = _UNKNOWN_DRIFT
            return False
        self.bias_m += self._bb / total * surprise
        self._drift += self._bd / total * surprise
        self._dd = max(self._dd - self._bd**2 / total, 0.0)
        self._bd *= variance / total
        self._bb *= variance / total
        return True
