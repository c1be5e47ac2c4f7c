"""The 95 % bound on the output's time error. Nothing else makes one.

    σ²    = the estimate's variance, which holds the reference's wander as measured
            + the wander that may be hidden behind the oscillator, or is slower than hours
            + the source's own slow error²
    error = |estimate| + its misfit to recent measurements + every disagreement that can be seen
            but not assigned: between sources, with a step that was followed, with a departure
    bound = the 95th percentile of |N(error, σ²)|

What a source's slow error has put into the clock stays there when the source goes.
"""

import math
from typing import Any

from gpsdod.clock.measurement import Measurement
from gpsdod.clock.tracker import Tracker

UNKNOWN_BOUND_S = 0.5  # a pulse is never further than this from some second
# The percentile is 1.96 σ with no error, and tends to error + 1.65 σ.
_ONE_SIDED = 1.65
_BETWEEN = 0.31
_STEP_DOUBT = 0.1  # of a step, whose size is taken from a dozen noisy pulses
# Wander over a day passes for true time. It comes from the sky, so a quiet pulse has it too.
_DAILY_WANDER_S = 2.5e-9
_DAILY_SHARE = 0.3  # of the variance of the faster wander


class Bound:
    def __init__(self, tracker: Tracker) -> None:
        self.bound_s = UNKNOWN_BOUND_S
        self.tracking_s = UNKNOWN_BOUND_S  # the same, if the reference was right to step
        self.error_s = 0.0  # the estimated error and the doubts that `bound_s` covers
        self._model: object = None
        self._unseen = 0.0
        self.rebooted = False  # and no measurement since: nothing saw whether the power stayed on
        self._tracker = tracker
        self._bias_s = self._disagreement_s = 0.0

    def update(self, measurement: Measurement, phase_variance: float) -> None:
        tracker = self._tracker
        if measurement.phase_s is not None:
            self._bias_s = measurement.bias_s
        if measurement.disagreement_s is not None:
            self._disagreement_s = measurement.disagreement_s
        if tracker.accepted_s is not None:
            self.rebooted = False
        if self.rebooted or not tracker.started:
            self.bound_s = self.tracking_s = UNKNOWN_BOUND_S
            return
        phase_s, doubts = tracker.estimator.phase_s, tracker.doubts
        doubt_s = tracker.misfit_s + doubts.unexplained_s
        self.error_s = abs(phase_s) + doubt_s
        self.bound_s = self.tracking_s = self.of(self.error_s, phase_variance)
        if doubts.stepped_s:
            moved_s = abs(phase_s + doubts.stepped_s) + _STEP_DOUBT * abs(doubts.stepped_s)
            self.error_s = max(self.error_s, moved_s + doubt_s)
            self.bound_s = self.of(self.error_s, phase_variance)

    def _unseen_variance(self) -> float:
        learner = self._tracker.learner
        if self._model is not learner.model:
            self._model = learner.model
            daily = _DAILY_WANDER_S**2 + _DAILY_SHARE * sum(learner.model.wander)
            self._unseen = learner.hidden_wander_variance + daily
        return self._unseen + self._bias_s**2

    def of(self, error_s: float, variance: float) -> float:
        """For an estimated error, and that estimate's variance."""
        sigma_s = math.sqrt(variance + self._unseen_variance())
        bound_s = math.hypot(error_s + self._disagreement_s, _BETWEEN * sigma_s)
        bound_s += _ONE_SIDED * sigma_s
        return bound_s if bound_s < UNKNOWN_BOUND_S else UNKNOWN_BOUND_S

    def save(self) -> dict[str, Any]:
        return {
            "bias_s": self._bias_s,
            "disagreement_s": self._disagreement_s,
            "rebooted": self.rebooted,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._bias_s, self._disagreement_s = abs(saved["bias_s"]), abs(saved["disagreement_s"])
        self.rebooted = bool(saved["rebooted"])
