"""The law that ties an actuator's integer code to the oscillator's frequency."""

import math
from dataclasses import dataclass

from gpsdod.model.epoch import Limits


@dataclass(frozen=True, slots=True)
class TuningLaw:
    """frequency = slope·n + curvature·n², with n = code − centre. Monotonic over the range."""

    lowest: int
    highest: int
    centre: int
    slope: float
    curvature: float = 0.0

    def frequency(self, code: int) -> float:
        offset = code - self.centre
        return (self.slope + self.curvature * offset) * offset

    def code(self, frequency: float) -> int:
        """The nearest code within the range."""
        limits = self.limits()
        frequency = min(max(frequency, limits.minimum), limits.maximum)
        root = math.sqrt(max(self.slope**2 + 4 * self.curvature * frequency, 0.0))
        # This form of the quadratic's root stays exact as the curvature goes to zero.
        offset = 2 * frequency / (self.slope + math.copysign(root, self.slope))
        return min(max(self.centre + round(offset), self.lowest), self.highest)

    def limits(self, can_step_pulse: bool = False) -> Limits:
        low, high = sorted((self.frequency(self.lowest), self.frequency(self.highest)))
        return Limits(abs(self.slope), low, high, can_step_pulse)
