"""What the devices have said about why they give less than they should."""

from gpsdod.model import alarms
from gpsdod.model.alarms import Alarm
from gpsdod.model.reports import Remark, Topic

ALARMS = {
    Topic.METER_STARTING: alarms.METER_STARTING,
    Topic.METER_MODE: alarms.METER_MODE,
    Topic.EDGE_UNKNOWN: alarms.EDGE_UNKNOWN,
    Topic.EDGE_ASSUMED: alarms.EDGE_ASSUMED,
    Topic.CARD_DISTURBED: alarms.CARD_DISTURBED,
    Topic.ZDA_ALONE: alarms.ZDA_ALONE,
    Topic.GGA_ALONE: alarms.GGA_ALONE,
}
NO_PHASE = (Topic.METER_MODE, Topic.EDGE_UNKNOWN, Topic.METER_STARTING)
NO_TIME = (Topic.ZDA_ALONE, Topic.GGA_ALONE)
DOUBTS = (Topic.CARD_DISTURBED, Topic.EDGE_ASSUMED)


class Remarks:
    def __init__(self) -> None:
        self._held: dict[Topic, tuple[float, Alarm]] = {}

    def add(self, remark: Remark, now_s: float) -> None:
        alarm = ALARMS[remark.topic].saying(figure=remark.figure)
        self._held[remark.topic] = now_s + remark.lasts_s, alarm

    def withdraw(self, topics: tuple[Topic, ...]) -> None:
        for topic in topics if self._held else ():
            self._held.pop(topic, None)

    def first_of(self, topics: tuple[Topic, ...], now_s: float) -> Alarm | None:
        for topic in topics if self._held else ():
            if topic in self._held and now_s <= self._held[topic][0]:
                return self._held[topic][1]
        return None
