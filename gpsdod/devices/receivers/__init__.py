"""The receiver drivers. A new receiver is one file here and one entry in each table below."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field

from gpsdod.devices.contracts import Context, Source
from gpsdod.devices.receivers.base import Needs
from gpsdod.devices.receivers.gpsd import Gpsd, GpsdSettings
from gpsdod.devices.receivers.jackson_labs import JacksonLabs, JacksonLabsSettings
from gpsdod.devices.receivers.nmea import Nmea, NmeaSettings
from gpsdod.devices.receivers.oncore import Oncore, OncoreSettings
from gpsdod.devices.receivers.septentrio import Septentrio, SeptentrioSettings
from gpsdod.devices.receivers.smartclock import SmartClock, SmartClockSettings
from gpsdod.devices.receivers.superstar import Superstar, SuperstarSettings
from gpsdod.devices.receivers.thunderbolt import Thunderbolt, ThunderboltSettings
from gpsdod.devices.receivers.tsip import Tsip, TsipSettings
from gpsdod.devices.receivers.ublox import Ublox, UbloxSettings

__all__ = ["Needs", "ReceiverSettings", "make_receiver", "unmet_need"]

ReceiverSettings = Annotated[
    UbloxSettings
    | TsipSettings
    | OncoreSettings
    | SuperstarSettings
    | NmeaSettings
    | GpsdSettings
    | SeptentrioSettings
    | ThunderboltSettings
    | SmartClockSettings
    | JacksonLabsSettings,
    Field(discriminator="type"),
]

_DRIVERS: dict[str, Callable[[Any, Context, Needs], Source]] = {
    "ublox": Ublox,
    "tsip": Tsip,
    "oncore": Oncore,
    "superstar": Superstar,
    "nmea": Nmea,
    "gpsd": Gpsd,
    "septentrio": Septentrio,
    "thunderbolt": Thunderbolt,
    **dict.fromkeys(("z3801a", "z3805a", "58503a"), SmartClock),
    "jackson-labs": JacksonLabs,
}


def make_receiver(
    settings: ReceiverSettings, context: Context, needs: Needs | None = None
) -> Source:
    return _DRIVERS[settings.type](settings, context, needs or Needs())


def unmet_need(settings: ReceiverSettings, needs: Needs) -> str | None:
    """Why this receiver does not suit the rest of the configuration, if it does not."""
    if needs.raw and not settings.offers_raw:
        return f"a receiver of type {settings.type} gives no raw measurements"
    if needs.phase and needs.phase not in settings.offers_phase:
        what = needs.phase.replace("_", " ")
        return f"a receiver of type {settings.type} reports no {what}, so it cannot be the meter"
    return None
