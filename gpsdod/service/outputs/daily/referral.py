"""Makes raw measurements read as if the output had been the receiver's clock.

    output − receiver's clock = the meter's reading + (pulse − GPS) − (receiver's clock − GPS)

Our solution is in both brackets and drops out. It only settles the whole milliseconds.
"""

import math
from dataclasses import replace

from gpsdod.model.messages import SPEED_OF_LIGHT, Observation, Observations, Signal
from gpsdod.model.status import SourceStatus
from gpsdod.sources.counter import pulse_error_s

_RECEIVER_JUMP_S = 1e-3


class Referral:
    def __init__(self, has_meter: bool) -> None:
        self._has_meter = has_meter
        self._phase_s = 0.0

    def refer(self, source: SourceStatus) -> Observations | None:
        """None for a second in which the output was not tied to the receiver's clock."""
        reception, solution = source.reception, source.solution
        if reception.observations is None or solution is None or solution.clock_s is None:
            return None
        if solution.alarm or reception.distrust:
            return None
        if self._has_meter:
            error_s = pulse_error_s(reception, solution)
            if error_s is None or reception.phase_s is None:
                return None
            self._phase_s = reception.phase_s + error_s
        else:  # the oscillator is the receiver's clock
            self._phase_s += math.remainder(solution.clock_s - self._phase_s, _RECEIVER_JUMP_S)
        return shifted(reception.observations, self._phase_s - solution.clock_s)


def shifted(epoch: Observations, ahead_s: float) -> Observations:
    """As measured by a clock this far ahead. Doppler would need its rate, and is dropped."""

    def moved(signal: Signal) -> Signal:
        code_m, cycles = signal.code_m, signal.carrier_cycles
        return signal._replace(
            code_m=code_m and code_m + SPEED_OF_LIGHT * ahead_s,
            carrier_cycles=cycles and cycles + signal.frequency_hz * ahead_s,
            doppler_hz=None,
        )

    satellites = tuple(Observation(name, tuple(map(moved, s))) for name, s in epoch.satellites)
    return replace(epoch, fraction_s=epoch.fraction_s + ahead_s, satellites=satellites)
