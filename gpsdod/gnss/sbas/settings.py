"""The `sbas` section."""

from typing import Annotated, Literal

from pydantic import Field

from gpsdod.settings import Seconds, Section


class SbasSettings(Section):
    """Which SBAS messages are believed, and for how long."""

    prns: tuple[Annotated[int, Field(ge=120, le=158)], ...] = ()
    """The geostationary satellites to listen to, such as `[123, 136]`. Empty means all."""

    timeouts: Literal["en-route", "precision"] = "en-route"
    """Which of DO-229's time-outs apply. Those for precision approach are a third shorter."""

    allow_test_mode: bool = False
    """Use a satellite that sends message type 0, "do not use for safety applications"."""

    rate_time_constant: Annotated[Seconds, Field(ge=1, le=3600)] = 120.0
    """The memory of the α-β filter that derives range rates from the fast corrections."""
