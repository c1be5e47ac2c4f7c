"""The phase and frequency that a settled loop steers by.

The clock's estimate has the least time error, and serves while acquiring, after a surprise and in
holdover. In lock, a tracking filter of the chosen shape takes over from it. Its gains begin as
those of a straight line through everything since, and fall to the shape's own.
"""

import math

from gpsdod.clock.tracker import Tracker
from gpsdod.control.bandwidth import Shape, best_shape
from gpsdod.model.clamp import clamp

_FIXED = (1.0, 0.1)  # the damping and the smoothing, when the user gives the time constant
_CALM_EPOCHS = 240  # before it takes over
_LEASH_SIGMAS = 4.0  # of the reference: how far it may stray from the estimate
_DRIFT_SIGMAS = 3.0  # a drift is fed forward only as far as it stands above this
_DRIFT_DOUBT = 0.5  # of its standard error is allowed for: the noise model holds the rest


class Shaping:
    def __init__(self, tracker: Tracker, interval_s: float) -> None:
        self.active = False
        self.phase_s = self.frequency = self.drift_per_s = 0.0
        self.time_constant_s = 0.0  # for the controller
        self._tracker = tracker
        self._interval_s = interval_s
        self._free_phase_s = self._free_frequency = self._apart_s = 0.0
        self._chosen_for: object = None
        self._breaks = -1

    def _choose(self, fixed_s: float | None) -> Shape:
        learner, dt = self._tracker.learner, self._interval_s
        if fixed_s is not None:
            time_constant = max(fixed_s / dt, 2 * _FIXED[0])
            return Shape(time_constant, _FIXED[0], _FIXED[1] * time_constant)
        if self._chosen_for is not learner.plausible:
            self._chosen_for = learner.plausible
            estimator = self._tracker.estimator
            unfed = math.hypot(
                estimator.drift_per_s - self._clear_drift(),
                _DRIFT_DOUBT * math.sqrt(estimator.drift_variance),
            )
            age_s = learner.stability.age_s
            self._shape = best_shape(learner.plausible, learner.cycle, unfed, age_s, dt)
        return self._shape

    def _clear_drift(self) -> float:
        estimator = self._tracker.estimator
        drift, doubt = estimator.drift_per_s, _DRIFT_SIGMAS**2 * estimator.drift_variance
        return drift - doubt**2 / drift**3 if drift * drift > doubt else 0.0

    def prepare(self, fixed_s: float | None) -> None:
        """Choosing takes a millisecond, so it is done once the actuator has been written."""
        if self._tracker.has_locked:
            self._choose(fixed_s)

    def step(self, locked: bool, elapsed_s: float, fixed_s: float | None) -> None:
        tracker, dt = self._tracker, self._interval_s
        calm = tracker.pace.narrowed_s / dt
        was_active, unbroken = self.active, tracker.breaks == self._breaks
        self.active, self._breaks = locked and calm >= _CALM_EPOCHS, tracker.breaks
        if not self.active:
            return
        estimator, free_s, free_frequency = (
            tracker.estimator,
            tracker.free_estimate_s,
            tracker.free_frequency,
        )
        time_constant, damping, smoothing = self._choose(fixed_s)
        self.drift_per_s = drift = self._clear_drift()
        if not (was_active and unbroken):
            # It starts from where the output is, or the controller would jerk the output to it.
            self._free_phase_s = free_s + (self._apart_s if was_active else -estimator.phase_s)
            self._free_frequency = free_frequency
        else:
            self._free_phase_s += (self._free_frequency + drift * elapsed_s / 2) * elapsed_s
            self._free_frequency += drift * elapsed_s
            if tracker.accepted_s is not None:
                residual_s = tracker.free_phase_s - self._free_phase_s
                self._free_phase_s += max(2 * damping / time_constant, 4 / calm) * residual_s
                self._free_frequency += max(time_constant**-2, 6 / calm**2) * residual_s / dt
        leash_s = _LEASH_SIGMAS * math.hypot(
            tracker.reference_sigma_s, math.sqrt(estimator.phase_variance)
        )
        self._apart_s = apart_s = clamp(self._free_phase_s - free_s, -leash_s, leash_s)
        self._free_phase_s = free_s + apart_s
        self.phase_s = estimator.phase_s + apart_s
        self.frequency = estimator.frequency + self._free_frequency - free_frequency
        self.time_constant_s = min(smoothing, calm / 4) * dt
