"""One epoch, from measurements to a steering command: measure, check, estimate, steer.

The engine reads no clock, file or socket, and no result depends on a later sample. Its driver
calls `step`, carries out the command, then reports what really happened with `applied`.
"""

from typing import Any

from pydantic import Field

from gpsdod.control.loop import Loop
from gpsdod.control.settings import HoldoverSettings, LoopSettings
from gpsdod.epoch import Command, Epoch, Limits, Status
from gpsdod.reference import PulseReference, Reference
from gpsdod.settings import Seconds, Section


class TargetSettings(Section):
    """Where the output pulse belongs, against the reference."""

    cable_delay: Seconds = Field(0, ge=0, le=1e-3)
    """The delay from the antenna to the receiver. The output is advanced by as much."""
    pulse_offset: Seconds = Field(0, gt=-1, lt=1)
    """How long after the second the output pulse should come."""

    @property
    def phase_s(self) -> float:
        """What the meter reads when the output is right."""
        return self.cable_delay - self.pulse_offset


class EngineSettings(Section):
    """The sections of the configuration that the engine reads."""

    loop: LoopSettings = LoopSettings()
    holdover: HoldoverSettings = HoldoverSettings()
    target: TargetSettings = TargetSettings()


class Engine:
    def __init__(
        self, settings: EngineSettings, limits: Limits, steer: float = 0.0, interval_s: float = 1.0
    ) -> None:
        """`steer` is what the actuator applies at the start."""
        self._target = settings.target
        self.reference: Reference = PulseReference()
        self.loop = Loop(settings.loop, settings.holdover, limits, steer, interval_s)

    def step(self, epoch: Epoch) -> tuple[Command, Status]:
        measurement = self.reference.measure(epoch)
        if measurement.phase_s is not None:
            error_s = measurement.phase_s - self._target.phase_s
            measurement = measurement._replace(phase_s=error_s - round(error_s))
        command, status = self.loop.step(epoch, measurement)
        status.solution = measurement.solution
        return command, status

    def applied(self, steer: float | None, stepped_s: float = 0.0) -> None:
        """What the actuator holds after rounding and clamping, or None if the write failed.

        Also call it after moving the actuator or stepping the pulse by hand.
        """
        self.loop.applied(steer, stepped_s)

    def reconfigure(self, settings: EngineSettings) -> None:
        """Take new settings, and keep what was learned."""
        before, self._target = self._target, settings.target
        self.loop.expect_shift(before.phase_s - self._target.phase_s)
        self.loop.reconfigure(settings.loop, settings.holdover)

    def save(self) -> dict[str, Any]:
        """Everything that was learned, as JSON data."""
        return {"loop": self.loop.save(), "reference": self.reference.save()}

    def restore(self, saved: dict[str, Any], downtime_s: float | None) -> None:
        """Resume from `save`, before the first step. The downtime is None when it is unknown.

        Damaged data raises KeyError, TypeError or ValueError; start again with a new engine.
        """
        self.loop.restore(saved["loop"], downtime_s)
        self.reference.restore(saved["reference"])
