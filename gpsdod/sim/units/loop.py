"""The loop inside a virtual ready-made GPSDO: a PI controller that jams its pulse to recover."""

from typing import Literal

from gpsdod.model.clamp import clamp
from gpsdod.sim.contracts import Oscillator, Second

_WARMUP_S, _SETTLING_S = 20, 30
_JAM_S = 200e-9
_TIME_CONSTANT_S = 100.0


class OwnLoop:
    def __init__(self, oscillator: Oscillator | None, reach: float) -> None:
        """It can steer by `reach` either way."""
        self._oscillator, self.reach = oscillator, reach
        self.restart()

    def restart(self) -> None:
        self.state: Literal["warmup", "acquiring", "locked", "holdover"] = "warmup"
        self.enabled = True
        self.has_locked = False
        self.uptime_s = self.holdover_s = self._settled_s = 0
        self.ahead_s: float | None = None  # its pulse against its receiver's time
        self.frequency = self.steering = self._integral = 0.0
        self.tune(0.0)

    def tune(self, steering: float) -> None:
        self.steering = clamp(steering, -self.reach, self.reach)
        if self._oscillator is not None:
            self._oscillator.tune(self.steering)

    def tick(self, second: Second, tracking: bool) -> None:
        self.uptime_s += 1
        ahead_s = second.oscillator_s - second.reference_s if self._oscillator else 0.0
        self.frequency = second.frequency if self._oscillator else 0.0
        self.ahead_s = ahead_s if tracking else None
        if not self.enabled:
            self._integral = self.steering
        elif self.uptime_s <= _WARMUP_S or not (tracking or self.has_locked):
            self.state = "warmup"
        elif not tracking:
            self.holdover_s = self.holdover_s + 1 if self.state == "holdover" else 1
            self.state, self._settled_s = "holdover", 0
            self.tune(self._integral)
        else:
            self._steer(ahead_s)

    def _steer(self, ahead_s: float) -> None:
        self._settled_s += 1
        if self._oscillator and (abs(ahead_s) > _JAM_S or not self.has_locked):
            self._settled_s *= abs(ahead_s) <= _JAM_S
            self._oscillator.step(-ahead_s)
            self._integral, ahead_s = self.steering - self.frequency, 0.0
        self.state = "locked" if self._settled_s > _SETTLING_S else "acquiring"
        self.has_locked |= self.state == "locked"
        self._integral -= ahead_s / _TIME_CONSTANT_S**2
        self.tune(self._integral - 2 * ahead_s / _TIME_CONSTANT_S)
