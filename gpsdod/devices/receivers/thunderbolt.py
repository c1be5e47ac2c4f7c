"""A Trimble Thunderbolt. By itself this driver sends nothing that could move the oscillator."""

import asyncio
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

from pydantic import Field

from gpsdod.devices.contracts import Context, Link
from gpsdod.devices.receivers.base import FORGOTTEN_S, CommandSettings, Needs, Receiver
from gpsdod.devices.receivers.unit import UnitSettings, unit_reports
from gpsdod.model.reports import Health, Report, TimeOfDay
from gpsdod.model.unit import UnitState
from gpsdod.protocols import thunderbolt, tsip
from gpsdod.protocols.stream import Message, Stream

_BROADCAST = b"\x8e\xa5\x00\x05\x00\x00"  # primary and supplemental timing
_SKY_PERIOD_S = 10.0
_BURST_S = 0.5  # the two timing packets of one pulse come within this


class ThunderboltSettings(UnitSettings, CommandSettings):
    """A Trimble Thunderbolt. It steers itself, unless `actuator` is of type thunderbolt too."""

    type: Literal["thunderbolt"]

    baud: int = Field(default=9600, ge=300, le=115200)
    """The line's speed."""


class Thunderbolt(Receiver[ThunderboltSettings]):
    def __init__(self, settings: ThunderboltSettings, context: Context, needs: Needs) -> None:
        super().__init__(settings, context, needs)
        self._state: UnitState | None = None
        self.code = 0  # of its DAC, as of `state`
        self.stated_s = self._timed_s = self._sky_s = self._opened_s = -math.inf
        self._gps_s: int | None = None
        self._stated = asyncio.Event()

    @property
    def state(self) -> UnitState | None:
        return self._state if self.now() - self.stated_s < FORGOTTEN_S else None

    async def stated(self) -> None:
        """Waits for its state, as the line may only just have been opened."""
        if self.state is None:
            self._stated.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stated.wait(), FORGOTTEN_S)

    def stream(self) -> Stream:
        return Stream(tsip.TsipDecoder())

    async def open(self) -> Link:
        return await self.context.host.open_link(self.settings.port, self.settings.baud)

    def sift(self, message: Message) -> Sequence[Report]:
        reports: list[Report] = []
        for report in message.reports:
            if isinstance(report, TimeOfDay) and report.of_pulse:
                self._timed_s, self._gps_s = self.now(), report.gps_s if report.valid else None
            if not isinstance(report, UnitState):
                reports.append(report)
                continue
            self._state, self.stated_s = report, self.now()
            self._stated.set()
            self.code = thunderbolt.code_in(tsip.split(message.frame)[1])
            reports.append(Health(model="Trimble Thunderbolt"))
            # Without the packet before it, nothing says which pulse the offset is of.
            named = self.now() - self._timed_s < _BURST_S
            reports += unit_reports(report, self.needs, self._gps_s) if named else [report]
            self._timed_s = -math.inf
        return reports

    def has_forgotten(self) -> bool:
        return self.now() - max(self.stated_s, self._opened_s) > FORGOTTEN_S

    async def configure(self) -> None:
        await self.send(tsip.encode(_BROADCAST) + tsip.encode(b"\x35"))  # the unit of signal
        self._opened_s = self.now()

    async def inquire(self) -> None:
        await self.send(tsip.encode(b"\x24"))  # the satellites in use
        if self.now() - self._sky_s >= _SKY_PERIOD_S:
            self._sky_s = self.now()
            await self.send(tsip.encode(b"\x3c\x00"))
