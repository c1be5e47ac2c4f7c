"""The disciplining loop: each epoch, update the clock, choose the mode, then steer."""

import math
from typing import Any

from gpsdod.clock.clock import Clock
from gpsdod.clock.measurement import Measurement
from gpsdod.control.alignment import Alignment
from gpsdod.control.controller import Situation
from gpsdod.control.controllers import LawLearner, make_controller
from gpsdod.control.drive import Drive
from gpsdod.control.guard import SlopeGuard
from gpsdod.control.modes import Facts, next_mode
from gpsdod.control.settings import LoopSettings
from gpsdod.control.shaping import Shaping
from gpsdod.model import alarms
from gpsdod.model.actuator import Command, Limits
from gpsdod.model.alarms import Alarm
from gpsdod.model.clamp import clamp
from gpsdod.model.epoch import Epoch
from gpsdod.model.saving import Part
from gpsdod.model.status import Mode

_LOW_MARGIN = 0.1
_SLOPE_DOUBT = 0.1
_LONG_SLEW_S = 3600.0
_DWELL = 3  # times the longest bridged gap, within the threshold, before lock is claimed
_CONFIRMING_EPOCHS = 3  # the same for a lock that only a restart of the daemon interrupted
_UNLOCK = 1.5  # times the threshold, so that a marginal bound does not flap
_NOISY_THRESHOLD = 4  # times the reference's noise: the least threshold that it allows
# An atomic clock is kept for its frequency, which a crystal's slew would spoil.
_CRYSTAL_SLEW = 1e-8
_ATOMIC_SLEWS: dict[str | None, float] = {"rubidium": 5e-11, "caesium": 1e-11}
_SLEW_OVER_NOISE = 10  # at 100 s: one that proves noisy has less to spoil, and more to correct
_STEPS_SLEWED_S = 300.0  # a reference that keeps stepping must be caught up with between steps
_UNLOCKED_HASTE = 10  # while acquiring, the output is not said to be fit for frequency anyway
_ATOMIC_ADEV, _ATOMIC_AT_S = 7e-13, 3e4  # no crystal is this steady for so long


class Loop:
    def __init__(
        self, settings: LoopSettings, clock: Clock, limits: Limits, steer: float, interval_s: float
    ) -> None:
        self.settings = settings
        self.mode = Mode.WARMUP
        self.manual = self.held = False  # as the user asked
        self.lent = False  # a calibration has the actuator
        self.exact = False  # the steering is arithmetic, so its slope needs no check
        self.pulse_steps = 0
        self._clock, self._tracker = clock, clock.tracker
        self._interval_s = interval_s
        self._shaping = Shaping(self._tracker, interval_s)
        self._take_actuator(limits, steer)
        self._take_controller()
        self.alignment = Alignment(settings, self._tracker)
        self._dwell_s = _DWELL * clock.bridged_s
        self._t_s: float | None = None
        self._elapsed_s = self._downtime_s = 0.0
        self._warm_s = self._within_s = self._beyond_range_s = 0.0
        self._resuming_lock = self._same_actuator = False

    def _take_actuator(self, limits: Limits, steer: float) -> None:
        self.drive = Drive(limits, steer)
        self._guard = SlopeGuard(self.drive, self._tracker, self._interval_s)

    def _take_controller(self) -> None:
        self.controller = controller = make_controller(self.settings.controller)
        self.learner = controller if isinstance(controller, LawLearner) else None
        if self.learner is not None:
            self.learner.begin(self.drive.configured, self.drive.held, self._interval_s)
        self._steering = False

    def reconfigure(self, settings: LoopSettings) -> None:
        before, self.settings = self.settings, settings
        if settings.controller != before.controller:
            self._take_controller()
        self.alignment.reconfigure(settings)

    def retune(self, limits: Limits, steer: float, points: list[tuple[float, float]]) -> None:
        """Take a new tuning law. `steer` is the present code under it, and `points` are the pairs
        of steering, by that law, and measured frequency that it was fitted to."""
        self._take_actuator(limits, steer)
        self._tracker.restart()
        if self.learner is not None:
            self.learner.begin(limits, steer, self._interval_s)
            self.learner.calibrated(points)

    def expect_shift(self, shift_s: float) -> None:
        """The measurements will move by this much, because the pulse or its target did."""
        self._tracker.stepped(shift_s)
        self._guard.check.stepped(shift_s)

    def applied(self, steer: float | None, stepped_s: float) -> None:
        tracker, drive, response = self._tracker, self.drive, None
        if self.learner is not None:
            response = self.learner.applied(drive.held if steer is None else steer, stepped_s)
        if tracker.refit():
            self._shaping.prepare(self.settings.time_constant)
        before = drive.steer
        drive.applied(steer)
        change = drive.steer - before
        if response is not None:
            tracker.add_nonlinearity(response - change)
        untried = not self.exact and (not tracker.has_locked or self.mode is Mode.MANUAL)
        if untried and abs(change) > 4 * drive.limits.step:
            tracker.estimator.widen(frequency=_SLOPE_DOUBT * change)
        if self.mode is Mode.MANUAL and change:
            tracker.expect_anything()
        if stepped_s:
            self.pulse_steps += 1
            self.expect_shift(stepped_s)

    def advance(self, t_s: float) -> None:
        """Carry the estimate to the next epoch, before its measurements are looked at."""
        self._elapsed_s = self._downtime_s if self._t_s is None else t_s - self._t_s
        self._t_s = t_s
        self._warm_s += self._elapsed_s
        self._tracker.advance(self.drive.steer, self._elapsed_s)

    def step(self, epoch: Epoch, measurement: Measurement) -> Command:
        self._estimate(epoch, measurement)
        self.mode = next_mode(self.mode, self._facts(min(self._elapsed_s, self._interval_s)))
        locked = self.mode is Mode.LOCKED
        if locked:
            self._tracker.has_locked = True
            self._resuming_lock = False
            self.alignment.locked()
            self._guard.locked()
        self._clock.holdover.learn(self._elapsed_s, locked, epoch.temperature_c)
        return self._command(measurement)

    @property
    def slew_limit(self) -> float:
        if (limit := self.settings.slew_limit) is not None:
            return limit
        kind, noise = self.settings.oscillator, self._tracker.noise
        if kind is None and noise.oscillator_adev(_ATOMIC_AT_S) < _ATOMIC_ADEV:
            kind = "rubidium"
        if (gentle := _ATOMIC_SLEWS.get(kind)) is None:
            return _CRYSTAL_SLEW
        stepping = self._tracker.plausibility.stepping_s / _STEPS_SLEWED_S
        gentle = max(gentle, _SLEW_OVER_NOISE * noise.oscillator_adev(100), stepping)
        return min(gentle * (_UNLOCKED_HASTE if self.mode is Mode.ACQUIRING else 1), _CRYSTAL_SLEW)

    @property
    def ignores_reference(self) -> bool:
        return self.held and not self.lent

    def _estimate(self, epoch: Epoch, measurement: Measurement) -> None:
        tracker, phase_s, ready = self._tracker, measurement.phase_s, epoch.oscillator_ready
        had_locked = tracker.has_locked
        if tracker.started and not ready:
            tracker.relearn()
        if not measurement.continuous:
            tracker.expect_anything()
        if not measurement.continuous or measurement.new_noise_s is not None:
            self._guard.check.interrupt()
        if self.ignores_reference or not ready or self._warm_s < self.settings.warmup:
            phase_s = None
        self._guard.observe(phase_s, self._elapsed_s)
        if phase_s is not None:
            phase_s = None if self._guard.check.probing else phase_s - self.alignment.offset_s
        self._clock.observe(phase_s, measurement, self._elapsed_s)
        if had_locked and not tracker.has_locked:
            self._clock.holdover.power_on()
            self.alignment.power_on()

    def _facts(self, elapsed_s: float) -> Facts:
        tracker, probing = self._tracker, self._guard.check.probing
        bound_s = self._clock.bound.tracking_s
        tracking = tracker.doubts.jump is None and not (
            self._clock.blind or self.ignores_reference or tracker.unconfirmed or probing
        )
        in_range = not tracker.started or self.drive.reaches(-tracker.estimator.frequency)
        self._beyond_range_s = 0.0 if in_range else self._beyond_range_s + elapsed_s
        threshold_s = max(
            self.settings.lock_threshold,
            _NOISY_THRESHOLD * tracker.reference_sigma_s,
            tracker.plausibility.stepping_s,
        )
        good = tracking and in_range and bound_s < threshold_s and not tracker.misfit_s
        self._within_s = self._within_s + elapsed_s if good else 0.0
        self._resuming_lock &= bound_s < threshold_s and tracker.doubts.jump is None
        dwell_s = _CONFIRMING_EPOCHS * self._interval_s if self._resuming_lock else self._dwell_s
        return Facts(
            manual=self.manual or self.lent,
            faulty=self._guard.runaway is not None or self.drive.failed or self._out_of_range,
            warm=tracker.started,
            tracking=tracking,
            has_locked=tracker.has_locked and not probing,
            within=self._within_s >= dwell_s and not (self._resuming_lock and tracker.blind_s),
            outside=bound_s > _UNLOCK * threshold_s or not in_range,
            near=bound_s < threshold_s and in_range,
        )

    @property
    def _out_of_range(self) -> bool:
        return self._beyond_range_s > self._dwell_s

    def _command(self, measurement: Measurement) -> Command:
        drive = self.drive
        steering, self._steering = self._steering, False
        if self.mode is Mode.MANUAL:
            self._guard.abandon()
            return Command(None)
        if (
            not self.exact
            and (test := self._guard.steer(self._out_of_range, self.learner)) is not None
        ):
            return Command(drive.request(test))
        if self._guard.runaway is not None or not self._tracker.started:
            return Command(None)
        step_s = 0.0
        if self.mode is Mode.ACQUIRING:
            error = self._tracker.estimator.frequency + drive.steer
            step_s = self.alignment.step_s(drive.limits.can_step_pulse, error)
        situation = self._situation(step_s, measurement.bridge_s, steering)
        if not steering:
            self.controller.start(situation)
        self._steering = True
        wanted = self.controller.steer(situation)
        learned = self.learner is not None and self.learner.steering
        if not learned:
            wanted = clamp(wanted, situation.lowest, situation.highest)
        change = clamp(wanted - situation.steer, -situation.max_change, situation.max_change)
        if not learned:
            change /= self._tracker.pace.caution
        return Command(drive.request(situation.steer + change), step_s)

    def _situation(self, step_s: float, bridge_s: float | None, steering: bool) -> Situation:
        tracker, settings, limits = self._tracker, self.settings, self.drive.limits
        phase_s, frequency = tracker.estimator.phase_s + step_s, tracker.estimator.frequency
        measured_s = None if bridge_s is None else phase_s + bridge_s
        if tracker.accepted_s is not None:
            measured_s = tracker.accepted_s + step_s
        error_sigmas = abs(tracker.estimator.phase_s) / tracker.reference_sigma_s
        tracker.pace.adapt(error_sigmas, self.mode is Mode.LOCKED)
        drift_per_s, time_constant_s = (
            self._clock.holdover.drift_per_s(),
            tracker.pace.time_constant_s,
        )
        if settings.controller in ("mpc", "neural-mpc"):  # the others filter for themselves
            shaping = self._shaping
            shaping.step(
                self.mode is Mode.LOCKED and steering, self._elapsed_s, settings.time_constant
            )
            if shaping.active:
                phase_s, frequency = shaping.phase_s, shaping.frequency
                drift_per_s, time_constant_s = shaping.drift_per_s, shaping.time_constant_s
        lowest, highest = limits.minimum, limits.maximum
        if self.alignment.in_service:
            slew = self.slew_limit
            if self.mode is not Mode.LOCKED:  # leave room for the error of a fresh estimate
                slew -= min(2 * math.sqrt(tracker.estimator.frequency_variance), slew / 2)
            lowest = clamp(-frequency - slew, limits.minimum, limits.maximum)
            highest = clamp(-frequency + slew, limits.minimum, limits.maximum)
        return Situation(
            interval_s=self._interval_s,
            measured_s=measured_s,
            phase_s=phase_s,
            frequency=frequency,
            drift_per_s=drift_per_s,
            steer=self.drive.smooth_steer,
            lowest=lowest,
            highest=highest,
            max_change=settings.max_steering_rate * self._interval_s,
            time_constant_s=time_constant_s,
            phase_interval_s=settings.gls_phase_interval,
            settling=tracker.pace.settling,
            free_phase_s=tracker.free_phase_s,
            gain=self.drive.gain,
        )

    def margin(self) -> float:
        tracker, drive = self._tracker, self.drive
        return drive.margin(-tracker.estimator.frequency if tracker.started else drive.steer)

    def alarms(self, unexplained_gap: bool, margin: float) -> list[Alarm]:
        """`unexplained_gap` is true if no source gives a phase, and none says why."""
        tracker, found = self._tracker, []
        if self.ignores_reference:
            found.append(alarms.HELD)
        elif (jump := tracker.doubts.jump) is not None and jump.ambiguous:
            apart_ns = 1e9 * abs(jump.phase_s)
            found.append(alarms.FREQUENCY_JUMP.saying(rate=abs(jump.frequency), apart_ns=apart_ns))
        elif jump is not None:
            found.append(alarms.REFERENCE_JUMP.saying(moved_s=-jump.phase_s))
        elif unexplained_gap and self._clock.blind:
            found.append(alarms.NO_REFERENCE)
        if tracker.doubts.accepted_s is not None:
            found.append(alarms.JUMP_ACCEPTED.saying(ahead_ns=1e9 * tracker.doubts.accepted_s))
        if slope := self._guard.alarm():
            found.append(slope)
        if self.drive.failed:
            found.append(alarms.ACTUATOR_FAILED)
        if self._out_of_range:
            found.append(alarms.OUT_OF_RANGE)
        elif margin < _LOW_MARGIN and tracker.has_locked:
            found.append(alarms.LOW_MARGIN)
        if self.mode is Mode.ACQUIRING and self._slew_time_s() > _LONG_SLEW_S:
            found.append(alarms.LONG_SLEW)
        if self._clock.bound.rebooted and tracker.started:
            found.append(alarms.REBOOTED)
        return found

    def _slew_time_s(self) -> float:
        limits = self.drive.limits
        if not self._steering or (limits.can_step_pulse and self.alignment.may_step()):
            return 0.0
        rate = (limits.maximum - limits.minimum) / 2
        if self.alignment.in_service:
            rate = min(rate, self.slew_limit)
        return abs(self._tracker.estimator.phase_s) / rate

    def parts(self) -> dict[str, Part]:
        controller = self.controller
        return {
            "overrides": Part(lambda: [self.manual, self.held], self._restore_overrides),
            "actuator": Part(self._save_actuator, self._restore_actuator),
            "lock": Part(self._save_lock, self._restore_lock),
            f"controller.{self.settings.controller}": Part(controller.save, controller.restore),
        }

    def _restore_overrides(self, saved: list[Any]) -> None:
        self.manual, self.held = map(bool, saved)

    def _save_actuator(self) -> dict[str, Any]:
        return {"limits": list(self.drive.configured[:3]), "gain": self.drive.gain}

    def _restore_actuator(self, saved: dict[str, Any]) -> None:
        self._same_actuator = saved["limits"] == list(self.drive.configured[:3])
        if not saved["gain"] > 0:
            raise ValueError("the saved gain is impossible")
        if self._same_actuator:
            self.drive.set_gain(float(saved["gain"]))

    def _save_lock(self) -> dict[str, Any]:
        locked = self.mode is Mode.LOCKED or self._resuming_lock
        return {"locked": locked, "offset_s": self.alignment.offset_s}

    def _restore_lock(self, saved: dict[str, Any]) -> None:
        self._resuming_lock = bool(saved["locked"])
        if self.settings.alignment == "frequency":
            self.alignment.offset_s = float(saved["offset_s"])

    def resume(self, downtime_s: float | None) -> None:
        """After the parts were restored. The downtime is None when it is unknown."""
        if not self._same_actuator or downtime_s is None or downtime_s < 0:
            self._tracker.restart()
        elif self._tracker.has_locked:
            self._downtime_s = downtime_s
            self._warm_s = self.settings.warmup
