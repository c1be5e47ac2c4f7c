"""What a solver makes of one epoch of raw measurements."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from gpsdod.model.reports import Ecef, SkySatellite


class PreciseUse(NamedTuple):
    """What became of the precise corrections at one epoch."""

    source: str | None = None  # None when the broadcast solution stood in, and `problem` says why
    satellites: int = 0
    rejected: frozenset[str] = frozenset()  # whose corrections failed TRAIM
    problem: str | None = None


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
    precise: PreciseUse | None = None  # with method `ppp`
