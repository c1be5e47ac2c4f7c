"""Septentrio receivers, such as the mosaic-T and the PolaRx5: SBF out, commands in text."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from pydantic import Field

from gpsdod.devices.contracts import Context, Link
from gpsdod.devices.receivers.base import FORGOTTEN_S, Needs, Receiver, TimingSettings
from gpsdod.errors import DeviceError
from gpsdod.model.messages import Navigation, Observations
from gpsdod.model.reports import Ecef, Health, PhaseReading, Report, Sky
from gpsdod.protocols import sbf
from gpsdod.protocols.nmea import NmeaFraming
from gpsdod.protocols.sbf import Block
from gpsdod.protocols.sbf_timing import SbfDecoder
from gpsdod.protocols.stream import Message, Stream

_ESCAPE = b"SSSSSSSSSS\r\n"  # brings back a port that was taking corrections
_FIXED = 3  # as the mode of a solution: the position is held
# The last two of its ten, since people set up their own from the first.
_TIMING_STREAM, _RAW_STREAM = "Stream9", "Stream10"
_TIMING = (
    *(Block.ReceiverTime, Block.xPPSOffset, Block.PVTGeodetic, Block.ReceiverStatus),
    *(Block.ChannelStatus, Block.ReceiverSetup, Block.GPSUtc),
)
_RAW = (Block.MeasEpoch, Block.GPSRawCA, Block.GPSIon)
# Older firmware does not know all of these, and would refuse a list that held one.
_FURTHER_RAW = (
    *(Block.GEORawL1, Block.GPSRawL2C, Block.GPSRawL5),
    *(Block.GALRawINAV, Block.GALRawFNAV, Block.BDSRaw),
)


class SeptentrioSettings(TimingSettings):
    """A Septentrio receiver."""

    offers_raw = True
    offers_phase = ("clock_bias",)

    type: Literal["septentrio"]

    baud: int = Field(default=115200, ge=1200, le=4_000_000)
    """The line's speed, which does not matter over USB or TCP."""

    time_grid: Literal["utc", "gps"] = "utc"
    """The time scale that the pulse is aligned to. The two differ by a few nanoseconds."""


class Septentrio(Receiver[SeptentrioSettings]):
    def __init__(self, settings: SeptentrioSettings, context: Context, needs: Needs) -> None:
        super().__init__(settings, context, needs)
        self._decoder = SbfDecoder()
        self._pulse_enabled = True
        self._timed_s = 0.0
        self._levels: dict[str, float | None] = {}

    def stream(self) -> Stream:
        return Stream(self._decoder, sbf.ReplyFraming(), NmeaFraming())

    async def open(self) -> Link:
        return await self.context.host.open_link(self.settings.port, self.settings.baud)

    def sift(self, message: Message) -> Sequence[Report]:
        if message.name == Block.ReceiverTime.name:
            self._timed_s = self.now()
        elif message.name == Block.PVTGeodetic.name and message.frame[14] == _FIXED:
            health = message.reports[0]
            if isinstance(health, Health) and health.position_m and not self.settings.position:
                self.survey.keep(health.position_m)
        return [passed for report in message.reports if (passed := self._amended(report))]

    def _amended(self, report: Report) -> Report | None:
        if isinstance(report, Observations):
            if report.fraction_s:
                return None  # someone else has asked for more than one a second
            self._levels = {each.satellite: each.signals[0].cn0_dbhz for each in report.satellites}
        if isinstance(report, Sky):
            sky = (s._replace(cn0_dbhz=self._levels.get(s.satellite)) for s in report.satellites)
            return replace(report, satellites=tuple(sky))
        if isinstance(report, Observations | Navigation):
            return report if self.needs.any_raw else None
        return None if isinstance(report, PhaseReading) and not self.needs.phase else report

    def has_forgotten(self) -> bool:
        return self.now() - self._timed_s > FORGOTTEN_S

    async def _command(self, command: str) -> str | None:
        """The reply with its prompt, or None if the receiver refuses."""
        name = command.partition(",")[0]

        def answer(frame: bytes) -> str | None:
            text = frame.decode("latin-1") if frame.startswith(b"$R") else ""
            if text.startswith("$R?"):
                return "" if name[3:] in text or "Invalid command" in text else None
            return text if text[3:].lstrip().startswith(command) else None

        reply = await self.ask(f"{command}\r\n".encode(), answer)
        if reply is None:
            raise DeviceError(
                f"the receiver on {self.settings.port} does not answer {name}: "
                "check its type, the baud rate and the wire to it, or set `configure: false`"
            )
        return reply or None

    async def configure(self) -> None:
        try:
            mode = await self._command("getPVTMode") or ""
        except DeviceError:
            await self.send(_ESCAPE)
            mode = await self._command("getPVTMode") or ""
        if (prompt := re.search(r"(\w+)>\Z", mode)) is None:
            raise DeviceError("the receiver takes no commands on this port without a login")
        await self._send_blocks(port=prompt[1])
        grid = self.settings.time_grid.upper()
        pulse = f"setPPSParameters, {self._interval}, Low2High, 0.00, {grid}"
        self.expect(await self._command(pulse), "align its pulse")
        if self.needs.phase:
            free = await self._command("setClockSyncThreshold, usec500")
            self.expect(free, "let its clock run free, so it may hide the oscillator's error")
        if (position_m := self.settings.position) is not None:
            self.survey.forget()
            await self.hold(position_m)
        elif "PVTMode, Static" not in mode:
            self.expect(await self._stand("auto"), "hold a position, so its pulse will be noisier")
        self._timed_s = self.now()

    async def _send_blocks(self, port: str) -> None:
        async def stream(name: str, blocks: str) -> bool:
            return bool(await self._command(f"setSBFOutput, {name}, {port}, {blocks}, sec1"))

        await self._command(f"setDataInOut, {port}, , +SBF")
        if not await stream(_TIMING_STREAM, "+".join(block.name for block in _TIMING)):
            raise DeviceError("the receiver refuses to send its time")
        self.expect(await stream(_TIMING_STREAM, "+RFStatus"), "report interference")
        wanted = "+".join(block.name for block in _RAW) if self.needs.any_raw else "none"
        if await stream(_RAW_STREAM, wanted):
            for block in _FURTHER_RAW if self.needs.any_raw else ():
                await stream(_RAW_STREAM, f"+{block.name}")
            if self.needs.e6 and not (
                await self._command("setSignalTracking, +GALE6BC")
                and await stream(_RAW_STREAM, f"+{Block.GALRawCNAV.name}")
            ):
                self.context.log.info("The receiver cannot hear E6, so it gives no HAS")
        elif self.needs.raw:
            raise DeviceError("the receiver refuses to send raw measurements")

    async def inquire(self) -> None:
        """A receiver that has restarted is silent, like one whose cable is out."""
        if self.has_forgotten() and not self.commanding.locked():
            await self.send(b"getPVTMode\r\n")

    async def hold(self, position_m: Ecef) -> None:
        place = ", ".join(f"{metres:.4f}" for metres in position_m)
        given = await self._command(f"setStaticPosCartesian, Cartesian1, {place}")
        self.expect(given and await self._stand("Cartesian1"), "hold the given position")

    async def _stand(self, position: str) -> bool:
        return bool(await self._command(f"setPVTMode, Static, , {position}"))

    @property
    def _interval(self) -> str:
        return "sec1" if self._pulse_enabled else "off"

    async def enable_pulse(self, enabled: bool) -> None:
        self._pulse_enabled = enabled
        async with self.commanding:
            if not await self._command(f"setPPSParameters, {self._interval}"):
                raise DeviceError("the receiver refuses to switch its pulse")

    async def resurvey(self) -> None:
        self.settings.check_surveys()
        async with self.commanding:
            if not (await self._command("setPVTMode, Rover") and await self._stand("auto")):
                raise DeviceError("this receiver cannot survey its position")
        self.survey.forget()
