"""Acts on the slope check: probes when in doubt, then adapts the gain or stops steering."""

from gpsdod.clock.tracker import Tracker
from gpsdod.control.controllers import LawLearner
from gpsdod.control.drive import Drive
from gpsdod.control.slope import SlopeCheck, is_near_one
from gpsdod.model import alarms
from gpsdod.model.alarms import Alarm

_RETRY_S = 600.0
_REPEATS = 2  # of a doubtful probe, each twice as large, for a controller that learns from them
_USABLE_GAINS = (0.1, 10.0)


class SlopeGuard:
    def __init__(self, drive: Drive, tracker: Tracker, interval_s: float) -> None:
        self.check = SlopeCheck(interval_s)
        self.runaway: Alarm | None = None
        self._drive = drive
        self._tracker = tracker
        self._safe = self._about = drive.held
        self._repeats = 0
        self._since_probe_s = 0.0

    def observe(self, phase_s: float | None, elapsed_s: float) -> None:
        self._since_probe_s += elapsed_s
        steered_s = (self._drive.steer + self._tracker.course.nonlinearity) * elapsed_s
        self.check.observe(phase_s, steered_s, self._tracker.noise)

    def locked(self) -> None:
        self.check.locked()
        self._safe = self._drive.held

    def abandon(self) -> None:
        if self.check.probing:
            self.check.verdict()

    def steer(self, out_of_range: bool, learner: LawLearner | None) -> float | None:
        """The steering to apply instead of the controller's, around a probe."""
        check, drive = self.check, self._drive
        if not check.probing:
            retry = self.runaway is not None and self._since_probe_s > _RETRY_S
            troubled = out_of_range or (
                self._tracker.pace.surprises > 0 and not self._tracker.has_locked
            )
            if not (check.suspected is not None or retry or (troubled and not check.probed)):
                return None
            self._about = drive.gain * self._safe if retry else -self._tracker.estimator.frequency
            self._repeats = 0
            check.start_probe(self._about, drive.limits, self._tracker.noise)
        if (steer := check.next_probe()) is not None:
            return steer
        ratio = check.verdict()
        if learner is not None and learner.steering:
            ratio = 1.0  # it predicted this probe, whereas the verdict takes a lag for a slope
        elif learner is not None and not is_near_one(ratio or 0.0) and self._repeats < _REPEATS:
            self._repeats += 1
            check.start_probe(self._about, drive.limits, self._tracker.noise, 2**self._repeats)
            return check.next_probe()
        self._since_probe_s = 0.0
        if ratio is not None and (self.runaway is not None or not is_near_one(ratio)):
            gain = drive.gain * ratio
            usable = _USABLE_GAINS[0] < gain < _USABLE_GAINS[1]
            self.runaway = None if usable else _runaway(gain)
            drive.set_gain(gain if usable and not is_near_one(gain) else 1.0)
            self._tracker.relearn()
        stopped = self.runaway is not None or not self._tracker.started
        return drive.gain * self._safe if stopped else None

    def alarm(self) -> Alarm | None:
        if self.runaway is not None:
            return self.runaway
        if self.check.probing:
            return alarms.PROBING_SLOPE
        return None if self._drive.gain == 1 else alarms.WRONG_SLOPE.saying(ratio=self._drive.gain)


def _runaway(gain: float) -> Alarm:
    if abs(gain) < _USABLE_GAINS[0]:
        return alarms.NO_RESPONSE
    return alarms.OPPOSITE_SLOPE if gain < 0 else alarms.STEEP_SLOPE.saying(ratio=gain)
