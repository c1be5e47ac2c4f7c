"""What a solver makes of one epoch of raw measurements."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from gpsdod.gnss.messages import Navigation, Observations
from gpsdod.gnss.precise import PreciseSample
from gpsdod.reports import Ecef, SkySatellite

# The problems that a solution can name.
NO_MEASUREMENTS = "there are no GPS pseudo-ranges"
NO_ORBITS = "no satellite in view has a usable orbit"
NO_FIX = "there are too few good satellites to find the position"
NO_SATELLITES = "no satellite is above the elevation and signal masks"
DISAGREEMENT = "the satellites disagree, and no single one is to blame"
WRONG_POSITION = "the antenna is not at the given position"


@dataclass(frozen=True, slots=True)
class ClockSolution:
    """The receiver's clock against GPS time. Positive: the receiver is ahead, or fast."""

    gps_s: int
    fraction_s: float
    clock_s: float | None  # None: no solution, and `problem` says why
    frequency: float | None = None
    tfom_s: float | None = None  # one standard deviation
    til_s: float | None = None  # time integrity level
    alarm: bool = False  # a fault was detected and not isolated
    satellites: tuple[SkySatellite, ...] = ()
    problem: str | None = None
    utc_offset_s: float | None = None  # GPS minus UTC, less the leap seconds
    survey_fom_m: float | None = None  # while a survey runs
    position_m: Ecef | None = None  # the antenna's
    position_error_m: float | None = None  # with an alarm: the distance to this epoch's own fix
    contributions_s: Mapping[str, float] = field(default_factory=dict)  # by atmosphere term
    forecast_weight: float | None = None


class Solver(Protocol):
    def add_navigation(self, message: Navigation | PreciseSample) -> None: ...

    def solve(self, observations: Observations) -> ClockSolution: ...

    def resurvey(self) -> None:
        """Forget the position, and survey it."""

    def save(self) -> dict[str, Any]:
        """What is worth keeping across a restart, as JSON data."""

    def restore(self, saved: dict[str, Any]) -> None: ...
