"""Phase meters: each reports the local clock minus the reference pulse."""

from typing import Annotated, Literal

from pydantic import Field

from gpsdod.devices.contracts import Context, Source
from gpsdod.devices.meters.base import MeterSection
from gpsdod.devices.meters.counters import Keysight53230aSettings, Sr620Settings
from gpsdod.devices.meters.phc import PhcSettings
from gpsdod.devices.meters.pps import PpsSettings
from gpsdod.devices.meters.text_line import TextLineSettings
from gpsdod.devices.meters.ticc import TiccSettings


class ReceiverMeterSettings(MeterSection):
    """The receiver is the meter. `receiver-time-mark`: it timestamps the output pulse (u-blox
    TIM-TM2). `receiver-clock`: the oscillator clocks it, and only frequency is aligned."""

    type: Literal["receiver-time-mark", "receiver-clock"]

    @property
    def sees_output(self) -> bool:
        return self.type == "receiver-time-mark"

    @property
    def receiver_phase(self) -> Literal["time_mark", "clock_bias"]:
        return "time_mark" if self.sees_output else "clock_bias"

    def build(self, context: Context) -> None:
        return None


MeterSettings = Annotated[
    TiccSettings
    | Sr620Settings
    | Keysight53230aSettings
    | PpsSettings
    | PhcSettings
    | TextLineSettings
    | ReceiverMeterSettings,
    Field(discriminator="type"),
]


def make_meter(settings: MeterSettings, context: Context) -> Source | None:
    """None when the receiver's driver reports the phase."""
    return settings.build(context)
