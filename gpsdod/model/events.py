"""What the engine is told between epochs. `Reload` and `ModelTrained` are beside the engine."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from gpsdod.model.actuator import TuningLaw
from gpsdod.model.alarms import Failure
from gpsdod.model.reports import Report


class Reported(NamedTuple):
    """A device spoke. Times are seconds on the steady clock."""

    report: Report
    source: int  # any, for the oscillator's temperature and readiness
    now_s: float
    wall_ns: int | None = None


class Applied(NamedTuple):
    """What became of a command, or of moving the actuator or the pulse by hand."""

    steer: float | None  # after rounding and clamping; None if the write failed
    stepped_s: float | None = 0.0  # likewise


class Override(NamedTuple):
    """`hold` ignores the references, `manual` leaves the actuator alone, `resume` ends both."""

    kind: Literal["hold", "manual", "resume"]


class Settle(NamedTuple):
    """`accept` believes a reference that has jumped. `acknowledge` forgets that it ever moved."""

    kind: Literal["accept", "acknowledge"]


class SourceCommand(NamedTuple):
    """`relearn` takes a source's offset anew. `prefer` with no name ends the preference."""

    kind: Literal["disable", "enable", "prefer", "relearn"]
    name: str | None


class Calibrate(NamedTuple):
    law: TuningLaw  # the one in use
    span: float | None = None
    duration_s: float | None = None
    adopt: bool = True


class EndCalibration(NamedTuple):
    """Put the actuator back now, if a calibration still has it."""


class Resurvey(NamedTuple):
    """Forget the surveyed positions."""


class Rebooted(NamedTuple):
    """The host has started again since the restored state was saved."""


class Failures(NamedTuple):
    """Every device and output that is not working now."""

    failures: tuple[Failure, ...]


class UtcForecast(NamedTuple):
    points: Sequence[tuple[float, float]]  # GPS second and UTC − UTC(k) in seconds, in time order
