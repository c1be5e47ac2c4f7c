"""A receiver that gpsd owns.

gpsd's reports leave out most of what matters for timing, so the receiver's own bytes are asked for
as well. Where we can read those they win, and gpsd's reports serve for every other receiver.
"""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from gpsdod.devices.contracts import Context, Link
from gpsdod.devices.receivers.base import FORGOTTEN_S, Needs, PortSettings, Receiver
from gpsdod.devices.receivers.bursts import Bursts
from gpsdod.devices.receivers.ublox import without_other_phases
from gpsdod.errors import DeviceError
from gpsdod.model.reports import Health, Report
from gpsdod.protocols import gpsd
from gpsdod.protocols.nmea import NmeaFraming
from gpsdod.protocols.oncore import OncoreDecoder
from gpsdod.protocols.stream import Damage, Message, Stream
from gpsdod.protocols.superstar import SuperstarDecoder
from gpsdod.protocols.tsip import TsipDecoder
from gpsdod.protocols.ubx_timing import UbxDecoder


class GpsdSettings(PortSettings):
    """A receiver behind gpsd. It is left as gpsd, or you, set it up."""

    offers_raw = True
    offers_phase = ("time_mark", "clock_bias")

    type: Literal["gpsd"]

    port: str = Field(default="tcp://127.0.0.1:2947", pattern=r"(?i)^tcp://.+")
    """Where gpsd listens, as tcp://host:port."""

    device: str | None = Field(default=None, min_length=1, max_length=128)
    """The receiver's path as gpsd knows it. Needed when gpsd has more than one."""


def _subjects(report: Report) -> list[object]:
    if not isinstance(report, Health):
        return [type(report)]
    return [figure for figure in ("fix", "satellites") if getattr(report, figure) is not None]


class Gpsd(Receiver[GpsdSettings]):
    def __init__(self, settings: GpsdSettings, context: Context, needs: Needs) -> None:
        super().__init__(settings, context, needs)
        self._native_s: dict[object, float] = {}  # when the receiver itself spoke of a subject
        self._device: str | None = None
        self._bursts = Bursts()

    def stream(self) -> Stream:
        native = UbxDecoder(), TsipDecoder(), OncoreDecoder(), SuperstarDecoder(), NmeaFraming()
        return Stream(gpsd.GpsdDecoder(), *native, boundary=gpsd.TPV_START)

    async def open(self) -> Link:
        self._device = self.settings.device
        return await self.context.host.open_link(self.settings.port, 9600)

    async def configure(self) -> None:
        await self.send(gpsd.watch(self.settings.device))

    def note_damage(self, damage: Damage) -> None:
        """Bytes between messages are a protocol that only gpsd reads."""
        if damage.kind == "malformed":
            super().note_damage(damage)

    def sift(self, message: Message) -> Sequence[Report]:
        if not isinstance(message.decoder, gpsd.GpsdDecoder):
            self._bursts.hear(message.frame, self.now())
            for report in message.reports:
                self._native_s.update(dict.fromkeys(_subjects(report), self.now()))
            return without_other_phases(message, self.needs)
        if message.name == "TPV":
            self._check_device(gpsd.parse(message.frame).get("device"))
        known = {name for name, at_s in self._native_s.items() if self.now() - at_s < FORGOTTEN_S}
        return [
            self._bursts.dated(report, self.now())
            for report in message.reports
            if known.isdisjoint(_subjects(report))
        ]

    def _check_device(self, device: object) -> None:
        if isinstance(device, str):
            self._device = self._device or device
            if device != self._device:
                raise DeviceError("gpsd has more than one receiver: name one with `device`")

    def unheard(self) -> DeviceError:
        return DeviceError(f"gpsd at {self.settings.port} reports nothing from a receiver")
