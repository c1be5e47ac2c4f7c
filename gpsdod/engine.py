"""One epoch, from measurements to a steering command: measure, check, estimate, steer.

The engine reads no clock, file or socket, and no result depends on a later sample. Its driver
calls `step`, carries out the command, then reports what really happened with `applied`.
"""

from collections.abc import Sequence
from typing import Any

from gpsdod.clock.settings import HoldoverSettings
from gpsdod.control.controllers import LawLearner
from gpsdod.control.loop import Loop
from gpsdod.control.predictors import Predictors
from gpsdod.control.settings import LoopSettings
from gpsdod.control.target import TargetSettings, UtcOffset
from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.epoch import Command, Epoch, Limits, Status
from gpsdod.predict.predictor import finite_floats
from gpsdod.predict.settings import PredictorSettings
from gpsdod.settings import Section
from gpsdod.sources.reference import make_reference


class EngineSettings(Section):
    """The sections of the configuration that the engine reads."""

    gnss: GnssSettings = GnssSettings()
    loop: LoopSettings = LoopSettings()
    holdover: HoldoverSettings = HoldoverSettings()
    target: TargetSettings = TargetSettings()
    predictors: PredictorSettings = PredictorSettings()


class Engine:
    def __init__(
        self, settings: EngineSettings, limits: Limits, steer: float = 0.0, interval_s: float = 1.0
    ) -> None:
        """`steer` is what the actuator applies at the start."""
        self._target = settings.target
        self._limits, self._steer, self._interval_s = limits, steer, interval_s
        self.reference = make_reference(settings.gnss)
        self.loop = Loop(settings.loop, settings.holdover, limits, steer, interval_s)
        self.utc = UtcOffset(interval_s)
        self._predictors = Predictors(settings.predictors, self.loop, interval_s)
        self._meet_controller()

    def step(self, epoch: Epoch) -> tuple[Command, Status]:
        measurement = self.reference.measure(epoch)
        phase_s, target, utc = measurement.phase_s, self._target, self.utc
        if self._learner is not None:
            steady = epoch.continuous and epoch.oscillator_ready
            self._learner.measured(phase_s if steady else None, self.loop.tracker.noise)
        if target.utc_forecast is not None or utc.offset_s or utc.alarms:
            utc.advance(target, epoch.gps_s, phase_s is not None)
            measurement = measurement._replace(alarms=measurement.alarms + utc.alarms)
        if phase_s is not None:
            error_s = phase_s - target.phase_s - utc.offset_s
            if (error_s := error_s - round(error_s)) != phase_s:
                measurement = measurement._replace(phase_s=error_s)
        command, status = self.loop.step(epoch, self._predictors.forecast(epoch, measurement))
        status.solution = measurement.solution
        self._predictors.learn(epoch, status)
        return command, status

    def applied(self, steer: float | None, stepped_s: float = 0.0) -> None:
        """What the actuator holds after rounding and clamping, or None if the write failed.

        Also call it after moving the actuator or stepping the pulse by hand.
        """
        if steer is not None:
            self._steer = steer
        response = self._learner.applied(self._steer, stepped_s) if self._learner else None
        self.loop.applied(steer, stepped_s, response)
        self._predictors.prepare()

    def retune(
        self, limits: Limits, steer: float, points: Sequence[tuple[float, float]] = ()
    ) -> None:
        """Take a new tuning law. `points` are the pairs of steering, by that law, and measured
        frequency that it was fitted to."""
        self._limits, self._steer = limits, steer
        self.loop.retune(limits, steer)
        self._meet_controller()
        if self._learner is not None:
            self._learner.calibrated(points)

    def reconfigure(self, settings: EngineSettings) -> None:
        """Take new settings, and keep what was learned."""
        before, self._target = self._target, settings.target
        controller = self.loop.controller
        self.loop.expect_shift(before.phase_s - self._target.phase_s)
        self.loop.reconfigure(settings.loop, settings.holdover)
        self._predictors.reconfigure(settings.predictors)
        if self.loop.controller is not controller:
            self._meet_controller()

    def _meet_controller(self) -> None:
        controller = self.loop.controller
        self._learner = controller if isinstance(controller, LawLearner) else None
        self._predictors.meet_controller()
        if self._learner is not None:
            self._learner.begin(self._limits, self._steer, self._interval_s)

    def save(self) -> dict[str, Any]:
        """Everything that was learned, as JSON data."""
        return {
            "loop": self.loop.save(),
            "reference": self.reference.save(),
            "predictors": self._predictors.save(),
            "utc_offset_s": self.utc.offset_s,
        }

    def restore(self, saved: dict[str, Any], downtime_s: float | None) -> None:
        """Resume from `save`, before the first step. The downtime is None when it is unknown.

        Damaged data raises KeyError, TypeError or ValueError; start again with a new engine.
        """
        self.loop.restore(saved["loop"], downtime_s)
        self.reference.restore(saved["reference"])
        self._predictors.restore(saved["predictors"])
        (self.utc.offset_s,) = finite_floats([saved["utc_offset_s"]], 1)
