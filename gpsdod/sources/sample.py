"""What one source makes of one second, before it is compared with any other."""

from typing import NamedTuple

from gpsdod.model.alarms import Alarm
from gpsdod.model.epoch import Reception
from gpsdod.model.solution import ClockSolution


class Sample(NamedTuple):
    phase_s: float | None  # None when there is nothing to trust
    alarms: tuple[Alarm, ...] = ()
    solution: ClockSolution | None = None
    bias_s: float = 0.0  # one standard deviation of error too slow to show in the phase itself
    distrusted: bool = False  # rather than merely absent
    suspect_s: float = 0.0  # when distrusted: for how long before now it may already have lied


def pulse_sample(reception: Reception) -> Sample:
    """Believes the pulse, unless its receiver gives cause for doubt."""
    if reception.distrust is not None:
        return Sample(None, (reception.distrust,), distrusted=True)
    return Sample(reception.phase_s)
