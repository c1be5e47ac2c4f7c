"""Follows the clock through whatever the measurements do, and decides which of them to believe.

The noise model accounts for wander. What it cannot account for is a surprise: a sudden one is found
by the gate, and a gradual one by the detector. If an oscillator could have made it, the estimate
moves and the loop widens. A small step of time is the reference's, and is followed. Anything else
is ignored until the reference comes back, or has stayed away for `accept_jump_after`.
"""

import math
from collections import deque
from statistics import median
from typing import Any, Literal

from gpsdod.clock import detector
from gpsdod.clock.detector import Change, Detector
from gpsdod.clock.doubts import Doubts, Jump
from gpsdod.clock.estimator import FREQUENCY, ClockEstimator
from gpsdod.clock.gate import GATE_SIGMAS, Departure, Gate
from gpsdod.clock.learner import NoiseLearner
from gpsdod.clock.measurement import Correction
from gpsdod.clock.settings import ClockSettings
from gpsdod.model import notices
from gpsdod.model.clamp import clamp
from gpsdod.model.notices import Notice

# The loop's time constant.
_NARROWING = 0.25  # it grows as this share of the time since the last surprise
_SHORTEST_EPOCHS = 4
_MOST_CAUTION = 8
_WIDENING_SIGMAS = 5.0  # a time error beyond this, of the reference's, is removed sooner
_WIDEST_EPOCHS = 64  # the time since a surprise that such an error stands for, at least
# Surprises.
_SAWTOOTH_S = 2.5e-9  # the gate's least width: an uncorrected pulse may stand still, then move
_LEAST_STEP_S = 20e-9  # a receiver steps by less whenever its satellites change
_CLEAR_SIGMAS = 3.0  # for a departure's frequency to be more than its noise
_OCXO_ADEV = 5e-12  # at 1,000 s; a noisier crystal may jump further in proportion
_JUMP_MARGIN = 1.25
_JUMP_EVERY_S = 3600.0  # unwatched, an oscillator may move by its limit in each such time
_PLAUSIBLE_SIGMAS, _IMPOSSIBLE_SIGMAS = 1.0, 4.0
_ERRATIC = 10.0  # times the expected scatter
_MOST_SCATTER_S = 1e-3  # beyond this, pulses are not a time reference at all
_ISOLATED = 4.0  # crossovers of calm before it; surprises in quick succession are noise
_HARMLESS_S = 1e-9  # a smaller misfit should never delay lock
# Slews and ovens.
_SLEW_MEMORY = 0.98  # each epoch
_SLEW_TAIL_EPOCHS = 200
_WARMED_UP_S = 600.0
_SETTLED_S = 43_200.0


class Tracker:
    def __init__(self, settings: ClockSettings, interval_s: float, carrier: bool) -> None:
        self._interval_s = interval_s
        self.learner = NoiseLearner(settings, interval_s, carrier)
        self.estimator = ClockEstimator(self.learner.model, interval_s, detector.COUNT)
        self.doubts = Doubts()
        self.notices: list[Notice] = []
        self._gate = Gate(interval_s)
        self._detector = Detector(self.estimator, interval_s)
        self.started = False  # there is an estimate
        self.has_locked = False  # the estimate has held a lock, so it may overrule the reference
        self.unconfirmed = False  # a departure now means a new start, not a bad reference
        self.misfit_s = 0.0  # of recent measurements to the estimate, beyond the reference's noise
        self.nonlinearity = 0.0  # what the steering really gives, less what a straight law would
        self.accepted_s: float | None = None  # this epoch's measurement, if it was used
        self.blind_s = 0.0  # since one was last used
        self.outliers = 0
        self.surprises = 0  # since the start
        self.breaks = 0  # counts the times that the free-running record was cut
        self._warmed_up = False  # it has been calm for long, so the oven has settled
        self._corroborated = self._accept_now = False
        self._undecided: tuple[Departure, float] | None = None  # and when it ended
        self._refused_s: deque[float] = deque(maxlen=3)
        self._mean_residual_s = 0.0
        self._calm_s = 0.0  # since the last surprise
        self._in_a_row = 0  # surprises, with no calm between them
        self.narrowed_s = 0.0  # since the loop was last widened
        self._settling_s = 0.0  # since a start, or a run of surprises
        self._steered_s = 0.0  # the phase that steering and steps have added
        self._slew = 0.0  # the output's largest recent frequency offset
        self._slew_epochs = 0
        self._t_s = 0.0
        self._settings = settings
        self._adopt_noise()

    def reconfigure(self, settings: ClockSettings) -> None:
        self._settings = self.learner.settings = settings
        self.learner.fit()
        self._adopt_noise()

    @property
    def time_constant_s(self) -> float:
        shortest_s = _SHORTEST_EPOCHS * self.caution * self._interval_s
        if self.crossover_s < shortest_s:
            return shortest_s
        return clamp(_NARROWING * self.narrowed_s, shortest_s, self.crossover_s)

    @property
    def caution(self) -> int:
        """How many times slower to steer: behind a slow filter, the loop surprises itself."""
        return min(1 + self._in_a_row, _MOST_CAUTION)

    @property
    def settling(self) -> bool:
        return self.narrowed_s < self.crossover_s

    @property
    def free_phase_s(self) -> float:
        """The phase that the oscillator would have had unsteered."""
        phase_s = self.estimator.phase_s if self.accepted_s is None else self.accepted_s
        return phase_s - self._steered_s

    @property
    def free_estimate_s(self) -> float:
        return self.estimator.phase_s - self._steered_s

    @property
    def free_frequency(self) -> float:
        return self.estimator.frequency - self.nonlinearity

    @property
    def epochs_to_judge(self) -> int:
        return self._gate.needed

    def advance(self, steer: float, elapsed_s: float) -> None:
        self.estimator.predict(steer, elapsed_s)
        self.doubts.advance(elapsed_s)
        self._steered_s += (steer + self.nonlinearity) * elapsed_s
        self._t_s += elapsed_s
        self.blind_s += elapsed_s
        if elapsed_s > 1.5 * self._interval_s:
            self.learner.stability.cut()
        # A slope that is a little wrong shows in a slew, and is neither clock's fault.
        rate = abs(steer + self.estimator.frequency)
        self._slew = rate if rate > self._slew else self._slew * _SLEW_MEMORY
        if abs(self.estimator.phase_s) > self._far_s and self.has_locked:
            self._slew_epochs = _SLEW_TAIL_EPOCHS
        if self._slew_epochs:
            self._slew_epochs -= 1
            self._cut_record()

    def _cut_record(self, ago_s: float = 0.0) -> None:
        self.learner.stability.cut(ago_s)
        self.breaks += 1

    def observe(self, phase_s: float | None, corroborated: bool = False) -> None:
        self.accepted_s, self._corroborated = None, corroborated
        if phase_s is not None:
            self._judge(phase_s)
        if self.accepted_s is not None:
            self.learner.add(self.accepted_s - self._steered_s, True)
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
        self._steered_s += step_s

    def adapt_bandwidth(self, locked: bool) -> None:
        """Shorten the time constant if the time error is more than noise explains."""
        excess = abs(self.estimator.phase_s) / (_WIDENING_SIGMAS * self.reference_sigma_s)
        if excess > 1:
            gentle_s = self.crossover_s / excess**2 if locked else 0.0
            widest_s = _WIDEST_EPOCHS * self._interval_s
            self.narrowed_s = min(self.narrowed_s, max(gentle_s, widest_s))

    def restart(self) -> None:
        """Believe the next measurements, whatever they say."""
        self.started = self.has_locked = self.unconfirmed = self._warmed_up = False
        self.doubts.jump = self._undecided = None
        self._gate.clear()

    def relearn(self) -> None:
        """Start again, and forget the noise too: the oscillator is cold, or was misjudged."""
        self.restart()
        self.learner.forget()
        self._adopt_noise()

    def add_nonlinearity(self, excess: float) -> None:
        """The last change of steering did this much more than its size."""
        self.estimator.shift(0.0, excess)
        self.nonlinearity += excess

    def change_reference(self, noise_s: float, carrier: bool) -> None:
        self._cut_record()
        self._gate.clear()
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
        self._detector.restart()
        self._mean_residual_s = self.misfit_s = 0.0

    def expect_anything(self) -> None:
        """The meter restarted, or the user moved the actuator: the reference is not to blame."""
        self.unconfirmed = self.started
        self._gate.clear()

    def settle(self, kind: Literal["accept", "acknowledge"]) -> None:
        if kind == "accept":
            self._accept_now = self.doubts.jump is not None
        else:
            self.doubts.acknowledge()

    def _judge(self, phase_s: float) -> None:
        estimator, gate, doubts = self.estimator, self._gate, self.doubts
        residual_s = phase_s - estimator.phase_s
        residual_s -= round(residual_s)
        innovation_s = residual_s - estimator.wander_s
        sigma_s = math.sqrt(estimator.innovation_variance() + self._least_gate_variance)
        passes = gate.passes(self._t_s, innovation_s, sigma_s if self.started else 0.0)
        # After a gap the gate is wide, and one wild pulse could carry the estimate off.
        returning = self.blind_s > 2 * gate.needed * self._interval_s
        if not passes or ((returning or doubts.jump) and gate.passed_in_a_row < gate.needed // 2):
            self.outliers += self.started and not passes
            self._refuse(residual_s, sigma_s)
            return
        self.accepted_s = estimator.phase_s + residual_s
        estimator.update(innovation_s)
        self._calm_s += self._interval_s
        self.narrowed_s += self._interval_s
        if self._calm_s > _WARMED_UP_S:
            self._warmed_up, self._in_a_row = True, 0
        self._mean_residual_s += (residual_s - self._mean_residual_s) / gate.needed
        misfit_s = abs(self._mean_residual_s) - self._tolerance_s
        self.misfit_s = misfit_s if misfit_s > 0 else 0.0
        if self._refused_s:
            self._believe()
        self.blind_s, self.unconfirmed = 0.0, False
        self._allow_for_the_oven()
        if change := self._detector.step(self.reference_sigma_s):
            self._follow_change(change)

    def _believe(self) -> None:
        self.doubts.jump = self._undecided = None
        self.doubts.pending_s, self._accept_now = 0.0, False
        self._refused_s.clear()

    def _refuse(self, residual_s: float, sigma_s: float) -> None:
        """Until it is judged, the bound covers it, if the oscillator could have made it."""
        self._refused_s.append(abs(residual_s))
        after_a_gap = self.blind_s > self._gate.needed * 2 * self._interval_s
        if self.has_locked and (after_a_gap or len(self._refused_s) == self._refused_s.maxlen):
            size_s = median(self._refused_s)
            self.doubts.pending_s = size_s if size_s < self._reach_s(sigma_s, self.blind_s) else 0.0
        if departure := self._gate.departure():
            self._explain(departure, sigma_s)

    def _allow_for_the_oven(self) -> None:
        """One that is settling changes its drift in about the time that it has been on."""
        self._settling_s += self._interval_s
        if (left := 1 - self._settling_s / _SETTLED_S) > 0:
            share = 4 * left**2 * self._interval_s / (self._settling_s + 16 * self._interval_s)
            self.estimator.widen_drift(share * self.estimator.drift_per_s**2)

    def _frequency_limit(self, unseen_s: float) -> float:
        """The largest change of frequency that is the oscillator's."""
        limit = _JUMP_MARGIN * self._settings.frequency_jump_limit * (1 + unseen_s / _JUMP_EVERY_S)
        if self._settings.oscillator not in ("rubidium", "caesium"):
            limit *= max(1.0, self.noise.oscillator_adev(1000) / _OCXO_ADEV)
        return limit + 3 * math.sqrt(self.estimator.frequency_variance) + 2 * self._slew

    def _reach_s(self, sigma_s: float, unseen_s: float, frequency: float = 0.0) -> float:
        """How far from the estimate a reference may be found, and still be followed."""
        moved_s = (self._frequency_limit(unseen_s) + frequency) * unseen_s
        return GATE_SIGMAS * sigma_s + moved_s + self._settings.lock_threshold

    def _explain(self, departure: Departure, sigma_s: float) -> None:
        undecided, self._undecided = self._undecided, None
        if undecided is not None:
            departure = undecided[0].joined(departure, self._t_s - undecided[1])
        excess = self._beyond_oscillator(departure, sigma_s) if self.has_locked else 0.0
        if undecided is None and _PLAUSIBLE_SIGMAS < excess < _IMPOSSIBLE_SIGMAS:
            self._undecided = departure, self._t_s  # twice the span gives a third of the error
            return
        if excess > _PLAUSIBLE_SIGMAS:
            if self.unconfirmed:
                self.relearn()  # the power was probably off
            elif not self._outlast(departure, stepped=excess == math.inf):
                return
        if departure.scatter_s < _MOST_SCATTER_S:
            self._follow(departure)

    def _beyond_oscillator(self, departure: Departure, sigma_s: float) -> float:
        """By how many standard errors the departure is faster than the oscillator could make."""
        if self.doubts.jump is not None or self._is_erratic(departure):
            return math.inf
        excused = abs(departure.frequency) * (self._corroborated or not self._warmed_up)
        unseen_s = max(self.blind_s - departure.span_s, self._interval_s)
        if abs(departure.start_s) >= self._reach_s(sigma_s, unseen_s, excused):
            return math.inf
        limit = self._frequency_limit(unseen_s) + excused
        return (abs(departure.frequency) - limit) / self._frequency_error(departure)

    def _is_erratic(self, departure: Departure) -> bool:
        return departure.scatter_s > _ERRATIC * self.reference_sigma_s and not self._corroborated

    def _frequency_error(self, departure: Departure) -> float:
        """A dozen samples of wander are a line too."""
        wander = self.noise.reference_adev(departure.span_s) ** 2
        wander -= 3 * self.noise.white_pm / departure.span_s**2
        white = departure.frequency_error(math.sqrt(self.noise.white_pm))
        return math.sqrt(white**2 + max(wander, 0.0))

    def _outlast(self, departure: Departure, stepped: bool) -> bool:
        """Holds out against a jump. True once it has to be accepted."""
        jump, patience_s = self.doubts.jump, self._settings.accept_jump_after
        growing = abs(departure.frequency) > _CLEAR_SIGMAS * self._frequency_error(departure)
        if jump is None:
            step_s = departure.phase_s if stepped else 0.0
            if stepped and growing and not self._is_erratic(departure):
                step_s = departure.start_s
                stepped = abs(step_s) > abs(departure.frequency) * 2 * self._interval_s
            jump = self.doubts.jump = Jump(departure.phase_s, 0.0, step_s * stepped, not stepped)
        elif self._is_erratic(departure) or not (jump.ambiguous or growing):
            moved_s = departure.phase_s - jump.phase_s
            jump.step_s += moved_s * (abs(moved_s) > self._settings.lock_threshold)
        jump.phase_s, jump.frequency = departure.phase_s, departure.frequency
        if departure.scatter_s >= _MOST_SCATTER_S:
            return False
        if not self._accept_now and (patience_s == "never" or jump.age_s < patience_s):
            return False
        if not self._accept_now:
            self.doubts.accept(-departure.phase_s)
        return True

    def _follow(self, departure: Departure) -> None:
        estimator = self.estimator
        if departure.scatter_s > 2 * math.sqrt(self.noise.white_pm + self._least_gate_variance):
            self.learner.expect_white_noise(departure.scatter_s)
            self._adopt_noise()
        error = self._frequency_error(departure)
        clear = abs(departure.frequency) > _CLEAR_SIGMAS * error or not self.started
        fresh = not self.started or self.doubts.jump is not None
        watched = self.blind_s < 2 * departure.span_s + 2 * self._interval_s
        if self._warmed_up and watched and not (clear or fresh or self.unconfirmed):
            self._follow_step(departure.phase_s)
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
        self.started = True
        self.narrowed_s = 0.0
        self._resume()

    def _follow_step(self, phase_s: float) -> None:
        if abs(phase_s) < _LEAST_STEP_S:
            self.estimator.add_wander(phase_s)
        else:
            self.estimator.shift(phase_s)
            self.estimator.widen(math.sqrt(self.noise.white_pm))
            self._cut_record()
            self.doubts.step(-phase_s, _LEAST_STEP_S)
            self.notices.append(notices.REFERENCE_STEPPED.saying(ahead_ns=-1e9 * phase_s))
        self._resume()

    def _follow_change(self, change: Change) -> None:
        self.estimator.adopt(change.hypothesis, change.size, max(2 * change.sigma, change.size / 3))
        judged = self.has_locked and self._warmed_up and not self._corroborated
        if (
            judged
            and change.quantity == FREQUENCY
            and abs(change.size) - change.sigma > self._frequency_limit(0.0)
        ):
            # It is not the oscillator's after all, so the estimate goes back to its old course.
            self.estimator.shift(-change.phase_s, -change.size)
            self._cut_record(change.age_s)
            self.doubts.jump = Jump(change.phase_s, change.size, 0.0, ambiguous=True)
            self._refused_s.append(abs(change.phase_s))
        else:
            self._surprise(cut=False, ago_s=change.age_s)
            self.narrowed_s = min(self.narrowed_s, change.age_s)
            self._mean_residual_s = 0.0
        self._detector.restart()

    def _surprise(self, cut: bool, ago_s: float = 0.0) -> bool:
        """Returns whether the oscillator seems to be settling, or noisier than was thought."""
        isolated = self._calm_s > _ISOLATED * min(self.crossover_s, _WARMED_UP_S)
        if cut or isolated:
            self._cut_record(ago_s)
        self.surprises = self.surprises + 1 if self.started else 0
        settling = not (self.started and (isolated or self.doubts.jump is not None))
        self._settling_s *= not settling
        self._in_a_row = self._in_a_row + 1 if settling and self.started else 0
        self._calm_s = 0.0
        return settling

    def _resume(self) -> None:
        self._believe()
        self._detector.restart()
        self.unconfirmed = False
        self.blind_s = self._mean_residual_s = self.misfit_s = 0.0

    def _adopt_noise(self) -> None:
        self.noise = tuned = self.learner.model
        if (fixed_s := self._settings.time_constant) is not None:
            tuned = tuned.with_crossover(fixed_s)
        self.crossover_s = tuned.crossover_s()
        self.reference_sigma_s = math.sqrt(tuned.reference_variance)
        self._least_gate_variance = min(_SAWTOOTH_S**2, tuned.reference_variance)
        self._far_s = max(2 * self._settings.lock_threshold, 10 * self.reference_sigma_s)
        self._tolerance_s = max(2 * self.reference_sigma_s, _HARMLESS_S)
        self.estimator.set_noise(tuned)

    def restore_noise(self, saved: dict[str, Any]) -> None:
        self.learner.restore(saved)
        self._adopt_noise()

    def save(self) -> dict[str, Any]:
        return {
            "estimator": self.estimator.save(),
            "has_locked": self.has_locked,
            "warmed_up": self._warmed_up,
            "settling_s": self._settling_s,
            "calm_s": self._calm_s,
            "blind_s": self.blind_s,
            "steered_s": self._steered_s,
            "nonlinearity": self.nonlinearity,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """After the doubts: a restart is no reason to believe a jump."""
        self.estimator.restore(saved["estimator"])
        self._detector.restart()
        self.started = self.has_locked = bool(saved["has_locked"])
        self.unconfirmed = self.started and self.doubts.jump is None
        self._refused_s.append(0.0)
        self._settling_s = float(saved["settling_s"])
        self._warmed_up = bool(saved["warmed_up"])
        self._calm_s = self.narrowed_s = float(saved["calm_s"])
        self.blind_s = float(saved["blind_s"])
        self._steered_s = float(saved["steered_s"])
        self.nonlinearity = float(saved["nonlinearity"])
