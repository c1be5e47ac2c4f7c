"""What the engine needs to know of a source. It never sees the devices themselves."""

from dataclasses import dataclass, field

from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.reports import Ecef
from gpsdod.sources.trust import TrustSettings


@dataclass(frozen=True, kw_only=True)
class SourceSetup:
    """By default a bare pulse: a phase, and nothing to check it by."""

    name: str = "1"
    gnss: GnssSettings | None = None  # None without a receiver's data
    trust: TrustSettings = field(default_factory=TrustSettings)
    metered: bool = True  # false when the raw measurements are the only phase there is
    antenna_enu_m: Ecef = (0.0, 0.0, 0.0)  # from the configured position

    @property
    def uses_raw(self) -> bool:
        """To make the time, or to check the receiver's pulse."""
        return self.gnss is not None and (
            self.gnss.method != "pulse" or self.gnss.traim.watch_pulse
        )
