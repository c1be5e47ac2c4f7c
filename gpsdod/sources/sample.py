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
    reasons: tuple[Alarm, ...] = ()  # when distrusted: those of its alarms that say why

    def distrusting(self, *reasons: Alarm, suspect_s: float = 0.0) -> "Sample":
        others = (alarm for alarm in self.alarms if alarm not in reasons)
        return self._replace(
            phase_s=None,
            alarms=(*reasons, *others),
            distrusted=True,
            suspect_s=max(suspect_s, self.suspect_s),
            reasons=(*reasons, *self.reasons),
        )


def pulse_sample(reception: Reception) -> Sample:
    """Believes the pulse, unless its receiver gives cause for doubt."""
    if reception.distrust is not None:
        return Sample(None).distrusting(reception.distrust)
    return Sample(reception.phase_s)
