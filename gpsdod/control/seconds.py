"""Keeps the whole seconds of a clock that counts them, such as a network card's, on TAI."""

from gpsdod.model import alarms
from gpsdod.model.alarms import Alarm
from gpsdod.model.epoch import Reception

_AGREEMENTS = 3  # readings in a row, since a stamp from before a step may come after it


class WholeSeconds:
    def __init__(self) -> None:
        self.right = False  # as last seen
        self._behind_s = self._agreements = 0

    def step_s(self, reception: Reception, may_step: bool) -> int:
        """The seconds to add to the clock now."""
        if reception.clock_s is None or reception.gps_s is None or reception.distrust:
            return 0
        behind_s = reception.gps_s - reception.clock_s
        self._agreements = self._agreements + 1 if behind_s == self._behind_s else 1
        self._behind_s, agreed = behind_s, self._agreements >= _AGREEMENTS
        self.right = not behind_s and (self.right or agreed)
        if not (behind_s and agreed and may_step):
            return 0
        self._agreements = 0
        return behind_s

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        lasting = self._behind_s and self._agreements > _AGREEMENTS
        return (alarms.WRONG_SECONDS.saying(ahead_s=-self._behind_s),) if lasting else ()

    def save(self) -> bool:
        return self.right

    def restore(self, saved: bool) -> None:
        self.right = saved is True
