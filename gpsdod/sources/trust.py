"""The latest of what the devices say about themselves, and whether the pulse can be believed."""

from collections import Counter
from dataclasses import fields
from datetime import date
from typing import Any

from pydantic import Field

from gpsdod.model import alarms
from gpsdod.model.alarms import Alarm
from gpsdod.model.reports import Health
from gpsdod.model.unit import UnitMode, UnitState
from gpsdod.settings import Seconds, Section
from gpsdod.sources.checks.settings import CheckSettings

EXPIRY_S = 30.0
_LASTING = ("model",)
_WHILE_SURVEYING = ("survey_accuracy_m", "survey_s", "survey_progress")
_HEALTH_FIELDS = tuple(field.name for field in fields(Health))
_WATCHED = {
    "satellites": "its satellite count",
    "accuracy_s": "its time accuracy",
    "antenna": "the antenna's state",
    "jamming": "its jamming state",
    "spoofing": "its spoofing state",
    "integrity_alarm": "its integrity",
    "survey_accuracy_m": "its survey's accuracy",
}
_REGULAR = 10  # updates, after which a figure is missed
_MISSED_S = 600.0


class TrustSettings(Section):
    """When the receiver's pulse and date are believed."""

    min_satellites: int = Field(1, ge=0, le=64)
    """Hold over while the receiver uses fewer satellites than this."""
    max_inaccuracy: Seconds = Field(500e-9, gt=0)
    """Hold over while the receiver's own estimate of its time error is above this, or while a
    sawtooth correction that has been larger than this is missing."""
    antenna: bool = True
    """Hold over while the antenna reads open or short. Turn off behind a splitter or DC block."""
    jamming: bool = False
    """Hold over while the receiver reports critical jamming, rather than only warn."""
    silent_receiver: bool = True
    """Go on using good pulses while the receiver's data link is down."""
    sawtooth: bool = True
    """Apply the receiver's sawtooth correction."""
    earliest_date: date = Field(date(2025, 1, 1), ge=date(1980, 1, 6), le=date(2200, 1, 1))
    """An earlier date from the receiver is moved on by multiples of 1024 weeks."""
    checks: CheckSettings = CheckSettings()


class Figures:
    """Named values that are dropped when they stop being updated."""

    def __init__(self) -> None:
        self._values: dict[str, tuple[float, Any]] = {}
        self._updates: Counter[str] = Counter()
        self._unheard_s = 0.0

    def put(self, name: str, value: object, now_s: float) -> None:
        self._values[name] = (now_s, value)

    def get(self, name: str, now_s: float, expiry_s: float = EXPIRY_S) -> Any:
        updated_s, value = self._values.get(name, (now_s, None))
        return value if now_s - updated_s <= expiry_s or name in _LASTING else None

    def put_health(self, health: Health, now_s: float) -> None:
        for name in _HEALTH_FIELDS:
            if (value := getattr(health, name)) is not None:
                self._values[name] = (now_s, value)
                self._updates[name] += 1
        if health.survey_active is False:
            for name in _WHILE_SURVEYING:
                self._values.pop(name, None)
        if health.fix is False:
            self._values.pop("position_m", None)

    def stale_alarm(self, heard: bool, now_s: float) -> Alarm | None:
        """For a while after a figure has stopped coming from a receiver that otherwise works."""
        if not heard or self.get("fix", now_s) is False:
            self._unheard_s = now_s
        if now_s - self._unheard_s <= EXPIRY_S:
            return None
        for name, meaning in _WATCHED.items():
            age_s = now_s - self._values.get(name, (now_s, None))[0]
            if EXPIRY_S < age_s <= _MISSED_S and self._updates[name] >= _REGULAR:
                return alarms.STALE_FIGURE.saying(figure=meaning)
        return None

    def health(self, now_s: float) -> Health:
        return Health(*(self.get(name, now_s) for name in _HEALTH_FIELDS))


def distrust(health: Health, settings: TrustSettings) -> Alarm | None:
    """The first reason not to believe the pulse, the most specific first."""
    if settings.antenna and health.antenna in ("open", "short"):
        return alarms.ANTENNA.saying(state=health.antenna)
    if settings.jamming and health.jamming == "critical":
        return alarms.JAMMING
    if health.satellites is not None and health.satellites < settings.min_satellites:
        return alarms.FEW_SATELLITES.saying(count=health.satellites)
    if health.fix is False:
        return alarms.NO_FIX
    if health.integrity_alarm:
        return alarms.RECEIVER_INTEGRITY
    if health.accuracy_s is not None and health.accuracy_s > settings.max_inaccuracy:
        return alarms.RECEIVER_INACCURATE.saying(error_ns=health.accuracy_s * 1e9)
    return None


def distrust_unit(unit: UnitState) -> Alarm | None:
    """A GPSDO goes on pulsing whatever its state, and is a reference only while it is locked."""
    sound = unit.mode is UnitMode.LOCKED and not any(alarm.grave for alarm in unit.alarms)
    return None if sound else alarms.UNIT_UNLOCKED
