"""The only way in: reports and events go in, and a command and a frozen status come out.

The engine reads no clock, file or socket, and no result depends on a later sample. Its driver
calls `step`, carries out the command, then says what really happened with an `Applied` event. A
driver with devices gives their reports as events, and takes its epochs from `epochs`.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from gpsdod.clock.clock import Clock
from gpsdod.clock.measurement import ClockForecast
from gpsdod.clock.settings import HoldoverSettings
from gpsdod.control.calibration_run import CalibrationRun
from gpsdod.control.loop import Loop
from gpsdod.control.predictors import Predictors
from gpsdod.control.seconds import WholeSeconds
from gpsdod.control.settings import LoopSettings
from gpsdod.control.target import Target, TargetSettings
from gpsdod.control.unit import UnitFollower
from gpsdod.control.verdict import Assessor, Evidence, Requirements
from gpsdod.control.watch import PAPER_LIMITS, PaperClock, WatchSettings
from gpsdod.model import events
from gpsdod.model.actuator import Command, Limits
from gpsdod.model.alarms import Alarm
from gpsdod.model.epoch import Epoch
from gpsdod.model.notices import TARGET_MOVED
from gpsdod.model.saving import DAMAGE, DamagedPart, Part
from gpsdod.model.status import CalibrationStatus, Mode, Status
from gpsdod.predict.settings import PredictorSettings
from gpsdod.settings import Section
from gpsdod.sources.collector import Collector
from gpsdod.sources.ensemble import Ensemble
from gpsdod.sources.setup import SelectionSettings, SourceSetup

if TYPE_CHECKING:  # the networks are slow to import, and few benches use them
    from gpsdod.predict.atmosphere.forecaster import Forecaster
    from gpsdod.predict.atmosphere.model import Model


class EngineSettings(Section):
    """The sections of the configuration that hold whatever the devices are."""

    loop: LoopSettings = LoopSettings()
    holdover: HoldoverSettings = HoldoverSettings()
    target: TargetSettings = TargetSettings()
    predictors: PredictorSettings = PredictorSettings()
    selection: SelectionSettings = SelectionSettings()
    watch: WatchSettings = WatchSettings()


class Reload(NamedTuple):
    """Take new settings, and keep what was learned."""

    settings: EngineSettings
    requirements: Requirements = Requirements()
    sources: Sequence[SourceSetup] = ()  # the same ones, of which only the trust may differ


class ModelTrained(NamedTuple):
    """From a job of one of `Engine.forecasters`. Training is slow, so the driver arranges it."""

    source: int
    model: "Model"


Event = (
    events.Reported
    | events.Applied
    | events.Override
    | events.Settle
    | events.SourceCommand
    | events.Calibrate
    | events.EndCalibration
    | events.Resurvey
    | events.Rebooted
    | events.Failures
    | events.UtcForecast
    | Reload
    | ModelTrained
)
# Saved parts that describe one moment, so that no earlier save can stand in for them.
PERISHABLE = frozenset(
    {"estimate", "bound", "paper", "seconds", "unit", "lock", "overrides", "doubts"}
)
_BARE_PULSE, _NO_REQUIREMENTS = (SourceSetup(),), Requirements()


class Engine:
    def __init__(
        self,
        settings: EngineSettings,
        limits: Limits | None,
        steer: float = 0.0,
        interval_s: float = 1.0,
        *,
        sources: Sequence[SourceSetup] = _BARE_PULSE,
        requirements: Requirements = _NO_REQUIREMENTS,
        started_s: float = 0.0,
        keeps_time: bool = False,
    ) -> None:
        """`steer` is what the actuator applies at the start, and `started_s` is the steady clock
        by which reports will be timed. Without `limits` the clock is only watched. With
        `keeps_time` it counts its own seconds."""
        self.clock = Clock(settings.loop, settings.holdover, interval_s, sources[0].by_carrier)
        self.loop = Loop(settings.loop, self.clock, limits or PAPER_LIMITS, steer, interval_s)
        self.loop.exact = limits is None
        self.paper = PaperClock(settings.watch) if limits is None else None
        rating = sources[0].unit_rating
        self._unit = UnitFollower(rating) if rating and limits is None else None
        self._seconds = WholeSeconds() if keeps_time else None
        self.target = Target(settings.target, interval_s)
        self.sources = Ensemble(sources, settings.selection, self._forecast, interval_s)
        self.forecasters: dict[int, Forecaster] = {  # of the atmosphere, by source
            index: solved.forecaster
            for index, solved in enumerate(self.sources.solved)
            if solved and solved.forecaster
        }
        self._collector = Collector(sources, started_s)
        self._predictors = Predictors(settings.predictors, self.loop, self.clock, interval_s)
        self._assessor = Assessor(requirements)
        self._interval_s = interval_s
        self._calibration: CalibrationRun | None = None
        self._failures: tuple[Alarm, ...] = ()
        self._missed = 0

    @property
    def due_s(self) -> float:
        """When `epochs` may have another, if nothing more is reported."""
        return self._collector.due_s

    def epochs(self, now_s: float) -> list[Epoch]:
        """Those that the reports so far have completed, to be given to `step` in turn."""
        return self._collector.take(now_s)

    @property
    def calibrating(self) -> bool:
        return self._calibration is not None

    @property
    def home_code(self) -> int | None:
        """Where the actuator belongs, while a calibration has it."""
        run = self._calibration
        return None if run is None or run.is_over(self.loop.drive.held) else run.home_code

    def step(self, epoch: Epoch) -> tuple[Command, Status]:
        command, measured_s, calibration = self._decide(epoch)
        if self._unit is not None:
            return command, self._follow_unit(epoch, measured_s)
        status = self._status(epoch, measured_s, calibration)
        if self.paper is not None:
            return self.paper.take(command), self.paper.of_real_clock(status)
        return command, status

    def steer(self, epoch: Epoch) -> tuple[Command, Mode, float]:
        """`step` for an actuator whose driver wants only the mode and the bound of the status."""
        assert self.paper is None
        command = self._decide(epoch)[0]
        self.clock.tracker.notices.clear()
        return command, self.loop.mode, self.clock.bound.bound_s

    def _decide(self, epoch: Epoch) -> tuple[Command, float | None, CalibrationStatus | None]:
        """The command, the measured error, and how a calibration stands."""
        loop, sources, paper = self.loop, self.sources, self.paper
        loop.advance(epoch.t_s)
        if paper is not None:
            paper.advance(epoch.t_s)
        measurement = sources.measure(epoch)
        if self._unit is not None:
            return Command(None), measurement.phase_s, None
        if paper is not None and measurement.phase_s is not None:
            measurement.phase_s = paper.phase_s(measurement.phase_s, self._forecast().phase_s)
        if loop.learner is not None:
            steady = measurement.continuous and epoch.oscillator_ready
            loop.learner.measured(measurement.phase_s if steady else None, self.clock.tracker.noise)
        measurement.phase_s = self.target.error_s(measurement.phase_s, sources.dating.gps_s)
        measured_s = measurement.phase_s
        self._predictors.forecast(epoch, measurement)
        command = loop.step(epoch, measurement)
        if measured_s is not None:
            measured_s -= loop.alignment.offset_s
        calibration = None
        if self._calibration is not None:
            command, calibration = self._calibrate(epoch.t_s, measured_s, measurement.continuous)
        if self._seconds is not None:
            free = loop.mode is not Mode.MANUAL and not loop.held
            command = command._replace(whole_s=self._seconds.step_s(sources.dating, free))
        featured = sources.sources[sources.featured]
        self._predictors.learn(featured.sample.solution, featured.reception)
        return command, measured_s, calibration

    def _follow_unit(self, epoch: Epoch, phase_s: float | None) -> Status:
        assert self._unit is not None and self.paper is not None
        measured_s = self.target.error_s(phase_s, self.sources.dating.gps_s)
        limit_s, believed_s = (
            self.clock.holdover.settings.limit,
            None if self.loop.held else measured_s,
        )
        self._unit.follow(epoch.t_s, epoch.receptions[0].unit, believed_s, limit_s)
        status = self._unit.amend(self._status(epoch, measured_s, None))
        watched = self.paper.alarms(status.mode, status.phase_s, None, status.frequency)
        return replace(status, alarms=status.alarms + watched)

    @property
    def _zero_s(self) -> float:
        """What the first source reads when the output is right."""
        return self.target.phase_s + self.loop.alignment.offset_s

    def _forecast(self) -> ClockForecast:
        if self.paper is not None:
            return self.clock.forecast(self._zero_s - self.paper.correction_s, 0.0)
        return self.clock.forecast(self._zero_s, self.loop.drive.steer)

    def _calibrate(
        self, t_s: float, measured_s: float | None, continuous: bool
    ) -> tuple[Command, CalibrationStatus]:
        run, loop, drive = self._calibration, self.loop, self.loop.drive
        assert run is not None
        over = run.is_over(drive.held)
        steer = run.step(t_s, measured_s, continuous, drive.held)
        if not over:
            return Command(steer), run.status
        self._calibration, loop.lent = None, False
        if run.adopted is None:
            return Command(None), run.status
        law = run.adopted.law
        limits = law.limits(drive.configured.can_step_pulse)
        loop.retune(limits, law.frequency(run.home_code), list(run.adopted.points))
        return Command(None, law=law), run.status

    def _status(
        self, epoch: Epoch, measured_s: float | None, calibration: CalibrationStatus | None
    ) -> Status:
        loop, clock, sources = self.loop, self.clock, self.sources
        tracker, estimator, known = clock.tracker, clock.tracker.estimator, clock.tracker.started
        mode, margin, limit_s = loop.mode, loop.margin(), clock.holdover.settings.limit
        bound_s = clock.bound.bound_s
        if self._unit is not None:
            mode, bound_s = self._unit.latest[:2]
        states = sources.statuses(
            self._zero_s, loop.ignores_reference, tracker.doubts.jump is not None
        )
        featured, dating = states[sources.featured], sources.dating
        paper, seconds = self.paper, self._seconds
        aligned = loop.settings.alignment == "time"
        verdict = self._assessor.assess(
            Evidence(
                t_s=epoch.t_s,
                mode=mode,
                bound_s=bound_s,
                limit_s=limit_s,
                aligned=aligned,
                dated=sources.dated if seconds is None or seconds.right else False,
                sources=states,
                source_alarms=sources.alarms,
                astray_s=paper.astray_s(mode, measured_s) if paper and not self._unit else 0.0,
                on_frequency=paper is None or paper.on_frequency(estimator.frequency),
            )
        )
        alarms = (
            *sources.alarms,
            *self.target.alarms,
            *loop.alarms(measured_s is None and not (sources.alarms or self._unit), margin),
            *self._assessor.alarms,
            *(seconds.alarms if seconds else ()),
            *sources.warnings,
            *self._failures,
        )
        notices, tracker.notices = tuple(tracker.notices), []
        self._missed += epoch.arrived_s is None
        believed = states[sources.dater].state.in_use and mode is not Mode.HOLDOVER
        could_hold = mode is not Mode.FAULT and not clock.bound.rebooted
        return Status(
            t_s=epoch.t_s,
            mode=mode,
            verdict=verdict,
            alarms=alarms and tuple({(a.name, a.source): a for a in alarms}.values()),
            notices=notices,
            bound_s=bound_s,
            measured_s=measured_s,
            phase_s=estimator.phase_s if known else None,
            frequency=estimator.frequency + loop.drive.smooth_steer if known else None,
            oscillator_frequency=estimator.frequency if known else None,
            drift_per_s=estimator.drift_per_s if known else None,
            steer=loop.drive.steer,
            margin=margin,
            crossover_s=tracker.crossover_s,
            holdover_s=tracker.blind_s if mode is Mode.HOLDOVER else 0.0,
            holdover_reach_s=clock.holdover.reach_s if could_hold else None,
            holdover_limit_s=limit_s,
            offset_s=loop.alignment.offset_s,
            aligned=aligned,
            target_s=self.target.phase_s,
            outliers=tracker.outliers,
            pulse_steps=loop.pulse_steps,
            missed=self._missed,
            temperature_c=epoch.temperature_c,
            gps_s=dating.gps_s,
            leap_seconds=dating.leap_seconds,
            leap=dating.leap,
            pulse_wall_ns=dating.wall_ns if believed else None,
            sources=states,
            featured=featured,
            predictors=self._predictors.scores,
            calibration=calibration,
        )

    def handle(self, event: Event) -> Command | None:
        """A command is returned for what cannot wait for the next epoch."""
        loop = self.loop
        match event:
            case events.Applied():
                self._applied(event)
            case events.Reported():
                self._collector.add(event)
            case events.Failures():
                self._failures = tuple(failure.alarm() for failure in event.failures)
            case events.Override():
                loop.held, loop.manual = event.kind == "hold", event.kind == "manual"
            case events.Settle():
                self.clock.tracker.settle(event.kind)
                self.sources.settle(event)
            case events.SourceCommand():
                self.sources.command(event)
            case events.Calibrate():
                self._calibration = CalibrationRun(event, loop.drive.held, self._interval_s)
                loop.lent = True
            case events.EndCalibration() if self._calibration is not None:
                return Command(self._calibration.end())
            case events.Resurvey():
                self.sources.resurvey()
            case events.Rebooted():
                self._rebooted()
            case events.UtcForecast():
                self.target.set_forecast(event.points)
            case ModelTrained() if event.source in self.forecasters:
                self.forecasters[event.source].install(event.model)
            case Reload():
                self._reload(event)
        return None

    def _rebooted(self) -> None:
        self.clock.bound.rebooted = True
        if self._unit is not None:
            self._unit.forget()

    def _applied(self, event: events.Applied) -> None:
        steer, stepped_s, whole_s = self.paper.apply() if self.paper else event
        self.loop.applied(steer, stepped_s or 0.0)
        if event.stepped_s:
            self.sources.stepped(event.stepped_s)
        if self._seconds is not None and (whole_s or stepped_s):
            self.clock.tracker.restart()  # some cards lose milliseconds in every step
        if whole_s:  # it may have been reset
            self.loop.alignment.power_on()
        self._predictors.prepare()

    def _reload(self, reload: Reload) -> None:
        settings, before = reload.settings, self.target.settings
        self.target.settings = settings.target
        self.loop.expect_shift(before.phase_s - settings.target.phase_s)
        self.loop.reconfigure(settings.loop)
        self.clock.reconfigure(settings.loop, settings.holdover)
        if ahead_s := settings.target.phase_s - before.phase_s:
            notice = TARGET_MOVED.saying(ahead_ns=1e9 * ahead_s, slew=self.loop.slew_limit)
            self.clock.tracker.notices.append(notice)
        self._predictors.reconfigure(settings.predictors)
        self.sources.reconfigure(settings.selection, reload.sources)
        self._collector.reconfigure(reload.sources)
        self._assessor.requirements = reload.requirements
        if self.paper is not None:
            self.paper.settings = settings.watch

    def _parts(self) -> dict[str, Part]:
        optional = {"paper": self.paper, "seconds": self._seconds, "unit": self._unit}
        return {
            **{name: Part(part.save, part.restore) for name, part in optional.items() if part},
            **self.clock.parts(),
            **self.loop.parts(),
            **self.sources.parts(),
            **self._predictors.parts(),
            "utc_offset": Part(self.target.save, self.target.restore),
            "verdict": Part(self._assessor.save, self._assessor.restore),
        }

    def save(self) -> dict[str, Any]:
        """Everything that was learned, as JSON data, by part."""
        return {name: part.save() for name, part in self._parts().items()}

    def restore(self, saved: Mapping[str, Any], downtime_s: float | None) -> None:
        """Resume from `save`, before the first step. The downtime is None when it is unknown.

        A missing part starts afresh. After DamagedPart, try a new engine without that part.
        """
        for name, part in self._parts().items():
            if (key := name if name in saved else part.formerly or name) in saved:
                try:
                    json.dumps(saved[key], allow_nan=False)
                    part.restore(saved[key])
                except DAMAGE:
                    raise DamagedPart(key) from None
        self.clock.bound.rebooted |= "bound" not in saved  # it may have said so
        if self._unit is not None:
            self._unit.resume(downtime_s)
        if self.paper is not None:
            self.paper.resume(downtime_s, self.clock.tracker.estimator.frequency)
            self.loop.drive.applied(self.paper.rate)
            downtime_s = downtime_s if "paper" in saved else None
        self.loop.resume(downtime_s)
