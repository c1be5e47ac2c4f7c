"""Closes the engine's loop on records of phase, with an ideal actuator and meter."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from gpsdod.engine import Engine, EngineSettings
from gpsdod.model.actuator import Command, Limits
from gpsdod.model.clamp import clamp
from gpsdod.model.epoch import Epoch, Reception
from gpsdod.model.events import Applied
from gpsdod.model.status import Mode, Status
from gpsdod.sources.setup import SourceSetup

DEFAULT_LIMITS = Limits(step=1e-13, minimum=-1e-6, maximum=1e-6, can_step_pulse=True)


class Sample(NamedTuple):
    t_s: float
    error_s: float  # steered output minus true time
    steer: float  # in force until the next sample
    status: Status


def _received(phase_s: float) -> Reception:
    return Reception() if math.isnan(phase_s) else Reception(phase_s=phase_s, arrived_s=0.0)


class ClosedLoop:
    """The engine sees only steered oscillator minus reference. A record is a measured phase, so
    each reference is a bare pulse, whatever method made it."""

    def __init__(
        self,
        settings: EngineSettings,
        limits: Limits = DEFAULT_LIMITS,
        interval_s: float = 1.0,
        response: Callable[[float], float] = float,
        references: int = 1,
    ) -> None:
        """`response` gives the frequency that the oscillator really gets for a steering."""
        sources = [SourceSetup(name=str(number + 1)) for number in range(references)]
        self.engine = Engine(settings, limits, 0.0, interval_s, sources=sources)
        self.steer = 0.0
        self.response = response
        self._limits = limits
        self.interval_s = interval_s
        self._count = 0
        self._added_s = 0.0

    def step(
        self,
        oscillator_s: float,
        reference_s: float | tuple[float, ...],
        temperature_c: float | None = None,
    ) -> Sample:
        references_s = reference_s if isinstance(reference_s, tuple) else (reference_s,)
        epoch, error_s = self._measure(oscillator_s, references_s, temperature_c)
        command, status = self.engine.step(epoch)
        self._apply(command)
        return Sample(epoch.t_s, error_s, self.steer, status)

    def step_briefly(
        self, oscillator_s: float, references_s: tuple[float, ...], temperature_c: float | None
    ) -> tuple[float, float, float, Mode, float]:
        """The same, and faster, with the mode and the bound in place of the status."""
        epoch, error_s = self._measure(oscillator_s, references_s, temperature_c)
        command, mode, bound_s = self.engine.steer(epoch)
        self._apply(command)
        return epoch.t_s, error_s, self.steer, mode, bound_s

    def _measure(
        self, oscillator_s: float, references_s: tuple[float, ...], temperature_c: float | None
    ) -> tuple[Epoch, float]:
        error_s = oscillator_s + self._added_s
        receptions = tuple([_received(error_s - each_s) for each_s in references_s])
        return Epoch(self._count * self.interval_s, receptions, temperature_c), error_s

    def _apply(self, command: Command) -> None:
        if command.steer is not None:
            step, minimum, maximum, _ = self._limits
            self.steer = clamp(round(command.steer / step) * step, minimum, maximum)
        self.engine.handle(Applied(self.steer, command.step_s))
        self._added_s += self.response(self.steer) * self.interval_s + command.step_s
        self._count += 1

    def run(
        self, oscillator_s: Iterable[float], *references_s: Iterable[float]
    ) -> Iterator[Sample]:
        """Until the shortest record ends."""
        return map(
            self.step,
            map(float, oscillator_s),
            zip(*(map(float, each) for each in references_s), strict=False),
        )
