"""Closes the engine's loop on two records, with an ideal actuator and meter."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from gpsdod.engine import Engine, EngineSettings
from gpsdod.model.actuator import Limits
from gpsdod.model.clamp import clamp
from gpsdod.model.epoch import Epoch, Reception
from gpsdod.model.events import Applied
from gpsdod.model.status import Status

DEFAULT_LIMITS = Limits(step=1e-13, minimum=-1e-6, maximum=1e-6, can_step_pulse=True)


class Sample(NamedTuple):
    t_s: float
    error_s: float  # steered output minus true time
    steer: float  # in force until the next sample
    status: Status


class ClosedLoop:
    """The engine sees only steered oscillator minus reference."""

    def __init__(
        self,
        settings: EngineSettings,
        limits: Limits = DEFAULT_LIMITS,
        interval_s: float = 1.0,
        response: Callable[[float], float] = float,
    ) -> None:
        """`response` gives the frequency that the oscillator really gets for a steering."""
        self.engine = Engine(settings, limits, 0.0, interval_s)
        self.steer = 0.0
        self.response = response
        self._limits = limits
        self.interval_s = interval_s
        self._count = 0
        self._added_s = 0.0

    def step(
        self, oscillator_s: float, reference_s: float, temperature_c: float | None = None
    ) -> Sample:
        t_s = self._count * self.interval_s
        error_s = oscillator_s + self._added_s
        phase_s = error_s - reference_s
        epoch = Epoch(
            t_s, (Reception(phase_s=None if math.isnan(phase_s) else phase_s),), temperature_c
        )
        command, status = self.engine.step(epoch)
        if command.steer is not None:
            step, minimum, maximum, _ = self._limits
            self.steer = clamp(round(command.steer / step) * step, minimum, maximum)
        self.engine.handle(Applied(self.steer, command.step_s))
        self._added_s += self.response(self.steer) * self.interval_s + command.step_s
        self._count += 1
        return Sample(t_s, error_s, self.steer, status)

    def run(self, oscillator_s: Iterable[float], reference_s: Iterable[float]) -> Iterator[Sample]:
        """Until the shorter record ends."""
        return map(self.step, map(float, oscillator_s), map(float, reference_s))
