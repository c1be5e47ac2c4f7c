"""Phase meters: each reports the local clock minus the reference pulse."""

from typing import Annotated, Literal

from pydantic import Field

from gpsdod.devices.contracts import Context, Source
from gpsdod.devices.meters.base import MeterSection, ReceiverPhase
from gpsdod.devices.meters.counters import Keysight53230aSettings, Sr620Settings
from gpsdod.devices.meters.phc import PhcSettings, TimecardMeterSettings
from gpsdod.devices.meters.pps import PpsSettings
from gpsdod.devices.meters.scpi import Hp53131aSettings, ScpiCounterSettings
from gpsdod.devices.meters.text_line import TextLineSettings
from gpsdod.devices.meters.ticc import TiccSettings

_RECEIVER_PHASES: dict[str, ReceiverPhase] = {
    "receiver-time-mark": "time_mark",
    "receiver-clock": "clock_bias",
    "receiver-offset": "own_offset",
}


class ReceiverMeterSettings(MeterSection):
    """The receiver is the meter. `receiver-time-mark`: it timestamps the output pulse (u-blox
    TIM-TM2). `receiver-clock`: the oscillator clocks it, and only frequency is aligned.
    `receiver-offset`: it is a ready-made GPSDO, for which this is the default."""

    type: Literal["receiver-time-mark", "receiver-clock", "receiver-offset"]

    @property
    def sees_output(self) -> bool:
        return self.type != "receiver-clock"

    @property
    def receiver_phase(self) -> ReceiverPhase:
        return _RECEIVER_PHASES[self.type]

    def build(self, context: Context) -> None:
        return None


MeterSettings = Annotated[
    TiccSettings
    | Sr620Settings
    | Keysight53230aSettings
    | ScpiCounterSettings
    | Hp53131aSettings
    | PpsSettings
    | PhcSettings
    | TimecardMeterSettings
    | TextLineSettings
    | ReceiverMeterSettings,
    Field(discriminator="type"),
]


def make_meter(settings: MeterSettings, context: Context) -> Source | None:
    """None when the receiver's driver reports the phase."""
    return settings.build(context)
