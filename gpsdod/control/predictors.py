"""The predictors' place in the engine: before the loop they forecast, after it they learn.

They learn only in lock, from measurements that the loop accepted. A correction has its own recent
mean removed and is limited to a few times the residual's size, so it cannot hide a real change of
phase or frequency. It does delay the news of one, which would make a fast loop unstable, so it is
applied only while the loop is much slower than that mean, and the mean itself is small.
"""

import math
from collections.abc import Sequence

from gpsdod.clock.clock import Clock
from gpsdod.clock.measurement import Measurement
from gpsdod.control.loop import Loop
from gpsdod.control.settings import ControllerName
from gpsdod.gnss.position_error import position_error_m
from gpsdod.model.clamp import clamp
from gpsdod.model.epoch import Epoch, Reception
from gpsdod.model.saving import Part
from gpsdod.model.solution import ClockSolution
from gpsdod.model.status import Mode, PredictorScore
from gpsdod.predict import long_range
from gpsdod.predict.bank import PROOF_SAMPLES, Bank
from gpsdod.predict.catalogue import make_bank
from gpsdod.predict.long_range import HORIZON_S, LEAD_S, LongRange
from gpsdod.predict.score import Score
from gpsdod.predict.settings import PredictorSettings

_LIMIT = 3.0  # times the residual's RMS
_MEAN_EPOCHS = 16
_SLOW_EPOCHS = 8 * _MEAN_EPOCHS
_MEMORY = 512
_GAIN_NEEDED = 0.8  # in mean square, for a correction to be applied
_REPORT_EPOCHS = 60


def _are_used(settings: PredictorSettings, controller: ControllerName) -> bool:
    # The other controllers steer on the estimate, which bridges a gap by itself.
    return settings.correct or controller in ("pi", "gls")


def without_bystanders(
    settings: PredictorSettings, controller: ControllerName
) -> PredictorSettings:
    """Leaves out the predictors that would only be scored, for a driver that shows no scores."""
    enabled = settings.enabled if _are_used(settings, controller) else ()
    long_range = "off" if settings.long_range == "score" else settings.long_range
    return settings.model_copy(update={"enabled": enabled, "long_range": long_range})


class Predictors:
    def __init__(
        self, settings: PredictorSettings, loop: Loop, clock: Clock, interval_s: float
    ) -> None:
        self._loop, self._clock = loop, clock
        self._interval_s = interval_s
        self._settings = settings
        self._long_range = LongRange(interval_s, self._hours_frequency)
        self._breaks = clock.tracker.breaks
        self.scores: tuple[PredictorScore, ...] = ()
        self._since_solution = _REPORT_EPOCHS
        self._new_bank()

    @property
    def _used(self) -> bool:
        return _are_used(self._settings, self._loop.settings.controller)

    def _new_bank(self) -> None:
        settings = self._settings
        self._bank: Bank | None = None
        if settings.enabled:
            self._bank = make_bank(settings.enabled, settings.dimension, self._interval_s, False)
        self._waiting: list[tuple[float | None, Sequence[float] | None]] = []
        self._wants_position = "kalman-position" in settings.enabled
        self._plain, self._corrected = Score(_MEMORY), Score(_MEMORY)
        self._mean_s = self._offered_s = self._taken_s = 0.0
        self._gap_s = math.inf
        self._until_report = 0

    def reconfigure(self, settings: PredictorSettings) -> None:
        before, self._settings = self._settings, settings
        self._catch_up()
        if (before.enabled, before.dimension) != (settings.enabled, settings.dimension):
            learned = self._bank and before.dimension == settings.dimension and self._bank.save()
            self._new_bank()
            if learned and self._bank:
                self._bank.restore(learned)
        self._until_report = 0

    def forecast(self, epoch: Epoch, measurement: Measurement) -> None:
        """Adds to the measurement what the predictors know."""
        settings = self._settings
        self._taken_s = 0.0
        # With a sensor the loop follows the temperature itself, and a cycle would count twice.
        if settings.long_range == "holdover" and epoch.temperature_c is None:
            measurement.forecast_frequency = self._long_range.correction
        if measurement.phase_s is None:
            if self._used and self._gap_s < settings.bridge and self._helps(1.0):
                measurement.bridge_s = 0.0 if self._correcting() else self._offered_s + self._mean_s
        elif settings.correct and not self._gap_s and self._correcting():
            self._taken_s = self._offered_s
            measurement.phase_s -= self._taken_s
            # The loop now sees less noise than there is, which must not narrow its bound.
            hidden_s = math.sqrt(self._plain.square - self._corrected.square)
            measurement.bias_s = math.hypot(measurement.bias_s, hidden_s)

    def learn(self, solution: ClockSolution | None, reception: Reception) -> None:
        """After the loop's step, with what the featured source gave."""
        tracker = self._clock.tracker
        accepted_s = tracker.accepted_s if self._loop.mode is Mode.LOCKED else None
        if self._bank is not None:
            residual_s = None
            if accepted_s is not None:
                residual_s = accepted_s + self._taken_s - tracker.estimator.phase_s
            self._gap_s = self._gap_s + self._interval_s if residual_s is None else 0.0
            if self._gap_s <= self._settings.bridge + self._interval_s:
                position = self._position(solution, reception) if self._wants_position else None
                self._waiting.append((residual_s, position))
                if self._used:
                    self._offer(residual_s, self._catch_up())
        if self._settings.long_range != "off":
            if tracker.breaks != self._breaks:
                self._breaks = tracker.breaks
                self._long_range.interrupt()
            self._long_range.add(None if accepted_s is None else tracker.free_phase_s)
        if not self._until_report:
            self._until_report, self.scores = _REPORT_EPOCHS, self._report()
        self._until_report -= 1

    def prepare(self) -> None:
        """Once the actuator is written: the work for the next report, which would delay a write."""
        if not self._until_report:
            self._catch_up()

    def _position(
        self, solution: ClockSolution | None, reception: Reception
    ) -> Sequence[float] | None:
        """Our own where there is a solution: a timing receiver holds its position fixed."""
        if solution is not None:
            self._since_solution = 0
            return position_error_m(solution.satellites)
        self._since_solution += 1
        position_m = reception.health.position_m
        return position_m if self._since_solution > _REPORT_EPOCHS else None

    def _catch_up(self) -> float:
        """Returns the next forecast. When only scores are wanted, a batch costs half as much."""
        if (bank := self._bank) is None:
            return 0.0
        for residual_s, position in self._waiting:
            if self._wants_position:
                bank.locate(position)
            bank.step(residual_s)
        self._waiting.clear()
        return bank.combined

    def _offer(self, residual_s: float | None, forecast_s: float) -> None:
        if residual_s is not None:
            self._plain.add(residual_s - self._mean_s)
            self._corrected.add(residual_s - self._mean_s - self._offered_s)
            self._mean_s += (forecast_s - self._mean_s) / _MEAN_EPOCHS
        limit_s = _LIMIT * math.sqrt(self._plain.square)
        self._offered_s = clamp(forecast_s - self._mean_s, -limit_s, limit_s)

    def _helps(self, share: float) -> bool:
        plain = self._plain
        return plain.count >= 2 * PROOF_SAMPLES and self._corrected.square < share * plain.square

    def _correcting(self) -> bool:
        return (
            self._settings.correct
            and self._helps(_GAIN_NEEDED)
            and self._clock.tracker.pace.time_constant_s >= _SLOW_EPOCHS * self._interval_s
            and self._mean_s**2 < _LIMIT**2 * self._corrected.square
        )

    def _hours_frequency(self) -> float:
        """What holdover would expect of the free-running oscillator."""
        now, start, end = (
            self._clock.holdover.predict(s)[0] for s in (1, LEAD_S, LEAD_S + HORIZON_S)
        )
        return self._clock.tracker.free_frequency + (end - start) / HORIZON_S - now

    def _report(self) -> tuple[PredictorScore, ...]:
        self._catch_up()
        scores = []
        if (bank := self._bank) is not None:
            for member, weight in zip(bank.members, bank.weights, strict=True):
                scores.append(PredictorScore(member.name, member.score.rms, weight, member.resets))
            scores.append(PredictorScore("combined", bank.score.rms, float(self._correcting()), 0))
        if self._settings.long_range != "off":
            network = self._long_range.weight
            rows = zip(
                long_range.NAMES, self._long_range.scores, (1 - network, 0.0, network), strict=True
            )
            scores += [PredictorScore(name, score.rms, weight, 0) for name, score, weight in rows]
        if self._loop.learner is not None:
            scores.append(self._loop.learner.score())
        return tuple(scores)

    def parts(self) -> dict[str, Part]:
        parts = {"long_range": Part(self._long_range.save, self._long_range.restore)}
        if self._bank is not None:
            name = f"predictors.{self._settings.dimension}"
            parts[name] = Part(self._bank.save, self._bank.restore)
        return parts
