"""Judges whether the oscillator could have made a departure from the estimate. It moves nothing."""

import math

from gpsdod.clock.doubts import Doubts, Jump
from gpsdod.clock.estimator import ClockEstimator
from gpsdod.clock.gate import GATE_SIGMAS, Departure
from gpsdod.clock.limit import CRYSTAL_JUMP, jump_limit
from gpsdod.clock.noise import NoiseModel
from gpsdod.clock.settings import ClockSettings

JUMP_EVERY_S = 3600.0  # unwatched, an oscillator may move by its limit in each such time
_JUMP_MARGIN = 1.25
_HABIT_MARGIN = 3.0  # usual steps, since they come in bursts
_CLEAR_SIGMAS = 3.0  # for a departure's frequency to be more than its noise
_ERRATIC = 10.0  # times the expected scatter
_LEAST_STRAY_S, _STRAY_SIGMAS = 40e-9, 7.0  # a sound receiver's time moves less within an hour
_SLEW_MEMORY = 0.98  # each epoch


class Plausibility:
    def __init__(self, estimator: ClockEstimator, doubts: Doubts, interval_s: float) -> None:
        self.corroborated = False  # an independent source agrees with this epoch's measurement
        self._estimator, self._doubts, self._interval_s = estimator, doubts, interval_s
        self._slew = 0.0  # the output's largest recent frequency offset

    def adopt(self, settings: ClockSettings, noise: NoiseModel, watched_s: float) -> None:
        self._noise, self._threshold_s = noise, settings.lock_threshold
        self._jump_limit = jump_limit(settings, noise, watched_s)
        self._reference_sigma_s = math.sqrt(self._estimator.noise.reference_variance)

    def advance(self, steer: float) -> None:
        """A slope that is a little wrong shows in a slew, and is neither clock's fault."""
        rate = abs(steer + self._estimator.frequency)
        self._slew = rate if rate > self._slew else self._slew * _SLEW_MEMORY

    @property
    def keeps_its_course(self) -> bool:
        """A crystal's jumps add up, so that only each by itself can be judged."""
        return self._jump_limit < CRYSTAL_JUMP

    @property
    def stepping_s(self) -> float:
        """How far the reference's own habit of stepping may carry it at once."""
        return _HABIT_MARGIN * self._doubts.usual_step_s

    @property
    def stray_s(self) -> float:
        """How far a sound reference may leave the oscillator's course."""
        return max(_LEAST_STRAY_S, _STRAY_SIGMAS * self._reference_sigma_s, self.stepping_s)

    @property
    def own_change(self) -> float:
        """The largest change of frequency that the oscillator makes, or that its estimate hides."""
        return _JUMP_MARGIN * self._jump_limit + 3 * math.sqrt(self._estimator.frequency_variance)

    def frequency_limit(self, unseen_s: float = 0.0) -> float:
        """The same, after a time unwatched, and with what the steering may have added."""
        unwatched = _JUMP_MARGIN * self._jump_limit * unseen_s / JUMP_EVERY_S
        return self.own_change + unwatched + 2 * self._slew

    def reach_s(self, sigma_s: float, unseen_s: float, frequency: float = 0.0) -> float:
        """How far from the estimate a reference may be found, and still be followed."""
        moved_s = (self.frequency_limit(unseen_s) + frequency) * unseen_s
        return GATE_SIGMAS * sigma_s + moved_s + max(self._threshold_s, self.stepping_s)

    def was_a_small_step(self, departure: Departure, sigma_s: float) -> bool:
        """What looked like a jump of frequency would have carried the reference away by now."""
        jump, reach_s = self._doubts.jump, self.reach_s(sigma_s, self._interval_s)
        if jump is None or not jump.ambiguous or self._is_erratic(departure):
            return False
        rate = max(self.frequency_limit(), jump.first_rate)
        return abs(departure.phase_s) < reach_s < jump.age_s * rate / 2

    def excess_sigmas(
        self, departure: Departure, sigma_s: float, blind_s: float, warmed_up: bool
    ) -> float:
        """By how many standard errors the departure is faster than the oscillator could make."""
        if self._doubts.jump is not None or self._is_erratic(departure):
            return math.inf
        excused = abs(departure.frequency) * (self.corroborated or not warmed_up)
        unseen_s = max(blind_s - departure.span_s, self._interval_s)
        if abs(departure.start_s) >= self.reach_s(sigma_s, unseen_s, excused):
            return math.inf
        limit = self.frequency_limit(unseen_s) + excused
        return (abs(departure.frequency) - limit) / self.frequency_error(departure)

    def frequency_error(self, departure: Departure) -> float:
        """A dozen samples of wander are a line too."""
        wander = self._noise.reference_adev(departure.span_s) ** 2
        wander -= 3 * self._noise.white_pm / departure.span_s**2
        white = departure.frequency_error(math.sqrt(self._noise.white_pm))
        return math.sqrt(white**2 + max(wander, 0.0))

    def is_growing(self, departure: Departure) -> bool:
        return abs(departure.frequency) > _CLEAR_SIGMAS * self.frequency_error(departure)

    def as_jump(self, departure: Departure, stepped: bool) -> Jump:
        """A departure that is not believed: the jump that it begins, or brings up to date."""
        jump, growing = self._doubts.jump, self.is_growing(departure)
        if jump is None:
            step_s = departure.phase_s if stepped else 0.0
            if stepped and growing and not self._is_erratic(departure):
                step_s = departure.start_s
                stepped = abs(step_s) > abs(departure.frequency) * 2 * self._interval_s
            jump = Jump(departure.phase_s, 0.0, step_s * stepped, not stepped)
            jump.first_rate = abs(departure.frequency)
        elif self._is_erratic(departure) or not (jump.ambiguous or growing):
            moved_s = departure.phase_s - jump.phase_s
            jump.step_s += moved_s * (abs(moved_s) > self._threshold_s)
        jump.phase_s = departure.phase_s
        if growing or not jump.ambiguous or jump.first_rate > self.frequency_error(departure):
            jump.frequency = departure.frequency  # a dozen samples cannot show a slow drag
        return jump

    def _is_erratic(self, departure: Departure) -> bool:
        return departure.scatter_s > _ERRATIC * self._reference_sigma_s and not self.corroborated
