"""Any receiver that sends NMEA sentences. Nothing is sent to it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from pydantic import Field

from gpsdod.devices.contracts import Context, Link
from gpsdod.devices.receivers.base import Needs, PortSettings, Receiver
from gpsdod.devices.receivers.bursts import Bursts
from gpsdod.model.reports import Health, Report, TimeOfDay
from gpsdod.protocols.nmea import NmeaDecoder
from gpsdod.protocols.rtcm3 import Rtcm3Framing
from gpsdod.protocols.stream import Message, Stream
from gpsdod.settings import Seconds

_SAME_TIME_S = 0.7


class NmeaSettings(PortSettings):
    """A receiver that sends RMC, or GGA and ZDA."""

    type: Literal["nmea"]

    baud: int = Field(default=9600, ge=300, le=921600)
    """The line's speed."""

    leap_wait: Seconds = Field(default=750.0, ge=0, le=86400)
    """NMEA does not say whether the leap-second count is known. After a start without a fix, the
    time of day is held back for this long, in which the count is broadcast."""


class Nmea(Receiver[NmeaSettings]):
    def __init__(self, settings: NmeaSettings, context: Context, needs: Needs) -> None:
        super().__init__(settings, context, needs)
        self._bursts = Bursts()
        self._lost_s = -math.inf  # when it last had no fix
        self._trusted_s = math.inf  # its last trusted time, less our steady clock

    def stream(self) -> Stream:
        return Stream(NmeaDecoder(), Rtcm3Framing())

    async def open(self) -> Link:
        return await self.context.host.open_link(self.settings.port, self.settings.baud)

    def sift(self, message: Message) -> Sequence[Report]:
        if any(isinstance(report, Health) and report.fix is False for report in message.reports):
            self._lost_s = self.now()
        self._bursts.hear(message.frame, self.now())
        reports = (self._bursts.dated(report, self.now()) for report in message.reports)
        return [self._vet(r) if isinstance(r, TimeOfDay) else r for r in reports]

    def _vet(self, time: TimeOfDay) -> TimeOfDay:
        """A time that carries on from a trusted one shows that the receiver has not restarted."""
        offset_s = time.gps_s + time.fraction_s + time.age_s - self.now()
        waited = self.now() - self._lost_s >= self.settings.leap_wait
        if time.valid and (waited or abs(offset_s - self._trusted_s) < _SAME_TIME_S):
            self._trusted_s = offset_s
            return time
        return replace(time, valid=False)
