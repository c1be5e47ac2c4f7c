"""The reference that uses raw measurements: to make the time, or to check the receiver's pulse."""

import math
from typing import Any

from gpsdod.gnss.code import CodeSolver
from gpsdod.gnss.dual import without_second_frequency
from gpsdod.gnss.factory import make_solver
from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.epoch import Alarm, Epoch, Measurement
from gpsdod.model.solution import ClockSolution
from gpsdod.sources import alarms
from gpsdod.sources.clocked import Clocked
from gpsdod.sources.counter import Counter
from gpsdod.sources.pulse import PulseReference

_PATIENCE_S = 10.0  # before a missing solution is worth an alarm
_START_S = 60.0  # the ephemerides take half a minute to arrive
_LATCH_S = 10.0  # an alarm outlasts its cause, so that a marginal fault does not flicker
_UTC_FOLLOW = 1 / 3600  # each epoch: a new broadcast moves the offset by a nanosecond or so


class GnssReference:
    def __init__(self, settings: GnssSettings) -> None:
        self._settings = settings
        self._own_time = settings.method != "pulse"
        self.code = CodeSolver(settings)
        self.solver = make_solver(settings, self.code)
        self._wiring = Clocked() if settings.wiring == "clocked" else Counter(not self._own_time)
        self._plain, self._heard_raw = PulseReference(), False
        self._due_s: float | None = None  # when a missing solution becomes an alarm
        self._fault: Alarm | None = None
        self._fault_s = -math.inf
        self._utc_offset_s: float | None = None

    def measure(self, epoch: Epoch) -> Measurement:
        self._heard_raw = self._heard_raw or bool(epoch.observations or epoch.navigation)
        if not (self._own_time or self._heard_raw):
            return self._plain.measure(epoch)
        solution = self._solve(epoch)
        excluded = self.code.excluded if solution else frozenset()
        found = [alarms.excluded(excluded)] if excluded else []
        if self._settings.position and self.code.surveyed:
            found.append(alarms.POSITION_REPLACED)
        if objections := self._objections(epoch, solution):
            return Measurement(None, (*objections, *found), solution)
        if not self._own_time:
            phase_s, more = self._wiring.phase(epoch, solution, excluded)
            return Measurement(phase_s, (*found, *more), solution)
        if solution is None or solution.clock_s is None:
            if self._due_s is None:
                self._due_s = epoch.t_s + _START_S
            if epoch.t_s > self._due_s:
                found.append(alarms.no_solution(solution.problem if solution else None))
            return Measurement(None, tuple(found), solution)
        self._due_s = epoch.t_s + _PATIENCE_S
        phase_s, more = self._wiring.phase(epoch, solution, excluded)
        if phase_s is not None and self._settings.time_scale == "utc":
            phase_s += self._follow_utc(solution.utc_offset_s)
        return Measurement(phase_s, (*found, *more), solution, solution.tfom_s or 0.0)

    def _solve(self, epoch: Epoch) -> ClockSolution | None:
        for message in epoch.navigation:
            self.solver.add_navigation(message)
        if epoch.observations is None:
            return None
        if self.code.site is None:
            self._wiring.forget()
        if self._settings.l1_only:
            return self.solver.solve(without_second_frequency(epoch.observations))
        return self.solver.solve(epoch.observations)

    def _objections(self, epoch: Epoch, solution: ClockSolution | None) -> list[Alarm]:
        """The reasons to hold over."""
        limit_s = self._settings.traim.limit
        if solution is not None and solution.alarm:
            self._fault, self._fault_s = alarms.integrity(solution), epoch.t_s
        elif solution is not None and limit_s and (solution.til_s or math.inf) > limit_s:
            self._fault, self._fault_s = alarms.UNPROTECTED, epoch.t_s
        elif epoch.t_s - self._fault_s >= _LATCH_S:
            self._fault = None
        return [alarm for alarm in (self._fault, epoch.distrust) if alarm is not None]

    def _follow_utc(self, offset_s: float | None) -> float:
        if offset_s is not None:
            before_s = offset_s if self._utc_offset_s is None else self._utc_offset_s
            self._utc_offset_s = before_s + (offset_s - before_s) * _UTC_FOLLOW
        return self._utc_offset_s or 0.0

    def resurvey(self) -> None:
        self.solver.resurvey()

    def save(self) -> dict[str, Any]:
        return {"solver": self.solver.save(), self._settings.wiring: self._wiring.save()}

    def restore(self, saved: dict[str, Any]) -> None:
        """What was saved under another method or wiring is used as far as it goes."""
        if "solver" in saved:
            self.solver.restore(saved["solver"])
        if self._settings.wiring in saved:
            self._wiring.restore(saved[self._settings.wiring])
