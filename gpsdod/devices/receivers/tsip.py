"""Trimble timing receivers: Thunderbolt, Resolution and RES SMT in classic TSIP, RES 720 in v1."""

import math
import struct
from collections.abc import Callable, Sequence
from typing import Literal

from pydantic import Field

from gpsdod.devices.contracts import Context, Link
from gpsdod.devices.receivers.base import FORGOTTEN_S, Needs, SwitchingReceiver, TimingSettings
from gpsdod.errors import DeviceError
from gpsdod.model.reports import Ecef, Health, Report
from gpsdod.model.unit import UnitState
from gpsdod.protocols import tsip
from gpsdod.protocols.stream import Message, Stream

_POWER_UP, _UNKNOWN, _V1_ERROR = 0x45, 0x13, 0xA321
_SUPPLEMENTAL, _V1_ALARMS = 0x8FAC, 0xA300
_BROADCAST = b"\x8e\xa5\x00\x05\x00\x00"  # primary and supplemental timing
_ON_UTC = b"\x8e\xa2\x03"
_V1_BROADCAST = b"\xff" + struct.pack(">I12x", 0x2AAA)  # this port, each report every second
_SKY_PERIOD_S = 10.0  # a list of satellites fills a slow line for most of a second
_SAME_PLACE_M = 1.0
_HOLDING = b"\x07"  # the receiver's mode


class TsipSettings(TimingSettings):
    """A Trimble timing receiver. Classic TSIP and v1 are told apart by what it sends."""

    type: Literal["tsip"]

    baud: int = Field(default=9600, ge=300, le=921600)
    """The line's speed."""

    framing: Literal["8O1", "8N1", "8E1"] = "8O1"
    """Data bits, parity and stop bits. A Thunderbolt uses 8N1."""


class Tsip(SwitchingReceiver[TsipSettings]):
    def __init__(self, settings: TsipSettings, context: Context, needs: Needs) -> None:
        super().__init__(settings, context, needs)
        self._v1 = False
        self._restarted = False
        self._status_s = 0.0
        self._sky_s = -math.inf
        self._position_m: Ecef | None = None

    def stream(self) -> Stream:
        return Stream(tsip.TsipDecoder())

    async def open(self) -> Link:
        settings = self.settings
        return await self.context.host.open_link(settings.port, settings.baud, settings.framing)

    def sift(self, message: Message) -> Sequence[Report]:
        packet_id = tsip.split(message.frame)[0]
        self._restarted |= packet_id == _POWER_UP
        if packet_id in (_SUPPLEMENTAL, _V1_ALARMS):
            self._status_s = self.now()
        for report in message.reports:
            if isinstance(report, Health) and report.survey_active is not None:
                self._position_m = None if report.survey_active else report.position_m
        holding = packet_id == _SUPPLEMENTAL and tsip.split(message.frame)[1][:1] == _HOLDING
        if holding and self._position_m and self.settings.position is None:
            self.survey.keep(self._position_m)
        return [report for report in message.reports if not isinstance(report, UnitState)]

    def has_forgotten(self) -> bool:
        return self._restarted or self.now() - self._status_s > FORGOTTEN_S

    async def configure(self) -> None:
        # A v1 receiver answers a classic packet too, with an error in its own dialect.
        v1 = await self.ask(tsip.encode(_BROADCAST[:2]), tsip.is_v1)
        if v1 is None:
            raise self.unheard()
        self._v1 = v1
        await (self._configure_v1() if v1 else self._configure_classic())
        self.expect(await self._switch_pulse(), "switch its pulse")
        self._restarted, self._status_s = False, self.now()

    async def _configure_classic(self) -> None:
        self.expect(await self._request(tsip.encode(_BROADCAST), 0x8FA5), "report its status")
        self.expect(await self._request(tsip.encode(_ON_UTC), 0x8FA2), "align its pulse to UTC")
        await self.send(tsip.encode(b"\x1c\x01") + tsip.encode(b"\x35"))  # model, unit of signal
        if (wanted_m := self.settings.position) is not None:
            await self._request(tsip.encode(b"\x8e\xac\x00"), _SUPPLEMENTAL)
            # Some models store it in flash by themselves, so it is not sent twice.
            if self._position_m is None or math.dist(self._position_m, wanted_m) > _SAME_PLACE_M:
                await self.hold(wanted_m)
            self.survey.forget()

    async def hold(self, position_m: Ecef) -> None:
        await self.send(tsip.encode(struct.pack(">B3f", 0x31, *position_m)))

    async def _configure_v1(self) -> None:
        request = tsip.encode_v1(0x9105, tsip.SET, _V1_BROADCAST)
        self.expect(await self._request(request, 0x9105), "report its status")
        await self.send(tsip.encode_v1(0x9001, tsip.QUERY))
        if self.settings.position is not None:
            self.warn_once("A TSIP v1 receiver cannot be given `position`; it keeps its own")

    async def inquire(self) -> None:
        if self._v1:
            return
        await self.send(tsip.encode(b"\x24"))  # the satellites in use
        if self.now() - self._sky_s >= _SKY_PERIOD_S:
            self._sky_s = self.now()
            await self.send(tsip.encode(b"\x3c\x00"))

    async def _request(self, request: bytes, reply_id: int) -> bytes | None:
        def answer(frame: bytes) -> bytes | None:
            packet_id, data = tsip.split(frame)
            if packet_id in (_UNKNOWN, _V1_ERROR) and data[:2] == request[1:3]:
                return b""
            return data if packet_id == reply_id else None

        return await self.ask(request, answer) or None

    async def _amend(self, packet_id: int, offset: int, change: Callable[[int], int]) -> bool:
        """Reads a block of settings, and writes it back if one byte of it must change."""

        def packet(data: bytes) -> bytes:
            if self._v1:
                return tsip.encode_v1(packet_id, tsip.SET if data else tsip.QUERY, data)
            return tsip.encode(packet_id.to_bytes(2) + data)

        reply_id = packet_id if self._v1 else packet_id + 0x100
        present = await self._request(packet(b""), reply_id)
        if present is None or len(present) <= offset:
            return False
        wanted = bytearray(present)
        wanted[offset] = change(present[offset])
        return wanted == present or bool(await self._request(packet(bytes(wanted)), reply_id))

    async def _switch_pulse(self) -> bool:
        on = self._pulse_enabled
        if self._v1:
            # The low bits say when it pulses, and the next its polarity.
            return await self._amend(0x9103, 2, lambda mask: mask & 4 | on * (mask & 3 or 1))
        return await self._amend(0x8E4A, 0, lambda _: on)

    async def resurvey(self) -> None:
        """The result is kept out of flash."""
        self.settings.check_surveys()
        async with self.commanding:
            if self._v1:
                started = await self._amend(0x9104, 0, lambda _: 0x03)
            elif started := await self._amend(0x8EA9, 1, lambda _: 0):
                await self.send(tsip.encode(b"\x8e\xa6\x00"))
        if not started:
            raise DeviceError("this receiver cannot survey its position")
        self.survey.forget()
