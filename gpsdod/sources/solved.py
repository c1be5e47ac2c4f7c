"""A source's use of raw measurements: to make the time, or to check the receiver's pulse."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from gpsdod.gnss.code import CodeSolver
from gpsdod.gnss.pairs import without_second_frequency
from gpsdod.gnss.solution import Solver
from gpsdod.model import alarms
from gpsdod.model.alarms import Alarm
from gpsdod.model.epoch import Reception
from gpsdod.model.saving import Part
from gpsdod.model.solution import ClockSolution
from gpsdod.sources.clocked import Clocked
from gpsdod.sources.counter import Counter, pulse_error_s
from gpsdod.sources.sample import Sample, pulse_sample
from gpsdod.sources.setup import SourceSetup

if TYPE_CHECKING:
    from gpsdod.predict.atmosphere.forecaster import Forecaster
    from gpsdod.sources.authentication import Authentication

_PATIENCE_S = 10.0  # before a missing solution is worth an alarm
_START_S = 60.0  # the ephemerides take half a minute to arrive
_LATCH_S = 10.0  # an alarm outlasts its cause, so that a marginal fault does not flicker
_PULSE_ERROR_S = 50e-9  # what a receiver's own solution may honestly be out by
_UTC_FOLLOW = 1 / 3600  # each epoch: a new broadcast moves the offset by a nanosecond or so


class SolvedPhase:
    def __init__(self, setup: SourceSetup) -> None:
        assert setup.gnss is not None
        settings = setup.gnss
        if settings.osnma.mode == "require":  # no other system signs its data
            settings = settings.model_copy(update={"systems": ("galileo",)})
        self._settings = settings
        self.own_time = settings.method != "pulse"
        self.follows_utc = not self.own_time or settings.time_scale == "utc"
        self.code = CodeSolver(settings, setup.antenna_enu_m)
        self.solver: Solver = self.code
        self.forecaster: Forecaster | None = None  # of the atmosphere
        if settings.by_carrier:
            from gpsdod.gnss.carrier.solver import CarrierSolver  # slow to import

            self.solver = carrier = CarrierSolver(self.code, settings)
            self.forecaster = carrier.forecaster
        self._wiring = Clocked() if settings.wiring == "clocked" else Counter(not self.own_time)
        self.authentication: Authentication | None = None
        if settings.osnma.mode != "off":
            from gpsdod.sources import authentication

            self.authentication = authentication.Authentication(settings.osnma)
        self._checked_s = -math.inf  # when the pulse last agreed with authenticated satellites
        self._heard_raw = False
        self._due_s: float | None = None  # when a missing solution becomes an alarm
        self._precise_s: float | None = None  # when corrections were last used
        self._fault: Alarm | None = None
        self._fault_s = -math.inf
        self._utc_offset_s: float | None = None

    def sample(self, t_s: float, reception: Reception) -> Sample:
        if (authentication := self.authentication) is None:
            return self._sample(t_s, reception)
        heard = replace(reception, navigation=authentication.hear(t_s, reception))
        sample, alarm = self._sample(t_s, heard), authentication.alarm(t_s)
        found = (alarm, *sample.alarms) if alarm else sample.alarms
        if authentication.required and not authentication.state.authentic:
            found = tuple(each for each in found if each.name != alarms.NO_SOLUTION.name)
            sample = sample.distrusting(*filter(None, [alarm]))
        elif authentication.required and not self._pulse_agrees(reception, sample.solution):
            if t_s - self._checked_s < _PATIENCE_S:
                return sample._replace(phase_s=None)
            return sample._replace(alarms=found).distrusting(alarms.PULSE_UNCONFIRMED)
        self._checked_s = t_s
        return sample._replace(alarms=found)

    def _pulse_agrees(self, reception: Reception, solution: ClockSolution | None) -> bool:
        """With our own solution. Where that makes the time, it need only be tied to the pulse."""
        if self._settings.wiring == "clocked":
            return True
        error_s = pulse_error_s(reception, solution)
        if error_s is None or solution is None:
            return False
        return self.own_time or abs(error_s) <= (solution.til_s or 0.0) + _PULSE_ERROR_S

    def _sample(self, t_s: float, reception: Reception) -> Sample:
        self._heard_raw = self._heard_raw or bool(reception.observations or reception.navigation)
        if not (self.own_time or self._heard_raw):
            return pulse_sample(reception)
        solution = self._solve(reception)
        excluded = self.code.excluded if solution else frozenset()
        found = (
            [alarms.SATELLITE_EXCLUDED.saying(satellites=" ".join(sorted(excluded)))]
            if excluded
            else []
        )
        found += self._precise_alarms(t_s, solution)
        if self._settings.position and self.code.surveyed:
            found.append(alarms.POSITION_REPLACED)
        if objections := self._objections(t_s, reception, solution):
            return Sample(None, tuple(found), solution).distrusting(*objections)
        if not self.own_time:
            phase_s, more = self._wiring.phase(t_s, reception, solution, excluded)
            return Sample(phase_s, (*found, *more), solution)
        if solution is None or solution.clock_s is None:
            if self._due_s is None:
                self._due_s = t_s + _START_S
            if t_s > self._due_s:
                problem = (
                    solution and solution.problem
                ) or "the receiver sends no raw measurements"
                found.append(alarms.NO_SOLUTION.saying(problem=problem))
            return Sample(None, tuple(found), solution)
        self._due_s = t_s + _PATIENCE_S
        phase_s, more = self._wiring.phase(t_s, reception, solution, excluded)
        if phase_s is not None and self._settings.time_scale == "utc":
            phase_s += self._follow_utc(solution.utc_offset_s)
        return Sample(phase_s, (*found, *more), solution, solution.tfom_s or 0.0)

    def _solve(self, reception: Reception) -> ClockSolution | None:
        for message in reception.navigation:
            self.solver.add_navigation(message)
        if reception.observations is None:
            return None
        if self.code.site is None:
            self._wiring.forget()
        if self._settings.l1_only:
            return self.solver.solve(without_second_frequency(reception.observations))
        return self.solver.solve(reception.observations)

    def _precise_alarms(self, t_s: float, solution: ClockSolution | None) -> list[Alarm]:
        if solution is None or (use := solution.precise) is None:
            return []
        found = []
        if use.rejected:
            satellites = " ".join(sorted(use.rejected))
            found.append(alarms.CORRECTION_REJECTED.saying(satellites=satellites))
        if use.source or self._precise_s is None:
            self._precise_s = t_s
        if t_s - self._precise_s > _START_S:
            found.append(alarms.NO_CORRECTIONS.saying(problem=use.problem))
        return found

    def _objections(
        self, t_s: float, reception: Reception, solution: ClockSolution | None
    ) -> list[Alarm]:
        """The reasons to hold over."""
        limit_s = self._settings.traim.limit
        if solution is not None and solution.alarm:
            self._fault, self._fault_s = alarms.INTEGRITY.saying(problem=solution.problem), t_s
        elif solution is not None and limit_s and (solution.til_s or math.inf) > limit_s:
            self._fault, self._fault_s = alarms.UNPROTECTED, t_s
        elif t_s - self._fault_s >= _LATCH_S:
            self._fault = None
        return [alarm for alarm in (self._fault, reception.distrust) if alarm is not None]

    def _follow_utc(self, offset_s: float | None) -> float:
        if offset_s is not None:
            before_s = offset_s if self._utc_offset_s is None else self._utc_offset_s
            self._utc_offset_s = before_s + (offset_s - before_s) * _UTC_FOLLOW
        return self._utc_offset_s or 0.0

    def parts(self) -> dict[str, Part]:
        """What was saved under another method or wiring is used as far as it goes."""
        parts = {"survey": Part(self.code.save, self.code.restore)}
        if self.solver is not self.code:
            parts["carrier"] = Part(self.solver.save, self.solver.restore)
        if isinstance(self._wiring, Clocked):
            parts["origin"] = Part(self._wiring.save, self._wiring.restore)
        if self.authentication is not None:
            parts["osnma"] = Part(self.authentication.save, self.authentication.restore)
        return parts
