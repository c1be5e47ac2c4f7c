"""What a ready-made GPSDO says of itself. Nothing here can check it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple


class UnitMode(StrEnum):
    WARMUP = "warmup"
    ACQUIRING = "acquiring"  # or recovering from a holdover
    LOCKED = "locked"
    HOLDOVER = "holdover"
    LOOP_OFF = "loop_off"


class UnitAlarm(StrEnum):
    HARDWARE = "hardware"  # a self-test, a supply, its receiver or its counter has failed
    TUNING_AT_LIMIT = "tuning_at_limit"
    TUNING_NEAR_LIMIT = "tuning_near_limit"
    OVEN = "oven"
    MEMORY = "memory"
    PHASE = "phase"
    FREQUENCY = "frequency"
    DRIFT = "drift"
    JAMMING = "jamming"

    @property
    def grave(self) -> bool:
        """Whether the unit cannot be keeping time, whatever its mode."""
        return self in (UnitAlarm.HARDWARE, UnitAlarm.TUNING_AT_LIMIT)


@dataclass(frozen=True, slots=True)
class UnitState:
    """It replaces the last one whole. Signs are ours: positive is ahead, or fast."""

    mode: UnitMode
    offset_s: float | None = None  # its pulse against its own receiver's time
    frequency: float | None = None
    tuning: float | None = None  # from -1 to 1 over its range
    tuning_v: float | None = None
    temperature_c: float | None = None
    holdover_s: float | None = None  # since it lost a lock
    alarms: tuple[UnitAlarm, ...] = ()


class UnitRating(NamedTuple):
    """What is assumed of the errors that it cannot see."""

    accuracy_s: float
    holdover_frequency: float


def alarms_in(word: int, masks: dict[UnitAlarm, int]) -> tuple[UnitAlarm, ...]:
    return tuple(alarm for alarm, mask in masks.items() if word & mask)
