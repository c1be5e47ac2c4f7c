"""Turns an epoch's raw inputs into the one checked phase that the loop steers on."""

from typing import Any, Protocol

from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.epoch import Epoch, Measurement
from gpsdod.sources.pulse import PulseReference
from gpsdod.sources.solved import GnssReference

__all__ = ["GnssReference", "PulseReference", "Reference", "make_reference"]


class Reference(Protocol):
    def measure(self, epoch: Epoch) -> Measurement: ...

    def resurvey(self) -> None:
        """Forget the surveyed position, where there is one."""

    def save(self) -> dict[str, Any]: ...

    def restore(self, saved: dict[str, Any]) -> None: ...


def make_reference(settings: GnssSettings) -> Reference:
    if settings.method == "pulse" and not settings.traim.watch_pulse:
        return PulseReference()
    return GnssReference(settings)
