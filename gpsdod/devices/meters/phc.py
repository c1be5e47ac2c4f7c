"""The external timestamps of a PTP hardware clock. Source: linux/ptp_clock.h."""

import struct
from contextlib import closing, suppress
from typing import Literal, Self

from pydantic import Field, model_validator

from gpsdod.devices.contracts import CharacterDevice, Context, Source
from gpsdod.devices.meters.base import MeterSection
from gpsdod.devices.meters.edges import make_edges
from gpsdod.devices.pps import NS
from gpsdod.settings import Section

_SET_PIN = 0x40603D07
_REQUEST_TIMESTAMPS = 0x40103D02
_PIN = struct.Struct("=64xIII20x")
_REQUEST = struct.Struct("=II8x")
_EVENT = struct.Struct("=qI4xI12x")
_TIMESTAMP_FUNCTION = 1
_ENABLE_RISING = 3
_LONGEST_PULSE_NS = 550_000_000


class PhcInput(Section):
    """One timestamp input of the clock."""

    channel: int = Field(0, ge=0, le=255)
    """The timestamp channel."""
    pin: int | None = Field(None, ge=0, le=255)
    """The pin to assign to it, on a card whose pins can be assigned."""


class PhcSettings(MeterSection):
    """A PTP hardware clock, such as a network card's, that timestamps pulses."""

    type: Literal["phc"]
    device: str = "/dev/ptp0"
    """The clock."""
    reference: PhcInput = PhcInput()
    """The input that has the receiver's pulse."""
    output: PhcInput | None = None
    """The input that has the output pulse. Without it, the card's own clock is measured: the
    oscillator must drive it, nothing else may steer it, and only frequency is aligned."""

    @model_validator(mode="after")
    def _check_inputs(self) -> Self:
        if self.output is not None and self.output.channel == self.reference.channel:
            raise ValueError("reference and output need different channels")
        return self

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


class PhcMeter:
    def __init__(self, settings: PhcSettings, context: Context) -> None:
        self._settings = settings
        self._context = context
        self._inputs = {one.channel: one for one in (settings.reference, settings.output) if one}

    async def run(self) -> None:
        with closing(self._context.host.open_device(self._settings.device)) as device:
            try:
                for channel, one in self._inputs.items():
                    if one.pin is not None:
                        device.ioctl(_SET_PIN, _PIN.pack(one.pin, _TIMESTAMP_FUNCTION, channel))
                    device.ioctl(_REQUEST_TIMESTAMPS, _REQUEST.pack(channel, _ENABLE_RISING))
                await self._follow(device)
            finally:
                for channel in self._inputs:
                    with suppress(OSError):
                        device.ioctl(_REQUEST_TIMESTAMPS, _REQUEST.pack(channel, 0))

    async def _follow(self, device: CharacterDevice) -> None:
        edges = make_edges(self._settings.sees_output)
        latest_ns: dict[int, int] = {}
        while True:
            events = await device.read(16 * _EVENT.size)
            for whole_s, fraction_ns, channel in _EVENT.iter_unpack(events):
                if channel not in self._inputs:
                    continue
                stamp_ns = whole_s * NS + fraction_ns
                gap_ns = stamp_ns - latest_ns.get(channel, stamp_ns)
                latest_ns[channel] = stamp_ns
                # Some cards stamp both edges whatever was asked. The rising one ends the long gap.
                if gap_ns < _LONGEST_PULSE_NS:
                    continue
                is_reference = channel == self._settings.reference.channel
                if reading := edges.edge(is_reference, whole_s, fraction_ns / NS):
                    self._context.report(reading)
