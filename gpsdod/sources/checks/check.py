"""What a check is given, and what it says of it."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from gpsdod.gnss.antenna import Antenna
from gpsdod.gnss.ranges import Range
from gpsdod.model.alarms import Alarm
from gpsdod.model.epoch import Reception
from gpsdod.model.solution import ClockSolution
from gpsdod.model.status import CheckState
from gpsdod.sources.checks.settings import CheckSettings

LONGEST_STEP_S = 60.0  # a longer gap counts as no more experience than this


@dataclass(slots=True, kw_only=True)
class Evidence:
    t_s: float
    settings: CheckSettings
    reception: Reception
    calm: bool  # nothing speaks against the source, so what it shows may be learned
    solution: ClockSolution | None = None
    ranges: Collection[Range] = ()  # this epoch's, above the masks
    excluded: Collection[str] = ()  # by TRAIM
    antenna: Antenna | None = None  # where our own solution has it
    rests_on_pulse: bool = True  # the time is the receiver's, uncorrected
    rests_on_utc: bool = True  # it may include the broadcast offset of UTC


class Finding(NamedTuple):
    state: CheckState
    problem: str = ""  # for the blank in the check's alarm
    suspect_s: float = 0.0  # for how long it may have been so
    harmful: bool = True  # false if the phase is right all the same


UNKNOWN, CLEAN = Finding(CheckState.UNKNOWN), Finding(CheckState.CLEAN)


def failed(problem: str, suspect_s: float = 0.0, harmful: bool = True) -> Finding:
    return Finding(CheckState.FAILED, problem, suspect_s, harmful)


def worst(findings: Collection[Finding]) -> Finding:
    for finding in findings:
        if finding.state is CheckState.FAILED:
            return finding
    return CLEAN if CLEAN in findings else UNKNOWN


def finite(saved: Any) -> float:
    if not math.isfinite(number := float(saved)):
        raise ValueError(saved)
    return number


class Check:
    """A new one has learned nothing."""

    name: ClassVar[str]  # its key in the settings, and its label in the status
    alarm: ClassVar[Alarm]
    confirm_s: ClassVar[float] = 5.0  # how long it must fail before that counts
    clear_s: ClassVar[float] = 60.0  # and then pass
    gives_in: ClassVar[bool] = True  # after `accept_after`; false where no new normal is possible

    def examine(self, evidence: Evidence) -> Finding:
        raise NotImplementedError

    def save(self) -> Any:
        return None

    def restore(self, saved: Any) -> None:
        pass
