"""What the engine needs to know of a source. It never sees the devices themselves."""

from dataclasses import dataclass, field

from pydantic import Field

from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.reports import Ecef
from gpsdod.model.unit import UnitRating
from gpsdod.settings import Seconds, Section
from gpsdod.sources.trust import TrustSettings

MOST_SOURCES = 8


class SelectionSettings(Section):
    """How several sources are compared."""

    tolerance: Seconds = Field(100e-9, ge=1e-9, le=0.1)
    """Sources that are further apart than this, beyond their offsets and their noise, cannot all
    be right. From about a third of it, the better-supported one is followed."""


@dataclass(frozen=True, kw_only=True)
class SourceSetup:
    """By default a bare pulse: a phase, and nothing to check it by."""

    name: str = "1"
    gnss: GnssSettings | None = None  # None without a receiver's data
    trust: TrustSettings = field(default_factory=TrustSettings)
    metered: bool = True  # false when the raw measurements are the only phase there is
    sees_output: bool = True  # false when its phase has an arbitrary origin
    checked: bool = True  # false when raw measurements are only solved, and nothing is steered
    offset_s: float | None = None  # how far its time is ahead of the first's; None to learn it
    antenna_enu_m: Ecef = (0.0, 0.0, 0.0)  # from the configured position
    unit_rating: UnitRating | None = None  # when the clock is a ready-made GPSDO, and its own meter

    @property
    def by_carrier(self) -> bool:
        return self.gnss is not None and self.gnss.by_carrier

    @property
    def uses_raw(self) -> bool:
        """To make the time, or to check the receiver's pulse."""
        return self.gnss is not None and (
            self.gnss.method != "pulse" or self.gnss.traim.watch_pulse
        )
