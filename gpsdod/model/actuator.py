"""What an actuator can do, what it is told, and the law that ties its code to frequency."""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Limits(NamedTuple):
    """What the actuator can do, in fractional frequency."""

    step: float
    minimum: float
    maximum: float
    can_step_pulse: bool = False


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


class Command(NamedTuple):
    steer: float | None  # the total frequency to add from now on; None leaves the actuator alone
    step_s: float = 0.0  # to add to the pulse's phase
    law: TuningLaw | None = None  # a newly measured one, by which steering is meant from now on
    whole_s: int = 0  # to add to a clock that counts its own seconds
