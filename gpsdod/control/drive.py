"""The loop's view of the actuator: what it holds, what it can do, and whether it works.

The loop thinks in the frequency that the oscillator really gets. `gain` converts to the actuator's
own figures, and is 1 unless the slope check found the configured slope to be wrong.
"""

from gpsdod.model.actuator import Limits
from gpsdod.model.clamp import clamp

_FAILURES_BORNE = 5


class Drive:
    def __init__(self, limits: Limits, steer: float) -> None:
        self.configured = limits
        self.held = steer  # in the actuator's own figures
        self._requested: float | None = None
        self._wanted = steer
        self._dithering = False
        self._carry = 0.0
        self._failures = 0
        self.set_gain(1.0)

    def set_gain(self, gain: float) -> None:
        self.gain = gain
        step, minimum, maximum, can_step_pulse = self.configured
        self.limits = Limits(gain * step, gain * minimum, gain * maximum, can_step_pulse)
        self.steer = gain * self.held

    @property
    def failed(self) -> bool:
        return self._failures >= _FAILURES_BORNE

    @property
    def smooth_steer(self) -> float:
        """The last request, without the dither that rounding added to it."""
        return self._wanted if self._dithering else self.steer

    def reaches(self, steer: float) -> bool:
        return self.limits.minimum < steer < self.limits.maximum

    def margin(self, steer: float) -> float:
        _, minimum, maximum, _ = self.limits
        return clamp(1 - abs(2 * steer - minimum - maximum) / (maximum - minimum), 0.0, 1.0)

    def request(self, steer: float) -> float:
        """The actuator's figure for `steer`, plus the rounding error of the last write."""
        _, minimum, maximum, _ = self.limits
        self._wanted = clamp(steer, minimum, maximum)
        self._requested = clamp(self._wanted + self._carry, minimum, maximum)
        return self._requested / self.gain

    def applied(self, steer: float | None) -> None:
        requested, self._requested = self._requested, None
        self._carry = 0.0
        self._dithering = False
        if steer is None:
            self._failures += requested is not None
            return
        self.held = steer
        self.steer = self.gain * steer
        self._failures = 0
        # A larger error is not rounding, and carrying it would wind up.
        if requested is not None and abs(requested - self.steer) <= 2 * self.limits.step:
            self._carry = requested - self.steer
            self._dithering = True
