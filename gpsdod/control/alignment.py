"""Decides when a time error is stepped out rather than slewed."""

from gpsdod.clock.tracker import Tracker
from gpsdod.control.settings import LoopSettings

_MOST_STEPS = 5  # in one acquisition


class Alignment:
    def __init__(self, settings: LoopSettings, tracker: Tracker) -> None:
        self.offset_s = 0.0  # where the pulse is left, when only frequency is aligned
        self._settings = settings
        self._tracker = tracker
        self._steps = 0
        self._has_locked = False  # since the oscillator was switched on

    def reconfigure(self, settings: LoopSettings) -> None:
        self._settings = settings
        if settings.alignment == "time":
            self._move_target(-self.offset_s)

    def locked(self) -> None:
        self._steps = 0
        self._has_locked = True

    def power_on(self) -> None:
        self._has_locked = False

    @property
    def in_service(self) -> bool:
        """Someone may rely on the output, even while the loop is learning afresh."""
        return self._has_locked or self._tracker.has_locked

    def may_step(self) -> bool:
        unasked = self.in_service and self._settings.recovery != "step"
        return self._steps < _MOST_STEPS and not unasked

    def step_s(self, can_step_pulse: bool, frequency_error: float) -> float:
        """The step to make now, while acquiring."""
        tracker = self._tracker
        phase_s = tracker.estimator.phase_s
        threshold_s = max(self._settings.step_threshold, 6 * tracker.reference_sigma_s)
        if tracker.blind_s > 0 or abs(phase_s) < threshold_s:
            return 0.0
        if self._settings.alignment == "frequency":
            self._move_target(phase_s)
            return 0.0
        # While the error still grows, another step would only have to be made again.
        growing = frequency_error * phase_s > 0
        if not (can_step_pulse and self.may_step()) or (self._steps and growing):
            return 0.0
        self._steps += 1
        return -phase_s

    def _move_target(self, shift_s: float) -> None:
        self.offset_s += shift_s
        self._tracker.stepped(-shift_s)
