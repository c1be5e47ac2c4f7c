"""The oscillator's phase when it is the receiver's clock.

The solved bias then follows the oscillator, but from an origin of the receiver's choosing: wherever
its counters started, moved on by whole milliseconds. The origin is taken from a phase meter if
there is one. Otherwise a receiver that starts on time is believed, and for any other the oscillator
is held where it was first seen.
"""

import math
from typing import Any

from gpsdod.model.epoch import Reception
from gpsdod.model.solution import ClockSolution
from gpsdod.sources.counter import Checked

_ON_TIME_S = 10e-6
_HOLDOVER_DRIFT = 1e-8  # more than any oscillator worth steering drifts by when left alone
_METER_S = 200e-9  # the pulse and our solution never differ by this much


class Clocked:
    def __init__(self) -> None:
        self._origin_s: float | None = None
        self._phase_s = 0.0
        self._seen_s = 0

    def phase(
        self,
        t_s: float,
        reception: Reception,
        solution: ClockSolution | None,
        excluded: frozenset[str],
    ) -> Checked:
        if solution is None or solution.clock_s is None:
            return None, ()
        clock_s, gap_s = solution.clock_s, abs(solution.gps_s - self._seen_s)
        if self._origin_s is None:
            offset_s = math.remainder(clock_s, 1e-3)
            self._phase_s = offset_s if abs(offset_s) < _ON_TIME_S else 0.0
            self._origin_s = clock_s - self._phase_s
        step_s = math.remainder(clock_s - self._origin_s - self._phase_s, 1e-3)
        reset = gap_s > 2 or (
            reception.observations is not None and reception.observations.clock_reset
        )
        if reset and abs(step_s) > _ON_TIME_S + _HOLDOVER_DRIFT * gap_s:  # the receiver restarted
            self._origin_s += step_s
        else:
            self._phase_s += step_s
        metered_s = None if excluded or reception.distrust else reception.phase_s
        if metered_s is not None and abs(metered_s - self._phase_s) > _METER_S:
            self._origin_s, self._phase_s = clock_s - metered_s, metered_s
        self._seen_s = solution.gps_s
        return self._phase_s, ()

    def forget(self) -> None:
        pass

    def save(self) -> dict[str, Any]:
        if self._origin_s is None:
            return {}
        return {"origin_s": self._origin_s, "phase_s": self._phase_s, "gps_s": self._seen_s}

    def restore(self, saved: dict[str, Any]) -> None:
        if saved:
            self._origin_s, self._phase_s = float(saved["origin_s"]), float(saved["phase_s"])
            self._seen_s = int(saved["gps_s"])
            if not math.isfinite(self._origin_s + self._phase_s):
                raise ValueError("the saved clock origin is damaged")
