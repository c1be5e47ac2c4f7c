"""Follows the clock through whatever the measurements do, and decides which of them to believe.

The noise model accounts for wander. What it cannot account for is a surprise: a sudden one is found
by the gate, a small step by the step finder, and a gradual one by the detector or along the course.
If an oscillator could have made it, the estimate moves and the loop widens. A small step of time is
the reference's, and is followed. Anything else is ignored until the reference comes back, or has
stayed away for `accept_jump_after`.
"""

import math
from collections import deque
from statistics import median
from typing import Any, Literal

from gpsdod.clock import detector
from gpsdod.clock.course import Course
from gpsdod.clock.detector import Change, Detector
from gpsdod.clock.doubts import Doubts, Jump
from gpsdod.clock.estimator import FREQUENCY, ClockEstimator
from gpsdod.clock.gate import GATE_SIGMAS, Departure, Gate
from gpsdod.clock.learner import NoiseLearner
from gpsdod.clock.measurement import Correction
from gpsdod.clock.pace import Pace
from gpsdod.clock.plausibility import JUMP_EVERY_S, Plausibility
from gpsdod.clock.settings import ClockSettings
from gpsdod.clock.steps import LEAST_STEP_S, Step, StepFinder
from gpsdod.model import notices
from gpsdod.model.notices import Notice

_SAWTOOTH_S = 2.5e-9  # the gate's least width: an uncorrected pulse may stand still, then move
_MOST_HABIT = 2.0  # lock thresholds
_PLAUSIBLE_SIGMAS, _IMPOSSIBLE_SIGMAS = 1.0, 4.0
_MOST_SCATTER_S = 1e-3  # beyond this, pulses are not a time reference at all
_HARMLESS_S = 1e-9  # a smaller misfit should never delay lock
_APPEAL = 2.0  # a drag is found late, so it is taken to be this many times as old as it seems
_SLEW_TAIL_EPOCHS = 200


class Tracker:
    def __init__(self, settings: ClockSettings, interval_s: float, carrier: bool) -> None:
        self._interval_s = interval_s
        self.learner = NoiseLearner(settings, interval_s, carrier)
        self.estimator = ClockEstimator(self.learner.model, interval_s, detector.COUNT)
        self.course = Course(self.estimator)
        self.pace = Pace(interval_s)
        self.doubts = Doubts()
        self.plausibility = Plausibility(self.estimator, self.doubts, interval_s)
        self.notices: list[Notice] = []
        self._gate = Gate(interval_s)
        self._steps = StepFinder(interval_s)
        self._detector = Detector(self.estimator, interval_s)
        self.started = False  # there is an estimate
        self.has_locked = False  # the estimate has held a lock, so it may overrule the reference
        self.unconfirmed = False  # a departure now means a new start, not a bad reference
        self.misfit_s = 0.0  # of recent measurements to the estimate, beyond the reference's noise
        self.accepted_s: float | None = None  # this epoch's measurement, if it was used
        self.blind_s = 0.0  # since one was last used
        self.outliers = 0
        self.breaks = 0  # counts the times that the free-running record was cut
        self._accept_now = False
        self._undecided: tuple[Departure, float] | None = None  # and when it ended
        self._refused_s: deque[float] = deque(maxlen=3)
        self._mean_residual_s = 0.0
        self._slew_epochs = 0
        self._settings = settings
        self._adopt_noise()

    def reconfigure(self, settings: ClockSettings) -> None:
        self._settings = self.learner.settings = settings
        self.learner.fit()
        self._adopt_noise()

    @property
    def free_phase_s(self) -> float:
        """The phase that the oscillator would have had unsteered."""
        phase_s = self.estimator.phase_s if self.accepted_s is None else self.accepted_s
        return phase_s - self.course.steered_s

    @property
    def free_estimate_s(self) -> float:
        return self.estimator.phase_s - self.course.steered_s

    @property
    def free_frequency(self) -> float:
        return self.estimator.frequency - self.course.nonlinearity

    @property
    def epochs_to_judge(self) -> int:
        return self._gate.needed

    def advance(self, steer: float, elapsed_s: float) -> None:
        self.estimator.predict(steer, elapsed_s)
        self.doubts.advance(elapsed_s)
        self.course.advance(steer, elapsed_s)
        self.blind_s += elapsed_s
        if elapsed_s > 1.5 * self._interval_s:
            self.learner.stability.cut()
            self._steps.clear()
        self.plausibility.advance(steer)
        if abs(self.estimator.phase_s) > self._far_s and self.has_locked:
            self._slew_epochs = _SLEW_TAIL_EPOCHS
        if self._slew_epochs:
            self._slew_epochs -= 1
            self._cut_record()

    def _cut_record(self, ago_s: float = 0.0) -> None:
        self.learner.stability.cut(ago_s)
        self.breaks += 1

    def observe(self, phase_s: float | None, corroborated: bool = False) -> None:
        self.accepted_s, self.plausibility.corroborated = None, corroborated
        if phase_s is not None:
            self._judge(phase_s)
        else:
            self._steps.add(None, self.free_frequency)
        if self.accepted_s is not None:
            self.learner.add(self.accepted_s - self.course.steered_s, True)
        elif self.started:
            self.learner.add(self.free_estimate_s + self.estimator.wander_s, False)

    def refit(self) -> bool:
        """A fit takes milliseconds, so it waits until the actuator has been written."""
        if due := self.learner.fit_due:
            self.learner.fit()
            self._adopt_noise()
        return due

    def stepped(self, step_s: float) -> None:
        self.estimator.shift(step_s)
        self.course.steered_s += step_s

    def retract(self, ago_s: float) -> bool:
        """Take the measurements since then out of the estimate. Returns whether there were any."""
        stepped_s = self.course.stepped_s
        if (mark := self.course.rewind(ago_s)) is None:
            return False
        self.doubts.retract(mark.stepped_s - stepped_s, LEAST_STEP_S)
        self._cut_record(self.course.t_s - mark.t_s)
        self._start_afresh()
        return True

    def restart(self) -> None:
        """Believe the next measurements, whatever they say."""
        self.started = self.has_locked = self.unconfirmed = self.pace.warmed_up = False
        self.doubts.jump = self._undecided = None
        self.course.clear()
        self._gate.clear()

    def relearn(self) -> None:
        """Start again, and forget the noise too: the oscillator is cold, or was misjudged."""
        self.restart()
        self.learner.forget()
        self._adopt_noise()

    def add_nonlinearity(self, excess: float) -> None:
        """The last change of steering did this much more than its size."""
        self.estimator.shift(0.0, excess)
        self.course.nonlinearity += excess

    def change_reference(self, noise_s: float, carrier: bool) -> None:
        self._cut_record()
        self._gate.clear()
        self._steps.clear()
        self.course.clear()
        if carrier != self.learner.carrier:
            self.learner.carrier = carrier
            self.learner.forget()
        if noise_s**2 > 2 * self.learner.model.white_pm:
            self.learner.expect_white_noise(noise_s)
        self._adopt_noise()

    def correct(self, correction: Correction) -> None:
        self._cut_record()
        self._gate.clear()
        self.estimator.shift(correction.phase_s, correction.frequency - self.free_frequency)
        self.estimator.forget()
        self.estimator.widen(correction.phase_sigma_s, correction.frequency_sigma)
        self.course.clear()
        self._start_afresh()

    def expect_anything(self) -> None:
        """The meter restarted, or the user moved the actuator: the reference is not to blame."""
        self.unconfirmed = self.started
        self._gate.clear()
        self._steps.clear()
        self.course.clear()

    def settle(self, kind: Literal["accept", "acknowledge"]) -> None:
        if kind == "accept":
            self._accept_now = self.doubts.jump is not None
        else:
            self.doubts.acknowledge()

    def _judge(self, phase_s: float) -> None:
        estimator, gate, doubts = self.estimator, self._gate, self.doubts
        residual_s = phase_s - estimator.phase_s
        residual_s -= round(residual_s)
        self._steps.add(self.free_estimate_s + residual_s, self.free_frequency)
        innovation_s = residual_s - estimator.wander_s
        sigma_s = math.sqrt(estimator.innovation_variance() + self._least_gate_variance)
        width_s = sigma_s if self.started else 0.0
        if (jump := doubts.jump) is not None and jump.ambiguous:  # a slow drag may still be inside
            halfway_s = max(abs(jump.phase_s), self.plausibility.stray_s) / 2
            width_s = min(width_s, halfway_s / GATE_SIGMAS)
        passes = gate.passes(self.course.t_s, innovation_s, width_s)
        # After a gap the gate is wide, and one wild pulse could carry the estimate off.
        returning = self.blind_s > 2 * gate.needed * self._interval_s
        if not passes or ((returning or doubts.jump) and gate.passed_in_a_row < gate.needed // 2):
            self.outliers += self.started and not passes
            self._refuse(residual_s, sigma_s)
            return
        self.accepted_s = estimator.phase_s + residual_s
        estimator.update(innovation_s)
        if doubt := self.pace.calm():
            estimator.widen_drift(doubt * estimator.drift_per_s**2)
        self._mean_residual_s += (residual_s - self._mean_residual_s) / gate.needed
        misfit_s = abs(self._mean_residual_s) - self._tolerance_s
        self.misfit_s = misfit_s if misfit_s > 0 else 0.0
        if self._refused_s:
            self._believe()
        self.blind_s, self.unconfirmed = 0.0, False
        self._look_back()

    def _look_back(self) -> None:
        """For what has passed the gate."""
        mark_due, change = self.course.believe(), self._detector.step(self.reference_sigma_s)
        suspected_s = abs(change.phase_s) if change else 0.0
        if self.pace.warmed_up and (step := self._steps.find(self.noise, suspected_s)):
            self._follow_found_step(step)
        elif change is not None:
            self._follow_change(change)
        elif mark_due and (self.has_locked or self.pace.warmed_up):
            steady = self.plausibility.keeps_its_course and self._overrules
            if steady and (strayed := self.course.strayed(JUMP_EVERY_S)):
                self._dispute(*strayed)
            elif self.pace.warmed_up and not self._slew_epochs:
                slew_s = abs(self.estimator.phase_s)  # which may go astray
                self.course.mark(self.plausibility.stray_s + slew_s, self.plausibility.own_change)
            else:
                self.course.mark(math.inf, 0.0)

    @property
    def _overrules(self) -> bool:
        """The oscillator is known well enough to tell against the reference."""
        return self.has_locked and self.pace.warmed_up and not self.plausibility.corroborated

    def _dispute(self, age_s: float, frequency: float) -> None:
        """A change is too fast for the oscillator, so the estimate goes back to its old course."""
        assert self.accepted_s is not None
        self.retract(_APPEAL * age_s)
        apart_s, self.accepted_s = self.accepted_s - self.estimator.phase_s, None
        self.doubts.jump = Jump(apart_s, frequency, 0.0, ambiguous=True, first_rate=abs(frequency))
        self._gate.clear()
        self._refused_s.append(abs(apart_s))

    def _believe(self) -> None:
        if self.doubts.jump is not None:
            self._steps.clear()
        self.doubts.jump = self._undecided = None
        self.doubts.pending_s, self._accept_now = 0.0, False
        self._refused_s.clear()

    def _refuse(self, residual_s: float, sigma_s: float) -> None:
        """Until it is judged, the bound covers it, if the oscillator could have made it."""
        self._refused_s.append(abs(residual_s))
        after_a_gap = self.blind_s > self._gate.needed * 2 * self._interval_s
        if self.has_locked and (after_a_gap or len(self._refused_s) == self._refused_s.maxlen):
            size_s = median(self._refused_s)
            reach_s = self.plausibility.reach_s(sigma_s, self.blind_s)
            self.doubts.pending_s = size_s if size_s < reach_s else 0.0
        if departure := self._gate.departure():
            self._explain(departure, sigma_s)

    def _explain(self, departure: Departure, sigma_s: float) -> None:
        if self.plausibility.was_a_small_step(departure, sigma_s):
            self._follow_step(departure.phase_s)
            return
        if self.pace.warmed_up and self.doubts.jump is None:
            # A dozen pulses of a sawtooth have a slope, so the longer record is asked first.
            step = self._steps.find(self.noise, abs(departure.phase_s))
            if step and abs(step.size_s) < self.plausibility.reach_s(sigma_s, self._interval_s):
                self._follow_found_step(step)
                return
        undecided, self._undecided = self._undecided, None
        if undecided is not None:
            departure = undecided[0].joined(departure, self.course.t_s - undecided[1])
        excess = 0.0
        if self.has_locked:
            warmed_up = self.pace.warmed_up
            excess = self.plausibility.excess_sigmas(departure, sigma_s, self.blind_s, warmed_up)
        if undecided is None and _PLAUSIBLE_SIGMAS < excess < _IMPOSSIBLE_SIGMAS:
            # Twice the span gives a third of the error.
            self._undecided = departure, self.course.t_s
            return
        if excess > _PLAUSIBLE_SIGMAS:
            if self.unconfirmed:
                self.relearn()  # the power was probably off
            elif not self._outlast(departure, stepped=excess == math.inf):
                return
        if departure.scatter_s < _MOST_SCATTER_S:
            self._follow(departure)

    def _outlast(self, departure: Departure, stepped: bool) -> bool:
        """Holds out against a jump. True once it has to be accepted."""
        jump = self.doubts.jump = self.plausibility.as_jump(departure, stepped)
        patience_s = self._settings.accept_jump_after
        if departure.scatter_s >= _MOST_SCATTER_S:
            return False
        patient = patience_s == "never" or jump.age_s < patience_s
        back = self.doubts.is_undone_by(-departure.phase_s, self._settings.lock_threshold)
        if patient and not (self._accept_now or (back and not jump.ambiguous)):
            return False
        if not self._accept_now:
            self.doubts.accept(-departure.phase_s)
        return True

    def _follow(self, departure: Departure) -> None:
        estimator = self.estimator
        if departure.scatter_s > 2 * math.sqrt(self.noise.white_pm + self._least_gate_variance):
            self.learner.expect_white_noise(departure.scatter_s)
            self._adopt_noise()
        error = self.plausibility.frequency_error(departure)
        clear = self.plausibility.is_growing(departure) or not self.started
        fresh = not self.started or self.doubts.jump is not None
        watched = self.blind_s < 2 * departure.span_s + 2 * self._interval_s
        if self.pace.warmed_up and watched and not (clear or fresh or self.unconfirmed):
            self._follow_step((departure.start_s + departure.phase_s) / 2)
            return
        if self.has_locked and not (watched or fresh or self.unconfirmed or self._undecided):
            self.notices.append(notices.HOLDOVER_MISSED.saying(ahead_ns=-1e9 * departure.phase_s))
        far = abs(departure.start_s) > 100 * self.reference_sigma_s
        settling = self._surprise(cut=fresh or far)
        if not self.started:
            estimator.forget()
        estimator.shift(departure.phase_s, departure.frequency if clear else 0.0)
        estimator.shift(-round(estimator.phase_s))
        frequency = (
            max(abs(departure.frequency), error) if clear else departure.phase_s / self.blind_s
        )
        if fresh:
            estimator.widen(4 * self.reference_sigma_s, 3 * error * clear)
        else:
            estimator.widen(4 * self.reference_sigma_s, 2 * frequency)
            if settling or not watched:
                estimator.widen_drift((frequency / self.blind_s) ** 2)
        if fresh or not watched:
            self.course.clear()
        self.started = True
        self.pace.narrowed_s = 0.0
        self._resume()

    def _follow_found_step(self, step: Step) -> None:
        self.retract(step.age_s)
        self._follow_step(step.size_s)

    def _follow_step(self, phase_s: float) -> None:
        if abs(phase_s) < LEAST_STEP_S:
            self.estimator.add_wander(phase_s)
        else:
            self.estimator.shift(phase_s)
            self.estimator.widen(math.sqrt(self.noise.white_pm))
            self._cut_record()
            self.course.stepped_s += phase_s
            self.doubts.step(-phase_s, LEAST_STEP_S, _MOST_HABIT * self._settings.lock_threshold)
            self.notices.append(notices.REFERENCE_STEPPED.saying(ahead_ns=-1e9 * phase_s))
        self._resume()

    def _follow_change(self, change: Change) -> None:
        judged = change.as_frequency() if self.plausibility.keeps_its_course else change
        excess = abs(judged.size) - judged.sigma - self.plausibility.frequency_limit()
        if self._overrules and judged.quantity == FREQUENCY and excess > 0:
            if abs(judged.phase_s) > self.plausibility.stray_s:  # until then, it may be wander
                self._dispute(judged.age_s, judged.size)
            return
        doubt = max(2 * change.sigma, abs(change.size) / 3)
        self.estimator.adopt(change.hypothesis, change.size, doubt)
        self._surprise(cut=False, ago_s=change.age_s)
        self.pace.narrowed_s = min(self.pace.narrowed_s, change.age_s)
        self._mean_residual_s = 0.0
        self._detector.restart()

    def _surprise(self, cut: bool, ago_s: float = 0.0) -> bool:
        if cut or self.pace.isolated:
            self._cut_record(ago_s)
        return self.pace.surprise(self.started, expected=self.doubts.jump is not None)

    def _resume(self) -> None:
        self._believe()
        self._start_afresh()
        self.unconfirmed, self.blind_s = False, 0.0

    def _start_afresh(self) -> None:
        self._detector.restart()
        self._steps.clear()
        self._mean_residual_s = self.misfit_s = 0.0

    def _adopt_noise(self) -> None:
        self.noise = tuned = self.learner.model
        if (fixed_s := self._settings.time_constant) is not None:
            tuned = tuned.with_crossover(fixed_s)
        self.crossover_s = self.pace.crossover_s = tuned.crossover_s()
        self.reference_sigma_s = math.sqrt(tuned.reference_variance)
        self._least_gate_variance = min(_SAWTOOTH_S**2, tuned.reference_variance)
        self._far_s = max(2 * self._settings.lock_threshold, 10 * self.reference_sigma_s)
        self._tolerance_s = max(2 * self.reference_sigma_s, _HARMLESS_S)
        self.estimator.set_noise(tuned)
        self.plausibility.adopt(self._settings, self.noise, self.learner.stability.age_s)

    def restore_noise(self, saved: dict[str, Any]) -> None:
        self.learner.restore(saved)
        self._adopt_noise()

    def save(self) -> dict[str, Any]:
        return {
            "estimator": self.estimator.save(),
            "has_locked": self.has_locked,
            "warmed_up": self.pace.warmed_up,
            "settling_s": self.pace.settling_s,
            "calm_s": self.pace.calm_s,
            "blind_s": self.blind_s,
            "steered_s": self.course.steered_s,
            "nonlinearity": self.course.nonlinearity,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """After the doubts: a restart is no reason to believe a jump."""
        self.estimator.restore(saved["estimator"])
        self._detector.restart()
        self.started = self.has_locked = bool(saved["has_locked"])
        self.unconfirmed = self.started and self.doubts.jump is None
        self._refused_s.append(0.0)
        self.pace.settling_s = float(saved["settling_s"])
        self.pace.warmed_up = bool(saved["warmed_up"])
        self.pace.calm_s = self.pace.narrowed_s = float(saved["calm_s"])
        self.blind_s = float(saved["blind_s"])
        self.course.steered_s = float(saved["steered_s"])
        self.course.nonlinearity = float(saved["nonlinearity"])
