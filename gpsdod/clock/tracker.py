"""Follows the clock through whatever the measurements do, and decides which of them to believe.

A lasting departure from the estimate is blamed on the oscillator if an oscillator could have done
it: the estimate then moves, and the loop widens. Otherwise it is blamed on the reference, which is
ignored until it comes back or has stayed away for `accept_jump_after`.
"""

import math
from typing import Any

from gpsdod.clock.estimator import ClockEstimator
from gpsdod.clock.gate import GATE_SIGMAS, Departure, Gate
from gpsdod.clock.measurement import Correction
from gpsdod.clock.noise import prior_noise
from gpsdod.clock.settings import ClockSettings
from gpsdod.clock.tuner import Tuner
from gpsdod.model.clamp import clamp

_NARROWING = 0.25  # the time constant grows as this share of the time since the last surprise
_SHORTEST_EPOCHS = 4
_WIDENING_SIGMAS = 5.0
_LAGGING_SIGMAS = 7.0  # a real receiver's pulse has long tails
_HARMLESS_S = 1e-9  # a smaller misfit should never delay lock
_SLEW_MEMORY = 0.98  # each epoch
_SLEW_TAIL_EPOCHS = 200
_WARMED_UP_S = 600.0
_SETTLED_S = 43_200.0
_OCXO_ADEV = 5e-12  # at 1,000 s; a noisier oscillator may jump further in proportion
_JUMP_MARGIN = 1.25
_PLAUSIBLE_SIGMAS, _IMPOSSIBLE_SIGMAS = 1.0, 4.0
_ERRATIC = 10.0  # times the expected scatter
_MOST_SCATTER_S = 1e-3  # beyond this, pulses are not a time reference at all


class Tracker:
    def __init__(self, settings: ClockSettings, interval_s: float) -> None:
        self._interval_s = interval_s
        self._tuner = Tuner(prior_noise(settings.oscillator), interval_s)
        self._gate = Gate(interval_s)
        self.estimator = ClockEstimator(self._tuner.model, interval_s)
        self.started = False  # there is an estimate
        self.has_locked = False  # the estimate has held a lock, so it may overrule the reference
        self._warmed_up = False  # it has also been calm for long, so the oven has settled
        self._mean_residual_s = 0.0
        self.misfit_s = 0.0  # of recent measurements to the estimate, beyond the reference's noise
        self.unconfirmed = False  # a departure now means a new start, not a bad reference
        self.nonlinearity = 0.0  # what the steering really gives, less what a straight law would
        self.jump_s: float | None = None  # how far away the reference is, while it is distrusted
        self.accepted_s: float | None = None  # this epoch's measurement, if it was used
        self.blind_s = 0.0  # since one was last used
        self.outliers = 0
        self.surprises = 0  # since the start
        self.breaks = 0  # counts the times that the free-running record was cut
        self._undecided: tuple[Departure, float] | None = None  # and when it ended
        self._jump_age_s = 0.0
        self._calm_s = 0.0  # since the last surprise
        self._narrowed_s = 0.0  # since the loop was last widened
        self._settling_s = 0.0  # since a start, or a run of surprises
        self._quiet_s = 0.0  # since the residual was last small
        self._steered_s = 0.0  # the phase that steering and steps have added
        self._slew = 0.0  # the output's largest recent frequency offset
        self._slew_epochs = 0
        self._t_s = 0.0
        self._corroborated = False
        self.reconfigure(settings)

    def reconfigure(self, settings: ClockSettings) -> None:
        self._settings = settings
        self._tuner.prior = prior_noise(settings.oscillator)
        self._adopt_noise()

    @property
    def time_constant_s(self) -> float:
        shortest_s = _SHORTEST_EPOCHS * self._interval_s
        if self.crossover_s < shortest_s:
            return shortest_s
        return clamp(_NARROWING * self._narrowed_s, shortest_s, self.crossover_s)

    @property
    def settling(self) -> bool:
        return self._narrowed_s < self.crossover_s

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
        self._steered_s += (steer + self.nonlinearity) * elapsed_s
        self._t_s += elapsed_s
        self.blind_s += elapsed_s
        self._jump_age_s += elapsed_s
        if elapsed_s > 1.5 * self._interval_s:
            self._tuner.break_record()
        self._watch_slew(abs(steer + self.estimator.frequency))

    def _watch_slew(self, rate: float) -> None:
        """A slope that is a little wrong shows in a slew, and is neither clock's fault."""
        self._slew = rate if rate > self._slew else self._slew * _SLEW_MEMORY
        if abs(self.estimator.phase_s) > self._far_s and self.has_locked:
            self._slew_epochs = _SLEW_TAIL_EPOCHS
        if self._slew_epochs:
            self._slew_epochs -= 1
            self._cut_record()

    def _cut_record(self) -> None:
        self._tuner.break_record()
        self.breaks += 1

    def observe(self, phase_s: float | None, corroborated: bool = False) -> None:
        self.accepted_s, self._corroborated = None, corroborated
        if phase_s is not None:
            self._judge(phase_s)
        if self.started:
            self._tuner.add(self.free_phase_s, self.accepted_s is not None)

    def refit(self) -> None:
        """A fit takes milliseconds, so it waits until the actuator has been written."""
        if self._tuner.fit_due:
            self._tuner.fit()
            self._adopt_noise()

    def stepped(self, step_s: float) -> None:
        self.estimator.shift(step_s)
        self._steered_s += step_s

    def adapt_bandwidth(self, locked: bool) -> None:
        """Shorten the time constant if the time error is more than noise explains."""
        phase_s, lag_s, sigma_s = (
            self.estimator.phase_s,
            self._mean_residual_s,
            self.reference_sigma_s,
        )
        excess = abs(phase_s) / (_WIDENING_SIGMAS * sigma_s)
        short_s = 16 * _SHORTEST_EPOCHS * self._interval_s
        if locked and abs(phase_s + lag_s) > _LAGGING_SIGMAS * sigma_s and lag_s * phase_s > 0:
            # The estimate lags too: a jump of frequency that was too small for the gate.
            self.estimator.widen(frequency=lag_s / (self.crossover_s + short_s))
            excess = abs(phase_s + lag_s) / (_WIDENING_SIGMAS * sigma_s)
        if excess > 1:
            gentle_s = self.crossover_s / excess**2 if locked else 0.0
            self._narrowed_s = min(self._narrowed_s, max(gentle_s, short_s))

    def restart(self) -> None:
        """Believe the next measurements, whatever they say."""
        self.started = self.has_locked = self.unconfirmed = self._warmed_up = False
        self.jump_s = self._undecided = None
        self._gate.clear()

    def relearn(self) -> None:
        """Start again, and forget the noise too: the oscillator is cold, or was misjudged."""
        self.restart()
        self._tuner = Tuner(self._tuner.prior, self._interval_s)
        self._adopt_noise()

    def add_nonlinearity(self, excess: float) -> None:
        """The last change of steering did this much more than its size."""
        self.estimator.shift(0.0, excess)
        self.nonlinearity += excess

    def change_reference(self, noise_s: float) -> None:
        self._cut_record()
        self._gate.clear()
        if noise_s**2 > 2 * self.noise.white_pm:
            self._tuner.expect_white_noise(noise_s**2)
            self._adopt_noise()

    def correct(self, correction: Correction) -> None:
        self._cut_record()
        self._gate.clear()
        self.estimator.shift(correction.phase_s, correction.frequency - self.free_frequency)
        self.estimator.forget()
        self.estimator.widen(correction.phase_sigma_s, correction.frequency_sigma)
        self._mean_residual_s = self.misfit_s = 0.0

    def expect_anything(self) -> None:
        """The meter restarted, or the user moved the actuator: the reference is not to blame."""
        self.unconfirmed = self.started
        self._gate.clear()

    def _judge(self, phase_s: float) -> None:
        residual_s = phase_s - self.estimator.phase_s
        residual_s -= round(residual_s)
        sigma_s = math.sqrt(self.estimator.phase_variance + self._reference_variance)
        if not self._gate.passes(self._t_s, residual_s, sigma_s if self.started else 0.0):
            self.outliers += self.started
            if departure := self._gate.departure():
                self._explain(departure, sigma_s)
            return
        # After a gap the gate is wide, and one wild pulse could carry the estimate off.
        doubtful = (
            self.jump_s is not None or self.blind_s > 2 * self._gate.needed * self._interval_s
        )
        if doubtful and self._gate.passed_in_a_row < self._gate.needed // 2:
            return
        self.accepted_s = self.estimator.phase_s + residual_s
        self.estimator.update(residual_s)
        self._calm_s += self._interval_s
        self._narrowed_s += self._interval_s
        self._doubt_drift()
        self._warmed_up |= self._calm_s > _WARMED_UP_S
        self._mean_residual_s += (residual_s - self._mean_residual_s) / self._gate.needed
        misfit_s = abs(self._mean_residual_s) - self._tolerance_s
        self.misfit_s = misfit_s if misfit_s > 0 else 0.0
        self._quiet_s = 0.0 if abs(residual_s) < sigma_s else self._quiet_s + self._interval_s
        self.jump_s = self._undecided = None
        self.blind_s = 0.0
        self.unconfirmed = False

    def _doubt_drift(self) -> None:
        """An oven that is settling changes its drift in about the time that it has been on."""
        self._settling_s += self._interval_s
        if (left := 1 - self._settling_s / _SETTLED_S) > 0:
            share = 4 * left**2 * self._interval_s / (self._settling_s + 16 * self._interval_s)
            self.estimator.widen_drift(share * self.estimator.drift_per_s**2)
        # A residual that has stayed away for much of the calm is a drift that was not believed.
        if self._quiet_s > self._gate.needed * self._interval_s + self._calm_s / 8:
            self.estimator.widen_drift((self._mean_residual_s / self._quiet_s**2) ** 2)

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
            else:
                if self.jump_s is None:
                    self._jump_age_s = 0.0
                self.jump_s = departure.phase_s
                if self._jump_age_s < self._settings.accept_jump_after:
                    return
        if departure.scatter_s < _MOST_SCATTER_S:
            self._follow(departure)

    def _beyond_oscillator(self, departure: Departure, sigma_s: float) -> float:
        """By how many standard errors the departure is faster than the oscillator could make."""
        erratic = departure.scatter_s > _ERRATIC * self.reference_sigma_s and not self._corroborated
        if self.jump_s is not None or erratic:
            return math.inf
        limit = _JUMP_MARGIN * self._settings.frequency_jump_limit
        limit *= max(1.0, self.noise.oscillator_adev(1000) / _OCXO_ADEV)
        limit += 3 * math.sqrt(self.estimator.frequency_variance) + 2 * self._slew
        if self._corroborated or not self._warmed_up:
            limit += abs(departure.frequency)
        unseen_s = max(self.blind_s - departure.span_s, self._interval_s)
        reach_s = GATE_SIGMAS * sigma_s + limit * unseen_s + self._settings.lock_threshold
        if abs(departure.start_s) >= reach_s:
            return math.inf
        error = departure.frequency_error(math.sqrt(self.noise.white_pm))
        return (abs(departure.frequency) - limit) / error

    def _follow(self, departure: Departure) -> None:
        if departure.scatter_s > 2 * self.reference_sigma_s:
            self._tuner.expect_white_noise(departure.scatter_s**2)
            self._adopt_noise()
        error = departure.frequency_error(math.sqrt(self.noise.white_pm))
        fresh = not self.started or self.jump_s is not None
        # Surprises in quick succession are the oscillator's nature, which the tuner must see.
        isolated = self._calm_s > 4 * self.crossover_s
        if fresh or isolated or abs(departure.start_s) > 100 * self.reference_sigma_s:
            self._cut_record()
        self.surprises = self.surprises + 1 if self.started else 0
        if not self.started:
            self.estimator.forget()
        if not (self.started and (fresh or isolated)):
            self._settling_s = 0.0
        growth_s = self._quiet_s + self.blind_s
        clear = abs(departure.frequency) > 3 * error or not self.started
        frequency = max(abs(departure.frequency), error) if clear else departure.phase_s / growth_s
        self.estimator.shift(departure.phase_s, departure.frequency if clear else 0.0)
        self.estimator.shift(-round(self.estimator.phase_s))
        self.estimator.widen(
            4 * self.reference_sigma_s,
            0.0 if fresh and not clear else 3 * error if fresh else 2 * frequency,
        )
        if not (fresh or isolated):
            self.estimator.widen_drift((frequency / growth_s) ** 2)
        self.started = True
        self.unconfirmed = False
        self.jump_s = None
        self.blind_s = self._calm_s = self._narrowed_s = self._quiet_s = 0.0
        self._mean_residual_s = self.misfit_s = 0.0

    def _adopt_noise(self) -> None:
        self.noise = tuned = self._tuner.model
        self._reference_variance = tuned.reference_variance
        self.unseen_variance = tuned.unseen_variance
        if (fixed_s := self._settings.time_constant) is not None:
            tuned = tuned.with_crossover(fixed_s)
        self.crossover_s = tuned.crossover_s()
        self.reference_sigma_s = math.sqrt(tuned.reference_variance)
        self._far_s = max(2 * self._settings.lock_threshold, 10 * self.reference_sigma_s)
        self._tolerance_s = max(2 * self.reference_sigma_s, _HARMLESS_S)
        self.estimator.set_noise(tuned)
        self.estimator.symmetrise()

    def save_noise(self) -> dict[str, Any]:
        return self._tuner.save()

    def restore_noise(self, saved: dict[str, Any]) -> None:
        self._tuner.restore(saved)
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
            "jump": None if self.jump_s is None else [self.jump_s, self._jump_age_s],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.estimator.restore(saved["estimator"])
        self._adopt_noise()
        self.started = self.has_locked = self.unconfirmed = bool(saved["has_locked"])
        self._settling_s = float(saved["settling_s"])
        self._warmed_up = bool(saved["warmed_up"])
        self._calm_s = self._narrowed_s = float(saved["calm_s"])
        self.blind_s = float(saved["blind_s"])
        self._steered_s = float(saved["steered_s"])
        self.nonlinearity = float(saved["nonlinearity"])
        if saved["jump"] is not None:
            self.jump_s, self._jump_age_s = map(float, saved["jump"])
            self.unconfirmed = False  # a restart is no reason to believe a jump
