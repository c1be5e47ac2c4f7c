"""The oscillator's phase when a counter compares it with the receiver's pulse.

The receiver measures on a free-running clock, estimates that clock's bias, and fires its pulse
where that estimate puts the second. Our solution is a better estimate of the same bias, so

    pulse − GPS      = our bias − the receiver's bias          (modulo whole milliseconds)
    oscillator − GPS = the counter's reading + (pulse − GPS)

The crystal drops out, and so does every error of the receiver's solution, a bad satellite included.
"""

import math
from typing import Any

from gpsdod.model.epoch import Alarm, Epoch
from gpsdod.model.solution import ClockSolution
from gpsdod.sources import alarms

Checked = tuple[float | None, tuple[Alarm, ...]]

_USUAL_S = 600.0  # the averaging time of the pulse's usual error
_LEARNING = 10  # epochs, before the usual error is relied on
_PATIENCE_S = 10.0  # a missing bias is taken for a lost message for this long
_LINGER_S = 30.0  # the receiver's own filter remembers a fault for a while


def pulse_error_s(epoch: Epoch, solution: ClockSolution | None) -> float | None:
    if solution is None or solution.clock_s is None or epoch.receiver_clock_s is None:
        return None
    return math.remainder(solution.clock_s - epoch.receiver_clock_s, 1e-3)


class Counter:
    def __init__(self, follow_pulse: bool) -> None:
        """With `follow_pulse` the pulse is corrected only while it is in doubt."""
        self._follow_pulse = follow_pulse
        self._usual_s = 0.0
        self._samples = 0
        self._linked_s = self._tainted_s = self._strayed_s = -math.inf
        self._culprits: frozenset[str] = frozenset()

    def phase(
        self, epoch: Epoch, solution: ClockSolution | None, excluded: frozenset[str]
    ) -> Checked:
        behind = epoch.receiver_satellites
        if culprits := excluded if behind is None else excluded & behind:
            self._tainted_s, self._culprits = epoch.t_s, culprits
        tainted = epoch.t_s - self._tainted_s < _LINGER_S
        error_s = pulse_error_s(epoch, solution)
        if error_s is None or solution is None:
            return self._unlinked(epoch, tainted)
        self._linked_s = epoch.t_s
        known = self._samples >= _LEARNING
        if known and abs(error_s - self._usual_s) > (solution.til_s or math.inf):
            self._strayed_s = epoch.t_s
        strayed = epoch.t_s - self._strayed_s < _LINGER_S
        if not (tainted or strayed):
            self._samples += 1
            self._usual_s += (error_s - self._usual_s) / min(self._samples, _USUAL_S)
        if epoch.phase_s is None:
            return None, ()
        if not self._follow_pulse:
            return epoch.phase_s + error_s, ()
        if not (tainted or strayed):
            return epoch.phase_s, ()
        # Less the usual error, so that the correction comes and goes without a jump.
        found = () if tainted else (alarms.PULSE_CORRECTED,)
        return epoch.phase_s + error_s - self._usual_s, found

    def _unlinked(self, epoch: Epoch, tainted: bool) -> Checked:
        lost_message = epoch.t_s - self._linked_s < _PATIENCE_S
        if tainted:
            return None, (() if lost_message else (alarms.tainted(self._culprits),))
        if self._follow_pulse:
            return (None if epoch.t_s - self._strayed_s < _LINGER_S else epoch.phase_s), ()
        if lost_message or epoch.phase_s is None:
            return None, ()
        return epoch.phase_s + self._usual_s, (alarms.NO_RECEIVER_CLOCK,)

    def forget(self) -> None:
        """Our own time is about to change, with a new position."""
        self._samples = 0

    def save(self) -> dict[str, Any]:
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        pass
