"""Phase meters: each reports the local clock minus the reference pulse."""

from typing import Annotated

from pydantic import Field

from gpsdod.devices.contracts import Context, Source
from gpsdod.devices.meters.ticc import TiccSettings

MeterSettings = Annotated[TiccSettings, Field(discriminator="type")]


def make_meter(settings: MeterSettings, context: Context) -> Source:
    return settings.build(context)
