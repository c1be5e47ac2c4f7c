"""One reference: its sample each epoch, and how it stands with the others and with the user."""

import math
from collections import deque
from statistics import median
from typing import TYPE_CHECKING, Any

from gpsdod.model.epoch import Reception
from gpsdod.model.saving import Part
from gpsdod.model.status import Authenticity, SourceState
from gpsdod.sources.departure import FreeRecord
from gpsdod.sources.offset import Offset
from gpsdod.sources.sample import Sample, pulse_sample
from gpsdod.sources.select import Candidate
from gpsdod.sources.setup import SourceSetup
from gpsdod.sources.solved import SolvedPhase

if TYPE_CHECKING:
    from gpsdod.sources.checks.panel import Panel

_MEDIAN_OF = 5  # epochs, so that two wild pulses start no vote
_MEDIAN_NOISE = 0.54  # of one sample's
_MISSES_BORNE = 3  # epochs, before another source takes over
LOST_EPOCHS = 10
_NOISE_MEMORY = 256  # epochs
_WILD = 25.0  # times the mean square
_USUAL_NOISE_S, _LEAST_NOISE_S = 2e-9, 1e-12


class Source:
    def __init__(self, index: int, setup: SourceSetup, interval_s: float) -> None:
        self.index, self.setup, self.name = index, setup, setup.name
        self.solved = SolvedPhase(setup) if setup.uses_raw else None
        self.checks: Panel | None = None
        if setup.gnss is not None and setup.checked:
            from gpsdod.sources.checks import panel

            self.checks = panel.Panel(self.solved)
        self.sample = Sample(None)
        self.reception = Reception()
        self.offset = Offset(setup.offset_s if index else 0.0, interval_s)
        self.record = FreeRecord(interval_s)
        self.disabled = False
        self.verdict: SourceState | None = None  # rejected or disputed, until it is cleared
        self.missed = 0  # epochs in a row without a phase
        self.heard = 0  # epochs since it was last lost
        self.voted = False  # since then
        self.agreed = 0  # epochs in a row, while it is rejected
        self.gap_s = 0.0  # from the followed source, when they were last compared
        self.residual_s = 0.0  # its recent phase less the clock's forecast, before the offset
        self._residuals_s: deque[float] = deque(maxlen=_MEDIAN_OF)
        self._phases_s: deque[float] = deque(maxlen=3)
        self._variance, self._noise_samples = _USUAL_NOISE_S**2, 0

    def measure(self, t_s: float, reception: Reception) -> None:
        sample = self.solved.sample(t_s, reception) if self.solved else pulse_sample(reception)
        if self.checks is not None:
            reception, sample = self.checks.screen(t_s, self.setup.trust.checks, reception, sample)
        self.reception, self.sample = reception, sample
        if (phase_s := self.sample.phase_s) is None:
            self.missed += 1
            if reception.excuse is not None:
                self.sample = self.sample._replace(alarms=(*self.sample.alarms, reception.excuse))
            return
        self.missed = 0
        self._phases_s.append(phase_s)
        if len(self._phases_s) == 3:
            first_s, second_s, _ = self._phases_s
            square = (phase_s - 2 * second_s + first_s) ** 2 / 6 + _LEAST_NOISE_S**2
            self._noise_samples += self._noise_samples < _NOISE_MEMORY
            self._variance += (min(square, _WILD * self._variance) - self._variance) / (
                self._noise_samples + 1
            )

    @property
    def noise_s(self) -> float:
        """From one epoch to the next. Slow errors, and so a drag, add nothing to it."""
        return math.sqrt(self._variance)

    def compare(self, expected_s: float) -> None:
        """With the phase that the clock expects of the first source."""
        if self.missed >= LOST_EPOCHS or not self.reception.continuous:
            self._residuals_s.clear()
            self.heard, self.voted = 0, False
        if self.sample.phase_s is not None:
            ahead_s = self.offset.ahead_s
            residual_s = math.remainder(self.sample.phase_s + ahead_s - expected_s, 1.0) - ahead_s
            self._residuals_s.append(residual_s)
            self.residual_s = median(self._residuals_s)
        self.heard += bool(self._residuals_s)

    def shift(self, shift_s: float) -> None:
        """The clock's forecast has moved by this much."""
        self._residuals_s = deque((each_s - shift_s for each_s in self._residuals_s), _MEDIAN_OF)
        self.residual_s -= shift_s

    @property
    def present(self) -> bool:
        gone = self.missed > _MISSES_BORNE or self.sample.distrusted or self.disabled
        return bool(self._residuals_s) and not gone

    @property
    def authenticity(self) -> Authenticity | None:
        authentication = self.solved.authentication if self.solved else None
        return authentication.state if authentication else None

    @property
    def authenticated(self) -> bool:
        """With `warn` the data is verified, but unsigned data still sets the time."""
        authentication = self.solved.authentication if self.solved else None
        required = authentication is not None and authentication.required
        return required and self.authenticity is Authenticity.FRESH and not self.sample.distrusted

    @property
    def error_s(self) -> float:
        return self.residual_s + self.offset.ahead_s

    def candidate(self, departure: float | None = None) -> Candidate:
        return Candidate(self.index, self.error_s, _MEDIAN_NOISE * self.noise_s, departure)

    def parts(self) -> dict[str, Part]:
        parts = self.solved.parts() if self.solved else {}
        parts |= self.checks.parts() if self.checks else {}
        parts["standing"] = Part(self._save_standing, self._restore_standing)
        return parts

    def _save_standing(self) -> dict[str, Any]:
        return {"disabled": self.disabled, "verdict": self.verdict, "gap_s": self.gap_s}

    def _restore_standing(self, saved: dict[str, Any]) -> None:
        self.disabled, self.gap_s = bool(saved["disabled"]), abs(saved["gap_s"])
        self.verdict = saved["verdict"] and SourceState(saved["verdict"])
