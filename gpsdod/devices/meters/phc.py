"""The external timestamps of a PTP hardware clock."""

import asyncio
from contextlib import closing, suppress
from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, model_validator

from gpsdod.devices import ptp, timecard
from gpsdod.devices.contracts import Context, Source
from gpsdod.devices.meters.base import MeterSection
from gpsdod.devices.meters.edges import make_edges
from gpsdod.devices.meters.rising import RisingEdges
from gpsdod.devices.pps import NS
from gpsdod.model.reports import PhaseReading
from gpsdod.settings import Seconds, Section

_STALE_S = 0.05  # what comes this soon after opening was queued before
_REARM_S = 5.0  # an i226 can stop stamping after a time-out of its transmitter


class PhcInput(Section):
    """One timestamp input of the clock."""

    channel: int = Field(0, ge=0, le=255)
    """The timestamp channel."""
    pin: int | None = Field(None, ge=0, le=255)
    """The pin to assign to it, on a card whose pins can be assigned."""
    width: Seconds | None = Field(None, gt=0, lt=1)
    """For how long the pulse is high. A card that stamps both edges needs it above 150 ms."""


class PhcSettings(MeterSection):
    """A PTP hardware clock, such as a network card's, that timestamps pulses."""

    type: Literal["phc"]
    device: str = "/dev/ptp0"
    """The clock."""
    reference: PhcInput = PhcInput()
    """The input that has the receiver's pulse."""
    output: PhcInput | None = None
    """The input that has the output pulse. Without it, the card's own clock is measured. That is
    then the `phc` actuator, or else the oscillator drives it and only frequency is aligned."""

    @model_validator(mode="after")
    def _check_inputs(self) -> Self:
        if self.output is not None and self.output.channel == self.reference.channel:
            raise ValueError("reference and output need different channels")
        return self

    @property
    def pins(self) -> list[int]:
        return [one.pin for one in (self.reference, self.output) if one and one.pin is not None]

    @property
    def sees_output(self) -> bool:
        return self.output is not None

    @property
    def address(self) -> str:
        return self.device

    def can_share(self, other: object) -> bool:
        if not (isinstance(other, PhcSettings) and other.output == self.output):
            return False
        return other.reference.channel != self.reference.channel

    def build(self, context: Context) -> Source:
        return PhcMeter(self, context)


class SteeredPhcSettings(PhcSettings):
    """The same, where the card's clock is the actuator, and so is itself the output."""

    @property
    def sees_output(self) -> bool:
        return True


class TimecardMeterSettings(MeterSection):
    """An OCP Time Card of the Orolia ART kind, which stamps its receiver's pulse and its own."""

    type: Literal["timecard"]
    card: timecard.Card = "ocp0"
    """Its name in /sys/class/timecard."""

    def build(self, context: Context) -> Source:
        return TimecardMeter(self.card, context)


class TimecardMeter:
    def __init__(self, card: str, context: Context) -> None:
        self._card, self._context = card, context

    async def run(self) -> None:
        device = await timecard.find_part(self._context.host, self._card, "ptp")
        settings = PhcSettings(type="phc", device=device, output=PhcInput(channel=5))
        await PhcMeter(settings, self._context).run()


class PhcMeter:
    def __init__(self, settings: PhcSettings, context: Context) -> None:
        self._settings = settings
        self._context = context
        self._inputs = {one.channel: one for one in (settings.reference, settings.output) if one}

    async def run(self) -> None:
        settings, context = self._settings, self._context
        self._edges = make_edges(settings.sees_output)
        self._rising = {
            channel: RisingEdges(
                one.width,
                context.announced_s if one is settings.reference else lambda: None,
                context.report,
                any_edge=not settings.sees_output,
            )
            for channel, one in self._inputs.items()
        }
        with closing(ptp.PtpClock(context.host, settings.device)) as clock:
            for channel, one in self._inputs.items():
                if one.pin is not None:
                    await clock.assign_pin(one.pin, ptp.TIMESTAMPS, channel)
                clock.request_stamps(channel)
            with suppress(TimeoutError):
                async with asyncio.timeout(_STALE_S):
                    while True:
                        await clock.stamps()
            while True:
                await self._follow(clock)
                for channel in self._inputs:
                    clock.request_stamps(channel)

    async def _follow(self, clock: ptp.PtpClock) -> None:
        """Until the reference's stamps stop."""
        now = asyncio.get_running_loop().time
        with suppress(TimeoutError):
            async with asyncio.timeout(_REARM_S) as silence:
                while True:
                    for stamp in await clock.stamps():
                        if stamp.channel == self._settings.reference.channel:
                            silence.reschedule(now() + _REARM_S)
                        if reading := self._read(stamp, now()):
                            self._context.report(reading)

    def _read(self, stamp: ptp.Stamp, now_s: float) -> PhaseReading | None:
        settings, (channel, time_ns) = self._settings, stamp
        if channel not in self._rising or not self._rising[channel].is_rising(time_ns, now_s):
            return None
        is_reference = channel == settings.reference.channel
        if settings.sees_output and settings.output is None:
            ahead_ns = (time_ns + NS // 2) % NS - NS // 2
            reading: PhaseReading | None = PhaseReading(ahead_ns / NS, waits=False)
        else:
            reading = self._edges.edge(is_reference, time_ns // NS, time_ns % NS / NS)
        if reading is None or not settings.sees_output:
            return reading
        output_ns = time_ns - is_reference * round(reading.phase_s * NS)
        return replace(reading, clock_s=(output_ns + NS // 2) // NS - ptp.GPS_EPOCH_PTP_S)
