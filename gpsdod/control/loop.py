"""The disciplining loop: each epoch, update the estimate, choose the mode, then steer."""

import math
from typing import Any

from gpsdod.control import alarms
from gpsdod.control.controller import Situation
from gpsdod.control.controllers import make_controller
from gpsdod.control.drive import Drive
from gpsdod.control.modes import Facts, next_mode
from gpsdod.control.settings import HoldoverSettings, LoopSettings
from gpsdod.control.slope import SlopeCheck, is_near_one
from gpsdod.control.tracker import Tracker
from gpsdod.epoch import Alarm, Command, Epoch, Limits, Measurement, Mode, Status

UNKNOWN_BOUND_S = 0.5  # a pulse is never further than this from some second
_MOST_STEPS = 5
_DWELL_EPOCHS = 60
_BRIDGED_EPOCHS = 20  # a gap or a run of outliers this short is not yet holdover
_LOW_MARGIN = 0.1
_REPROBE_S = 600.0
_SLOPE_DOUBT = 0.1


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
        self.controller = make_controller(settings)
        self._settings = settings
        self._holdover = holdover
        self._interval_s = interval_s
        self._drive = Drive(limits, steer)
        self._slope = SlopeCheck(interval_s)
        epochs = 1 if interval_s <= 4 else 0.25
        self._dwell_s = _DWELL_EPOCHS * epochs * interval_s
        self._bridged_s = _BRIDGED_EPOCHS * epochs * interval_s
        self._t_s: float | None = None
        self._downtime_s = 0.0
        self._warm_s = 0.0
        self._within_s = 0.0
        self._beyond_range_s = 0.0
        self._offset_s = 0.0
        self._safe_steer = steer
        self._runaway: Alarm | None = None
        self._runaway_s = 0.0
        self._manual = self._held = self._steering = False
        self._steps = self._steps_in_a_row = 0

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
        if settings.alignment == "time":
            self._move_target(-self._offset_s)
        self._settings, self._holdover = settings, holdover
        self.tracker.reconfigure(settings)

    def retune(self, limits: Limits, steer: float) -> None:
        """The tuning law was measured anew; `steer` is the present code under the new law."""
        self._drive = Drive(limits, steer)
        self._slope = SlopeCheck(self._interval_s)
        self._safe_steer = steer
        self._runaway = None
        self.tracker.restart()

    def expect_shift(self, shift_s: float) -> None:
        """The measurements will move by this much, because the target did."""
        self.tracker.stepped(shift_s)
        self._slope.interrupt()

    def applied(self, steer: float | None, stepped_s: float) -> None:
        before = self._drive.steer
        self._drive.applied(steer)
        change = abs(self._drive.steer - before)
        if change > 4 * self._drive.limits.step and self.mode is not Mode.LOCKED:
            self.tracker.estimator.widen(frequency=_SLOPE_DOUBT * change)
        if stepped_s:
            self._steps += 1
            self.expect_shift(stepped_s)

    def step(self, epoch: Epoch, measurement: Measurement) -> tuple[Command, Status]:
        elapsed_s = self._downtime_s if self._t_s is None else epoch.t_s - self._t_s
        self._t_s = epoch.t_s
        self._estimate(epoch, measurement.phase_s, elapsed_s)
        bound_s = self._bound_s(measurement.bias_s)
        self.mode = next_mode(self.mode, self._facts(bound_s, min(elapsed_s, self._interval_s)))
        if self.mode is Mode.LOCKED:
            self.tracker.proven = True
            self._steps_in_a_row = 0
            self._safe_steer = self._drive.steer / self._drive.gain
        command = self._command()
        return command, self._status(measurement, bound_s)

    def _estimate(self, epoch: Epoch, phase_s: float | None, elapsed_s: float) -> None:
        tracker, steer = self.tracker, self._drive.steer
        tracker.advance(steer, elapsed_s)
        self._warm_s += elapsed_s
        self._runaway_s += elapsed_s
        if not epoch.oscillator_ready:
            tracker.restart()
        if not epoch.continuous:
            tracker.lose_phase()
            self._slope.interrupt()
        if self._held or not epoch.oscillator_ready or self._warm_s < self._settings.warmup:
            phase_s = None
        self._slope.observe(phase_s, steer * elapsed_s, tracker.noise)
        if phase_s is not None:
            phase_s -= self._offset_s
        tracker.observe(None if self._slope.probing else phase_s)

    def _bound_s(self, bias_s: float) -> float:
        if not self.tracker.started:
            return UNKNOWN_BOUND_S
        estimator = self.tracker.estimator
        sigma_s = math.sqrt(estimator.phase_variance + bias_s**2)
        # The 95th percentile of |error|, for a normal error about the estimate.
        return min(math.hypot(estimator.phase_s, 0.31 * sigma_s) + 1.65 * sigma_s, UNKNOWN_BOUND_S)

    def _facts(self, bound_s: float, elapsed_s: float) -> Facts:
        tracker = self.tracker
        tracking = (
            tracker.blind_s <= self._bridged_s
            and tracker.jump_s is None
            and not (self._held or tracker.restored or self._slope.probing)
        )
        in_range = self._drive.margin(-tracker.estimator.frequency) > 0 or not tracker.started
        self._beyond_range_s = 0.0 if in_range else self._beyond_range_s + elapsed_s
        threshold_s = max(self._settings.lock_threshold, 4 * tracker.reference_sigma_s)
        good = tracking and in_range and bound_s < threshold_s
        self._within_s = self._within_s + elapsed_s if good else 0.0
        return Facts(
            self._manual,
            self._runaway is not None or self._drive.failed or self._out_of_range,
            tracker.started,
            tracking,
            tracker.proven and not self._slope.probing,
            self._within_s >= self._dwell_s,
            bound_s > 1.5 * threshold_s or not in_range,
        )

    @property
    def _out_of_range(self) -> bool:
        return self._beyond_range_s > self._dwell_s

    def _command(self) -> Command:
        steering, self._steering = self._steering, False
        if self.mode is Mode.MANUAL:
            if self._slope.probing:
                self._slope.verdict()
            return Command(None)
        if (test := self._test_slope()) is not None:
            return Command(self._drive.request(test))
        if self._runaway is not None or not self.tracker.started:
            return Command(None)
        step_s = self._pulse_step()
        situation = self._situation(step_s)
        if not steering:
            self.controller.start(situation)
        self._steering = True
        wanted = min(max(self.controller.steer(situation), situation.lowest), situation.highest)
        change = min(max(wanted - situation.steer, -situation.max_change), situation.max_change)
        return Command(self._drive.request(situation.steer + change), step_s)

    def _situation(self, step_s: float) -> Situation:
        tracker, settings, limits = self.tracker, self._settings, self._drive.limits
        estimator = tracker.estimator
        phase_s, frequency = estimator.phase_s + step_s, estimator.frequency
        if abs(phase_s) > 6 * tracker.reference_sigma_s:
            tracker.hurry()
        lowest, highest = limits.minimum, limits.maximum
        if tracker.proven:
            lowest = min(max(-frequency - settings.slew_limit, lowest), limits.maximum)
            highest = max(min(-frequency + settings.slew_limit, highest), limits.minimum)
        return Situation(
            self._interval_s,
            None if tracker.accepted_s is None else tracker.accepted_s + step_s,
            phase_s,
            frequency,
            estimator.drift_per_s,
            self._drive.smooth_steer,
            lowest,
            highest,
            settings.max_steering_rate * self._interval_s,
            tracker.time_constant_s,
            tracker.settling,
        )

    def _pulse_step(self) -> float:
        settings, tracker = self._settings, self.tracker
        phase_s = tracker.estimator.phase_s
        if (
            self.mode is not Mode.ACQUIRING
            or tracker.blind_s > 0
            or abs(phase_s) < max(settings.step_threshold, 6 * tracker.reference_sigma_s)
        ):
            return 0.0
        if settings.alignment == "frequency":
            self._move_target(phase_s)
            return 0.0
        allowed = not tracker.proven or settings.recovery == "step"
        if not (allowed and self._drive.limits.can_step_pulse):
            return 0.0
        # Until the frequency is right, a step would only have to be made again.
        error = tracker.estimator.frequency + self._drive.steer
        slewing = error * phase_s < 0
        if self._steps_in_a_row >= _MOST_STEPS or (self._steps_in_a_row and not slewing):
            return 0.0
        self._steps_in_a_row += 1
        return -phase_s

    def _move_target(self, shift_s: float) -> None:
        self._offset_s += shift_s
        self.tracker.stepped(-shift_s)

    def _test_slope(self) -> float | None:
        """The steering of a slope probe, while one runs."""
        slope, drive = self._slope, self._drive
        if not slope.probing:
            retry = self._runaway is not None and self._runaway_s > _REPROBE_S
            if not (slope.suspicious or retry or (self._out_of_range and not slope.probed)):
                return None
            start = drive.steer if self._out_of_range else drive.gain * self._safe_steer
            slope.start_probe(start, drive.limits, self.tracker.noise)
        if (steer := slope.next_probe()) is not None:
            return steer
        ratio = slope.verdict()
        self._runaway_s = 0.0
        if ratio is not None and (self._runaway is not None or not is_near_one(ratio)):
            gain = drive.gain * ratio
            usable = 0.1 < gain < 10
            self._runaway = None if usable else alarms.runaway(gain)
            drive.set_gain(gain if usable and not is_near_one(gain) else 1.0)
            self._steps_in_a_row = min(self._steps_in_a_row, _MOST_STEPS - 1)
            self.tracker.relearn()
        return None if self.tracker.started else drive.gain * self._safe_steer

    def _alarms(self, measurement: Measurement, bound_s: float, margin: float) -> tuple[Alarm, ...]:
        tracker, found = self.tracker, list(measurement.alarms)
        if self._held:
            found.append(alarms.HELD)
        elif self._slope.probing:
            found.append(alarms.PROBING)
        elif tracker.jump_s is not None:
            found.append(alarms.reference_jump(tracker.jump_s))
        elif tracker.blind_s > self._bridged_s and measurement.phase_s is None and not found:
            found.append(alarms.NO_REFERENCE)
        if self._runaway is not None:
            found.append(self._runaway)
        elif self._drive.gain != 1:
            found.append(alarms.wrong_slope(self._drive.gain))
        if self._drive.failed:
            found.append(alarms.ACTUATOR_FAILED)
        if self._out_of_range:
            found.append(alarms.OUT_OF_RANGE)
        elif margin < _LOW_MARGIN and tracker.proven:
            found.append(alarms.LOW_MARGIN)
        if self.mode is Mode.HOLDOVER and bound_s > self._holdover.limit:
            found.append(alarms.BOUND_EXCEEDED)
        if self.mode is Mode.ACQUIRING and self._slew_time_s() > 3600:
            found.append(alarms.LONG_SLEW)
        return tuple(found)

    def _slew_time_s(self) -> float:
        if not self._steering or 0 < self._steps_in_a_row < _MOST_STEPS:
            return 0.0
        limits = self._drive.limits
        rate = self._settings.slew_limit if self.tracker.proven else limits.maximum - limits.minimum
        return abs(self.tracker.estimator.phase_s) / rate

    def _status(self, measurement: Measurement, bound_s: float) -> Status:
        tracker, drive = self.tracker, self._drive
        estimator, known = tracker.estimator, tracker.started
        frequency = estimator.frequency
        margin = drive.margin(-frequency if known else drive.steer)
        return Status(
            self.mode,
            bound_s,
            None if measurement.phase_s is None else measurement.phase_s - self._offset_s,
            estimator.phase_s if known else None,
            frequency + drive.smooth_steer if known else None,
            frequency if known else None,
            estimator.drift_per_s if known else None,
            drive.steer,
            margin,
            tracker.crossover_s,
            tracker.blind_s if self.mode is Mode.HOLDOVER else 0.0,
            None,
            self._offset_s,
            tracker.outliers,
            self._steps,
            self._alarms(measurement, bound_s, margin),
        )

    def save(self) -> dict[str, Any]:
        return {
            "interval_s": self._interval_s,
            "tracker": self.tracker.save(),
            "controller": {self._settings.controller: self.controller.save()},
            "limits": list(self._drive.configured[:3]),
            "gain": self._drive.gain,
            "offset_s": self._offset_s,
            "manual": self._manual,
            "held": self._held,
        }

    def restore(self, saved: dict[str, Any], downtime_s: float | None) -> None:
        self._manual, self._held = bool(saved["manual"]), bool(saved["held"])
        if saved["interval_s"] != self._interval_s:
            return
        self.tracker.restore(saved["tracker"])
        if self._settings.controller in saved["controller"]:
            self.controller.restore(saved["controller"][self._settings.controller])
        if self._settings.alignment == "frequency":
            self._offset_s = float(saved["offset_s"])
        if saved["limits"] != list(self._drive.configured[:3]):
            self.tracker.restart()
            return
        self._drive.set_gain(float(saved["gain"]))
        if downtime_s is None or downtime_s < 0:
            self.tracker.restart()
        elif self.tracker.proven:
            self._downtime_s = downtime_s
            self._warm_s = self._settings.warmup
