"""The contract between the loop and a controller."""

from dataclasses import dataclass
from typing import Any, Protocol


@dataclass(slots=True, kw_only=True)
class Situation:
    """What a controller knows at one epoch."""

    interval_s: float
    measured_s: float | None  # the accepted phase measurement
    phase_s: float  # the estimated time error of the output
    frequency: float  # the estimated frequency of the unsteered oscillator
    drift_per_s: float
    steer: float  # in force now
    lowest: float  # the steering allowed now: the actuator's range within the slew limit
    highest: float
    max_change: float  # of the steering, per epoch
    time_constant_s: float  # the estimator's: short while it settles, long once it has
    phase_interval_s: float = 60.0  # between corrections, for one that makes them at intervals
    settling: bool = False  # shortly after a start or a surprise, while the frequency is news
    free_phase_s: float = 0.0  # the measurement with all steering taken back out
    gain: float = 1.0  # these figures over the actuator's own, if its slope proved wrong


class Controller(Protocol):
    def start(self, situation: Situation) -> None:
        """Take over from the present steering without a kick."""

    def steer(self, situation: Situation) -> float:
        """The total fractional frequency to add to the oscillator until the next epoch."""

    def save(self) -> dict[str, Any]:
        """What is worth keeping across a restart, as JSON data."""

    def restore(self, saved: dict[str, Any]) -> None: ...
