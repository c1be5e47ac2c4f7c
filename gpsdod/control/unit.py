"""Following a ready-made GPSDO that steers itself.

Its loop hides the oscillator's wander, so an estimator fed with its offsets would promise too good
a holdover, and would take each jam of its pulse for a fault of the reference. The mode and the
errors are therefore the unit's own, and the bound rests on them and on its rating:

    while it measures:   bound = |offset| + accuracy
    t seconds later:     bound = that + y·t·(1 + t / 2 days),   y = its holdover frequency
"""

import math
from collections import deque
from dataclasses import replace
from statistics import median
from typing import Any, NamedTuple

from gpsdod.clock.bound import UNKNOWN_BOUND_S
from gpsdod.model import alarms
from gpsdod.model.alarms import Alarm
from gpsdod.model.status import Mode, Status
from gpsdod.model.timescale import DAY_S
from gpsdod.model.unit import UnitMode, UnitRating, UnitState

_MEDIAN_OF = 3  # its lines have no checksum, so one wild figure must move nothing
_BRIDGED_S = 5.0  # without a reading, before a lock is no longer claimed
_LAG_S = 20.0  # its mode, its offset and its count of satellites may be this far out of step
_BRIEF_S = 120.0  # during a longer stop of ours it could have lost its power, and come back
_ALARMS = {UnitMode.HOLDOVER: (alarms.UNIT_UNLOCKED,), UnitMode.LOOP_OFF: (alarms.UNIT_LOOP_OFF,)}


class Followed(NamedTuple):
    mode: Mode
    bound_s: float
    phase_s: float | None
    frequency: float | None
    holdover_s: float
    reach_s: float | None
    alarms: tuple[Alarm, ...]


class UnitFollower:
    def __init__(self, rating: UnitRating) -> None:
        self._rating = rating
        self._t_s: float | None = None
        self.forget()

    def forget(self) -> None:
        self._offsets_s: deque[float] = deque(maxlen=_MEDIAN_OF)
        self._measured_s = -math.inf
        self._steady_s = 0.0  # when it was last locked or holding over
        self._error_s: float | None = None  # as of the last reading, if it has not been moved since
        self._mode = UnitMode.WARMUP
        self._has_locked = self._broken = False
        self.latest = Followed(Mode.WARMUP, UNKNOWN_BOUND_S, None, None, 0.0, None, ())

    def follow(
        self, t_s: float, unit: UnitState | None, offset_s: float | None, limit_s: float
    ) -> None:
        """`offset_s` is the unit's, if its receiver can be believed."""
        if unit is not None:  # silence takes nothing back
            self._mode, self._broken = unit.mode, any(alarm.grave for alarm in unit.alarms)
        own, self._t_s = self._mode, t_s
        self._take(t_s, unit, offset_s)
        blind_s = t_s - self._measured_s
        measuring = blind_s <= _BRIDGED_S and bool(self._offsets_s)
        # Locked to a receiver that we doubt, it is not holding over: it goes where that leads.
        led = unit is not None and unit.offset_s is not None and offset_s is None
        if own is UnitMode.HOLDOVER or (own is UnitMode.LOCKED and not led):
            self._steady_s = t_s
        may_move = own in (UnitMode.WARMUP, UnitMode.LOOP_OFF) or t_s - self._steady_s > _LAG_S
        if not measuring and (self._broken or may_move):
            self._error_s = None
        bound_s, reach_s = UNKNOWN_BOUND_S, None
        if self._error_s is not None:
            start_s = self._error_s + self._rating.accuracy_s
            bound_s = min(start_s + self._drift_s(blind_s), UNKNOWN_BOUND_S)
            reach_s = max(self._lasts_s(limit_s - start_s) - blind_s, 0.0)
        mode = self._choose(measuring, bound_s <= limit_s)
        self._has_locked |= mode is Mode.LOCKED
        held_s = blind_s if math.isfinite(blind_s) and not measuring else 0.0
        unexplained = unit is not None and own is UnitMode.LOCKED and unit.offset_s is None
        self.latest = Followed(
            mode,
            bound_s,
            median(self._offsets_s) if measuring else None,
            unit.frequency if unit and measuring else None,
            max(held_s, (unit and unit.holdover_s) or 0.0) if mode is Mode.HOLDOVER else 0.0,
            reach_s if mode in (Mode.LOCKED, Mode.HOLDOVER) else None,
            (alarms.NO_REFERENCE,) if unexplained and not measuring else _ALARMS.get(own, ()),
        )

    def amend(self, status: Status) -> Status:
        """In place of the figures of our own estimator and loop, which stand idle."""
        followed, tuning = self.latest, status.unit.tuning if status.unit else None
        return replace(
            status,
            self_steered=True,
            crossover_s=None,
            predictors=(),
            alarms=status.alarms + followed.alarms,
            phase_s=followed.phase_s,
            frequency=followed.frequency,
            margin=1.0 if tuning is None else max(1 - abs(tuning), 0.0),
            holdover_s=followed.holdover_s,
            holdover_reach_s=followed.reach_s,
        )

    def _take(self, t_s: float, unit: UnitState | None, offset_s: float | None) -> None:
        if self._mode is UnitMode.WARMUP:
            self._offsets_s.clear()
        elif offset_s is not None:
            if t_s - self._measured_s > _BRIDGED_S:
                self._offsets_s.clear()
            self._offsets_s.append(offset_s)
            self._measured_s, self._error_s = t_s, abs(median(self._offsets_s))
        elif unit and unit.holdover_s is not None and math.isinf(self._measured_s):
            # It began before we did, presumably from a lock.
            self._measured_s, self._error_s = t_s - unit.holdover_s, self._rating.accuracy_s

    def _choose(self, measuring: bool, within: bool) -> Mode:
        own = self._mode
        if self._broken:
            return Mode.FAULT
        if own is UnitMode.LOCKED and not (measuring and len(self._offsets_s) == _MEDIAN_OF):
            return Mode.HOLDOVER if self._has_locked else Mode.ACQUIRING
        if own is UnitMode.LOCKED and not within:
            return Mode.ACQUIRING
        return Mode.MANUAL if own is UnitMode.LOOP_OFF else Mode(own.value)

    def _drift_s(self, blind_s: float) -> float:
        return self._rating.holdover_frequency * blind_s * (1 + blind_s / (2 * DAY_S))

    def _lasts_s(self, room_s: float) -> float:
        """The inverse of `_drift_s`."""
        days = max(room_s, 0.0) / self._rating.holdover_frequency / DAY_S
        return DAY_S * (math.sqrt(1 + 2 * days) - 1)

    def save(self) -> dict[str, Any]:
        if self._t_s is None or self._error_s is None or self._steady_s != self._t_s:
            return {}
        return {"error_s": self._error_s, "blind_s": self._t_s - self._measured_s}

    def restore(self, saved: dict[str, Any]) -> None:
        if saved:
            self._error_s, self._measured_s = abs(saved["error_s"]), -abs(saved["blind_s"])
            self._mode, self._has_locked = UnitMode.LOCKED, True

    def resume(self, downtime_s: float | None) -> None:
        """It holds over until the unit is heard."""
        if downtime_s is None or downtime_s > _BRIEF_S:
            self.forget()
        self._measured_s -= downtime_s or 0.0
