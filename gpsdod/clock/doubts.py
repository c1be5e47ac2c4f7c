"""What the reference has done that the clock cannot explain, and what the user has said of it.

A step of time is the reference's own, since no oscillator can make one. A departure that grows may
be a dragged reference or a knocked oscillator, so the bound must cover both.
"""

from collections import deque
from dataclasses import asdict, dataclass
from statistics import median
from typing import Any

from gpsdod.model.timescale import DAY_S

_STEP_MEMORY_S = DAY_S  # by then a receiver's step has gone again, or is its new time
_HABIT_STEPS = 2, 9  # the fewest that make a habit, and how many are remembered


@dataclass(slots=True)
class Jump:
    """The reference is somewhere else, and is being ignored. Phases are clock minus reference."""

    phase_s: float
    frequency: float
    step_s: float  # the part that came at once
    ambiguous: bool  # it began by growing, as it would if the oscillator had jumped
    age_s: float = 0.0
    first_rate: float = 0.0  # at which it seemed to be leaving


class Doubts:
    def __init__(self) -> None:
        self.jump: Jump | None = None
        self.accepted_s: float | None = None  # how far the time has moved by accepted jumps
        self.stepped_s = 0.0  # the same by small steps, which are followed
        self.pending_s = 0.0  # how far off the measurements are that are still to be judged
        self.usual_step_s = 0.0  # of a reference that keeps stepping, as when edges are miscounted
        self._steps_s: deque[float] = deque(maxlen=_HABIT_STEPS[1])
        self._step_age_s = 0.0

    def advance(self, elapsed_s: float) -> None:
        if self.jump is not None:
            self.jump.age_s += elapsed_s
            self.jump.phase_s += self.jump.frequency * elapsed_s * self.jump.ambiguous
        if self.stepped_s or self._steps_s:
            self._step_age_s += elapsed_s
            if self._step_age_s >= _STEP_MEMORY_S:
                self.stepped_s = self.usual_step_s = 0.0
                self._steps_s.clear()

    @property
    def unexplained_s(self) -> float:
        """The estimate's error, if the oscillator is to blame for all that it could be."""
        jump = self.jump
        return self.pending_s if jump is None else abs(jump.phase_s - jump.step_s)

    def step(self, ahead_s: float, least_s: float, most_s: float) -> None:
        """Only up to `most_s` is a habit allowed for, or ever larger steps could build one."""
        self.stepped_s += ahead_s
        self.stepped_s *= abs(self.stepped_s) >= least_s  # or it has stepped back
        self._step_age_s = 0.0
        self._steps_s.append(abs(ahead_s))
        if len(self._steps_s) >= _HABIT_STEPS[0]:
            self.usual_step_s = min(median(self._steps_s), most_s)

    def retract(self, ahead_s: float, least_s: float) -> None:
        """Steps that had been followed have been taken out of the estimate."""
        if ahead_s and self.stepped_s:
            self.stepped_s -= ahead_s
            self.stepped_s *= abs(self.stepped_s) >= least_s

    def accept(self, ahead_s: float) -> None:
        self.accepted_s = (self.accepted_s or 0.0) + ahead_s

    def is_undone_by(self, ahead_s: float, within_s: float) -> bool:
        """Whether a step returns to the time that the oscillator kept before the accepted jumps."""
        return self.accepted_s is not None and abs(self.accepted_s + ahead_s) < within_s

    def acknowledge(self) -> None:
        self.accepted_s, self.stepped_s = None, 0.0

    def save(self) -> dict[str, Any]:
        return {
            "jump": self.jump and asdict(self.jump),
            "accepted_s": self.accepted_s,
            "step": [self.stepped_s, self._step_age_s],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        if (jump := saved["jump"]) is not None:
            figures = {name: float(value) for name, value in jump.items() if name != "ambiguous"}
            self.jump = Jump(**figures, ambiguous=bool(jump["ambiguous"]))
        self.accepted_s = None if saved["accepted_s"] is None else float(saved["accepted_s"])
        self.stepped_s, self._step_age_s = map(float, saved["step"])
