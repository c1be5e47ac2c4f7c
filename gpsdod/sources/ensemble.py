"""The source, and what it gives the clock."""

from collections.abc import Sequence

from gpsdod.clock.measurement import Measurement
from gpsdod.model.alarms import Alarm
from gpsdod.model.epoch import Epoch
from gpsdod.model.saving import Part
from gpsdod.model.status import SourceState, SourceStatus
from gpsdod.sources.sample import pulse_sample
from gpsdod.sources.setup import SourceSetup
from gpsdod.sources.solved import SolvedPhase


class Ensemble:
    def __init__(self, setups: Sequence[SourceSetup]) -> None:
        (self._setup,) = setups
        self.solved = (SolvedPhase(self._setup) if self._setup.uses_raw else None,)
        self.surveys = any(
            s.gnss and s.gnss.method != "pulse" and not s.gnss.position for s in setups
        )
        self.featured = self.dater = 0
        self.alarms: tuple[Alarm, ...] = ()

    def measure(self, epoch: Epoch) -> Measurement:
        (reception,), (solved,) = epoch.receptions, self.solved
        sample = solved.sample(epoch.t_s, reception) if solved else pulse_sample(reception)
        self._sample, self.dating = sample, reception
        self.dated = True if reception.gps_s is not None else None
        self.alarms, self.warnings = sample.alarms, reception.warnings
        return Measurement(
            phase_s=sample.phase_s, continuous=reception.continuous, bias_s=sample.bias_s
        )

    def statuses(
        self, measured_s: float | None, ignored: bool, jumped: bool
    ) -> tuple[SourceStatus, ...]:
        sample = self._sample
        if sample.phase_s is None:
            state = SourceState.DISTRUSTED if sample.distrusted else SourceState.NO_PULSE
        elif jumped:
            state = SourceState.REJECTED
        else:
            state = SourceState.USABLE if ignored else SourceState.SELECTED
        return (SourceStatus(self._setup.name, state, measured_s, self.dating, sample.solution),)

    def resurvey(self) -> None:
        for solved in filter(None, self.solved):
            solved.solver.resurvey()

    def parts(self) -> dict[str, Part]:
        parts = self.solved[0].parts() if self.solved[0] else {}
        return {f"{name}.{self._setup.name}": part for name, part in parts.items()}
