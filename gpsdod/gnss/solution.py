"""The contract of a solver, and the problems that its solution can name."""

from typing import Any, Protocol

from gpsdod.model.messages import Navigation, Observations
from gpsdod.model.solution import ClockSolution

NO_MEASUREMENTS = "there are no pseudo-ranges of the chosen systems"
NO_ORBITS = "no satellite in view has a usable orbit"
NO_FIX = "there are too few good satellites to find the position"
NO_SATELLITES = "no satellite is above the elevation and signal masks"
DISAGREEMENT = "the satellites disagree, and no single one is to blame"
WRONG_POSITION = "the antenna is not at the given position"


class Solver(Protocol):
    def add_navigation(self, message: Navigation) -> None: ...

    def solve(self, observations: Observations) -> ClockSolution: ...

    def resurvey(self) -> None:
        """Forget the position, and survey it."""

    def save(self) -> dict[str, Any]:
        """What is worth keeping across a restart, as JSON data."""

    def restore(self, saved: dict[str, Any]) -> None: ...
