"""Any receiver that sends NMEA sentences. Nothing is sent to it."""

from typing import Literal

from pydantic import Field

from gpsdod.devices.contracts import Link
from gpsdod.devices.receivers.base import PortSettings, Receiver
from gpsdod.protocols.nmea import NmeaDecoder
from gpsdod.protocols.stream import Decoder


class NmeaSettings(PortSettings):
    """A receiver that sends RMC, or GGA and ZDA."""

    type: Literal["nmea"]

    baud: int = Field(default=9600, ge=300, le=921600)
    """The line's speed."""


class Nmea(Receiver[NmeaSettings]):
    def decoders(self) -> tuple[Decoder, ...]:
        return (NmeaDecoder(),)

    async def open(self) -> Link:
        return await self.context.host.open_link(self.settings.port, self.settings.baud)
