"""The disciplining loop: each epoch, update the estimate, choose the mode, then steer."""

import math
from typing import Any

from gpsdod.clock.holdover import Holdover
from gpsdod.clock.settings import HoldoverSettings
from gpsdod.clock.tracker import Tracker
from gpsdod.control import alarms
from gpsdod.control.alignment import Alignment
from gpsdod.control.controller import Situation
from gpsdod.control.controllers import make_controller
from gpsdod.control.drive import Drive
from gpsdod.control.guard import SlopeGuard
from gpsdod.control.modes import Facts, next_mode
from gpsdod.control.settings import LoopSettings
from gpsdod.model.clamp import clamp
from gpsdod.model.epoch import Alarm, Command, Epoch, Limits, Measurement, Mode, Status

UNKNOWN_BOUND_S = 0.5  # a pulse is never further than this from some second
_LOW_MARGIN = 0.1
_SLOPE_DOUBT = 0.1
_LONG_SLEW_S = 3600.0


class Loop:
    def __init__(
        self,
        settings: LoopSettings,
        holdover: HoldoverSettings,
        limits: Limits,
        steer: float,
        interval_s: float,
    ) -> None:
        self.mode = Mode.WARMUP
        self.tracker = Tracker(settings, interval_s)
        self.holdover = Holdover(holdover, self.tracker)
        self.controller = make_controller(settings)
        self._settings = settings
        self._interval_s = interval_s
        self._drive = Drive(limits, steer)
        self._guard = SlopeGuard(self._drive, self.tracker, interval_s)
        self._alignment = Alignment(settings, self.tracker)
        # A gap or a run of outliers is bridged for as long as the gate needs to judge it.
        self._bridged_s = 1.7 * self.tracker.epochs_to_judge * interval_s
        self._dwell_s = 3 * self._bridged_s
        self._t_s: float | None = None
        self._downtime_s = self._warm_s = self._within_s = self._beyond_range_s = 0.0
        self._manual = self._held = self._steering = False
        self._steps = 0

    def hold(self) -> None:
        """Ignore the reference until `resume`."""
        self._held, self._manual = True, False

    def manual(self) -> None:
        """Leave the actuator to the user until `resume`."""
        self._held, self._manual = False, True

    def resume(self) -> None:
        self._held = self._manual = False

    def reconfigure(self, settings: LoopSettings, holdover: HoldoverSettings) -> None:
        if settings.controller != self._settings.controller:
            self.controller = make_controller(settings)
            self._steering = False
        self._settings, self.holdover.settings = settings, holdover
        self._alignment.reconfigure(settings)
        self.tracker.reconfigure(settings)

    def retune(self, limits: Limits, steer: float) -> None:
        """The tuning law was measured anew; `steer` is the present code under the new law."""
        self._drive = Drive(limits, steer)
        self._guard = SlopeGuard(self._drive, self.tracker, self._interval_s)
        self.tracker.restart()

    def expect_shift(self, shift_s: float) -> None:
        """The measurements will move by this much, because the pulse or its target did."""
        self.tracker.stepped(shift_s)
        self._guard.check.stepped(shift_s)

    def applied(self, steer: float | None, stepped_s: float, response: float | None = None) -> None:
        """`response` is the change of frequency that this write makes by a learned, curved law."""
        self.tracker.refit()
        before = self._drive.steer
        self._drive.applied(steer)
        change = self._drive.steer - before
        if response is not None:
            self.tracker.add_nonlinearity(response - change)
        untried = not self.tracker.has_locked or self.mode is Mode.MANUAL
        if untried and abs(change) > 4 * self._drive.limits.step:
            self.tracker.estimator.widen(frequency=_SLOPE_DOUBT * change)
        if self.mode is Mode.MANUAL and change:
            self.tracker.expect_anything()
        if stepped_s:
            self._steps += 1
            self.expect_shift(stepped_s)

    def bound_s(self, error_s: float, variance: float) -> float:
        """The 95th percentile of |time error|, for a normal error about an estimate."""
        sigma_s = math.sqrt(variance + self.tracker.unseen_variance)
        return clamp(math.hypot(error_s, 0.31 * sigma_s) + 1.65 * sigma_s, 0.0, UNKNOWN_BOUND_S)

    def step(self, epoch: Epoch, measurement: Measurement) -> tuple[Command, Status]:
        elapsed_s = self._downtime_s if self._t_s is None else epoch.t_s - self._t_s
        self._t_s = epoch.t_s
        self._estimate(epoch, measurement, elapsed_s)
        bound_s = UNKNOWN_BOUND_S
        if self.tracker.started:
            variance = self.holdover.phase_variance() + measurement.bias_s**2
            error_s = abs(self.tracker.estimator.phase_s) + self.tracker.misfit_s
            bound_s = self.bound_s(error_s, variance)
        self.mode = next_mode(self.mode, self._facts(bound_s, min(elapsed_s, self._interval_s)))
        locked = self.mode is Mode.LOCKED
        if locked:
            self.tracker.has_locked = True
            self._alignment.locked()
            self._guard.locked()
        self.holdover.learn(elapsed_s, locked, epoch.temperature_c)
        return self._command(measurement), self._status(measurement, bound_s)

    def _estimate(self, epoch: Epoch, measurement: Measurement, elapsed_s: float) -> None:
        tracker, phase_s = self.tracker, measurement.phase_s
        tracker.advance(self._drive.steer, elapsed_s)
        self._warm_s += elapsed_s
        had_locked = tracker.has_locked
        if tracker.started and not epoch.oscillator_ready:
            tracker.relearn()
        if not epoch.continuous:
            tracker.expect_anything()
            self._guard.check.interrupt()
        if self._held or not epoch.oscillator_ready or self._warm_s < self._settings.warmup:
            phase_s = None
        self._guard.observe(phase_s, elapsed_s)
        if self._guard.check.probing:
            phase_s = None
        tracker.observe(None if phase_s is None else phase_s - self._alignment.offset_s)
        if had_locked and not tracker.has_locked:
            self.holdover.power_on()
            self._alignment.power_on()
        if tracker.has_locked and tracker.blind_s > self._bridged_s:
            self.holdover.coast(min(elapsed_s, self._interval_s), measurement.forecast_frequency)
        else:
            self.holdover.end_outage()

    def _facts(self, bound_s: float, elapsed_s: float) -> Facts:
        tracker, probing = self.tracker, self._guard.check.probing
        tracking = (
            tracker.blind_s <= self._bridged_s
            and tracker.jump_s is None
            and not (self._held or tracker.unconfirmed or probing)
        )
        in_range = not tracker.started or self._drive.reaches(-tracker.estimator.frequency)
        self._beyond_range_s = 0.0 if in_range else self._beyond_range_s + elapsed_s
        threshold_s = max(self._settings.lock_threshold, 4 * tracker.reference_sigma_s)
        good = tracking and in_range and bound_s < threshold_s and not tracker.misfit_s
        self._within_s = self._within_s + elapsed_s if good else 0.0
        return Facts(
            self._manual,
            self._guard.runaway is not None or self._drive.failed or self._out_of_range,
            tracker.started,
            tracking,
            tracker.has_locked and not probing,
            self._within_s >= self._dwell_s,
            bound_s > 1.5 * threshold_s or not in_range,
        )

    @property
    def _out_of_range(self) -> bool:
        return self._beyond_range_s > self._dwell_s

    def _command(self, measurement: Measurement) -> Command:
        drive = self._drive
        steering, self._steering = self._steering, False
        if self.mode is Mode.MANUAL:
            self._guard.abandon()
            return Command(None)
        if (test := self._guard.steer(self._out_of_range)) is not None:
            return Command(drive.request(test))
        if self._guard.runaway is not None or not self.tracker.started:
            return Command(None)
        step_s = 0.0
        if self.mode is Mode.ACQUIRING:
            error = self.tracker.estimator.frequency + drive.steer
            step_s = self._alignment.step_s(drive.limits.can_step_pulse, error)
        situation = self._situation(step_s, measurement.bridge_s)
        if not steering:
            self.controller.start(situation)
        self._steering = True
        wanted = clamp(self.controller.steer(situation), situation.lowest, situation.highest)
        change = clamp(wanted - situation.steer, -situation.max_change, situation.max_change)
        return Command(drive.request(situation.steer + change), step_s)

    def _situation(self, step_s: float, bridge_s: float | None) -> Situation:
        tracker, settings, limits = self.tracker, self._settings, self._drive.limits
        phase_s, frequency = tracker.estimator.phase_s + step_s, tracker.estimator.frequency
        measured_s = None if bridge_s is None else phase_s + bridge_s
        if tracker.accepted_s is not None:
            measured_s = tracker.accepted_s + step_s
        tracker.adapt_bandwidth(self.mode is Mode.LOCKED)
        lowest, highest = limits.minimum, limits.maximum
        if self._alignment.in_service:
            slew = settings.slew_limit
            if self.mode is not Mode.LOCKED:  # leave room for the error of a fresh estimate
                slew -= min(2 * math.sqrt(tracker.estimator.frequency_variance), slew / 2)
            lowest = clamp(-frequency - slew, limits.minimum, limits.maximum)
            highest = clamp(-frequency + slew, limits.minimum, limits.maximum)
        return Situation(
            self._interval_s,
            measured_s,
            phase_s,
            frequency,
            self.holdover.drift_per_s(),
            self._drive.smooth_steer,
            lowest,
            highest,
            settings.max_steering_rate * self._interval_s,
            tracker.time_constant_s,
            tracker.settling,
            tracker.free_phase_s,
            self._drive.gain,
        )

    def _alarms(self, measurement: Measurement, bound_s: float, margin: float) -> tuple[Alarm, ...]:
        tracker, found = self.tracker, list(measurement.alarms)
        if self._held:
            found.append(alarms.HELD)
        elif tracker.jump_s is not None:
            found.append(alarms.reference_jump(tracker.jump_s))
        elif tracker.blind_s > self._bridged_s and measurement.phase_s is None and not found:
            found.append(alarms.NO_REFERENCE)
        if slope := self._guard.alarm():
            found.append(slope)
        if self._drive.failed:
            found.append(alarms.ACTUATOR_FAILED)
        if self._out_of_range:
            found.append(alarms.OUT_OF_RANGE)
        elif margin < _LOW_MARGIN and tracker.has_locked:
            found.append(alarms.LOW_MARGIN)
        if self.mode is Mode.HOLDOVER and bound_s > self.holdover.settings.limit:
            found.append(alarms.BOUND_EXCEEDED)
        if self.mode is Mode.ACQUIRING and self._slew_time_s() > _LONG_SLEW_S:
            found.append(alarms.LONG_SLEW)
        return tuple(found)

    def _slew_time_s(self) -> float:
        limits = self._drive.limits
        if not self._steering or (limits.can_step_pulse and self._alignment.may_step()):
            return 0.0
        rate = (limits.maximum - limits.minimum) / 2
        if self._alignment.in_service:
            rate = min(rate, self._settings.slew_limit)
        return abs(self.tracker.estimator.phase_s) / rate

    def _status(self, measurement: Measurement, bound_s: float) -> Status:
        tracker, drive, offset_s = self.tracker, self._drive, self._alignment.offset_s
        estimator, known = tracker.estimator, tracker.started
        frequency = estimator.frequency
        margin = drive.margin(-frequency if known else drive.steer)
        return Status(
            self.mode,
            bound_s,
            None if measurement.phase_s is None else measurement.phase_s - offset_s,
            estimator.phase_s if known else None,
            frequency + drive.smooth_steer if known else None,
            frequency if known else None,
            estimator.drift_per_s if known else None,
            drive.steer,
            margin,
            tracker.crossover_s,
            tracker.blind_s if self.mode is Mode.HOLDOVER else 0.0,
            self.holdover.reach_s,
            offset_s,
            tracker.outliers,
            self._steps,
            self._alarms(measurement, bound_s, margin),
        )

    def save(self) -> dict[str, Any]:
        return {
            "interval_s": self._interval_s,
            "tracker": self.tracker.save(),
            "holdover": self.holdover.save(),
            "controller": {self._settings.controller: self.controller.save()},
            "limits": list(self._drive.configured[:3]),
            "gain": self._drive.gain,
            "offset_s": self._alignment.offset_s,
            "manual": self._manual,
            "held": self._held,
        }

    def restore(self, saved: dict[str, Any], downtime_s: float | None) -> None:
        self._manual, self._held = bool(saved["manual"]), bool(saved["held"])
        if saved["interval_s"] != self._interval_s:
            return
        self.tracker.restore(saved["tracker"])
        self.holdover.restore(saved["holdover"])
        if self._settings.controller in saved["controller"]:
            self.controller.restore(saved["controller"][self._settings.controller])
        if self._settings.alignment == "frequency":
            self._alignment.offset_s = float(saved["offset_s"])
        same_actuator = saved["limits"] == list(self._drive.configured[:3])
        if same_actuator:
            self._drive.set_gain(float(saved["gain"]))
        if not same_actuator or downtime_s is None or downtime_s < 0:
            self.tracker.restart()
        elif self.tracker.has_locked:
            self._downtime_s = downtime_s
            self._warm_s = self._settings.warmup
