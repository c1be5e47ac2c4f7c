"""The oscillator's phase when a counter compares it with the receiver's pulse.

The receiver measures on a free-running clock, estimates that clock's bias, and fires its pulse
where that estimate puts the second. Our solution is a better estimate of the same bias, so

    pulse − GPS      = our bias − the receiver's bias          (modulo whole milliseconds)
    oscillator − GPS = the counter's reading + (pulse − GPS)

The crystal drops out, and so does every error of the receiver's solution, a bad satellite included.
"""

import math

from gpsdod.model import alarms
from gpsdod.model.alarms import Alarm
from gpsdod.model.epoch import Reception
from gpsdod.model.solution import ClockSolution

Checked = tuple[float | None, tuple[Alarm, ...]]

_USUAL_S = 600.0  # the averaging time of the pulse's usual error
_LEARNING = 10  # epochs, before the usual error is relied on
_PATIENCE_S = 10.0  # a missing bias is taken for a lost message for this long
_LINGER_S = 30.0  # the receiver's own filter remembers a fault for a while


def pulse_error_s(reception: Reception, solution: ClockSolution | None) -> float | None:
    if solution is None or solution.clock_s is None or reception.receiver_clock_s is None:
        return None
    return math.remainder(solution.clock_s - reception.receiver_clock_s, 1e-3)


class Counter:
    def __init__(self, follow_pulse: bool) -> None:
        """With `follow_pulse` the pulse is corrected only while it is in doubt."""
        self._follow_pulse = follow_pulse
        self._usual_s = 0.0
        self._samples = 0
        self._linked_s = self._tainted_s = self._strayed_s = -math.inf
        self._culprits: frozenset[str] = frozenset()

    def phase(
        self,
        t_s: float,
        reception: Reception,
        solution: ClockSolution | None,
        excluded: frozenset[str],
    ) -> Checked:
        behind = {seen.satellite for seen in reception.sky if seen.used} if excluded else None
        if culprits := excluded & behind if behind else excluded:
            self._tainted_s, self._culprits = t_s, culprits
        tainted = t_s - self._tainted_s < _LINGER_S
        error_s = pulse_error_s(reception, solution)
        if error_s is None or solution is None:
            return self._unlinked(t_s, reception, tainted)
        self._linked_s = t_s
        known = self._samples >= _LEARNING
        if known and abs(error_s - self._usual_s) > (solution.til_s or math.inf):
            self._strayed_s = t_s
        strayed = t_s - self._strayed_s < _LINGER_S
        if not (tainted or strayed):
            self._samples += 1
            self._usual_s += (error_s - self._usual_s) / min(self._samples, _USUAL_S)
        if reception.phase_s is None:
            return None, ()
        if not self._follow_pulse:
            return reception.phase_s + error_s, ()
        if not (tainted or strayed):
            return reception.phase_s, ()
        # Less the usual error, so that the correction comes and goes without a jump.
        found = () if tainted else (alarms.PULSE_CORRECTED,)
        return reception.phase_s + error_s - self._usual_s, found

    def _unlinked(self, t_s: float, reception: Reception, tainted: bool) -> Checked:
        lost_message = t_s - self._linked_s < _PATIENCE_S
        if tainted:
            alarm = alarms.PULSE_TAINTED.saying(satellites=" ".join(sorted(self._culprits)))
            return None, (() if lost_message else (alarm,))
        if self._follow_pulse:
            return (None if t_s - self._strayed_s < _LINGER_S else reception.phase_s), ()
        if lost_message or reception.phase_s is None:
            return None, ()
        return reception.phase_s + self._usual_s, (alarms.NO_RECEIVER_CLOCK,)

    def forget(self) -> None:
        """Our own time is about to change, with a new position."""
        self._samples = 0
