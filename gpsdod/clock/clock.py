"""The oscillator as it is known: its estimate, how it would hold over, and the bound."""

from gpsdod.clock.bound import Bound
from gpsdod.clock.holdover import Holdover
from gpsdod.clock.measurement import ClockForecast, Measurement
from gpsdod.clock.settings import ClockSettings, HoldoverSettings
from gpsdod.clock.tracker import Tracker
from gpsdod.model.saving import Part

_BRIDGED = 1.7  # times the epochs that the gate needs to judge a run of outliers


class Clock:
    def __init__(
        self, settings: ClockSettings, holdover: HoldoverSettings, interval_s: float, carrier: bool
    ) -> None:
        self.tracker = Tracker(settings, interval_s, carrier)
        self.bound = Bound(self.tracker)
        self.holdover = Holdover(holdover, self.tracker, self.bound)
        self.bridged_s = _BRIDGED * self.tracker.epochs_to_judge * interval_s
        self._interval_s = interval_s

    @property
    def blind(self) -> bool:
        """For longer than a gap that is simply bridged."""
        return self.tracker.blind_s > self.bridged_s

    def reconfigure(self, settings: ClockSettings, holdover: HoldoverSettings) -> None:
        self.holdover.settings = holdover
        self.tracker.reconfigure(settings)

    def forecast(self, zero_s: float, steer: float) -> ClockForecast:
        """`zero_s` is what the first source reads when the output is right."""
        tracker = self.tracker
        return ClockForecast(
            phase_s=tracker.estimator.phase_s + zero_s,
            free_phase_s=tracker.free_estimate_s,
            frequency=tracker.estimator.frequency + steer,
            bound_s=self.bound.bound_s,
            blind_s=tracker.blind_s,
            started=tracker.started,
            has_locked=tracker.has_locked,
        )

    def observe(self, phase_s: float | None, measurement: Measurement, elapsed_s: float) -> None:
        """`phase_s` is the measurement's, if the loop lets it through."""
        if measurement.suspect_s and self.tracker.retract(measurement.suspect_s):
            self.holdover.end_outage()
        if measurement.correction is not None:
            self.tracker.correct(measurement.correction)
        if measurement.new_noise_s is not None:
            self.tracker.change_reference(measurement.new_noise_s, measurement.carrier)
        self.tracker.observe(phase_s, measurement.corroborated)
        if self.tracker.has_locked and self.blind:
            self.holdover.coast(min(elapsed_s, self._interval_s), measurement.forecast_frequency)
        else:
            self.holdover.end_outage()
        self.bound.update(measurement, self.holdover.phase_variance())

    def parts(self) -> dict[str, Part]:
        tracker = self.tracker
        return {
            "noise": Part(tracker.learner.save, tracker.restore_noise),
            "doubts": Part(tracker.doubts.save, tracker.doubts.restore),
            "estimate": Part(tracker.save, tracker.restore),
            "holdover": Part(self.holdover.save, self.holdover.restore),
            "bound": Part(self.bound.save, self.bound.restore),
        }
