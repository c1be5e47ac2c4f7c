"""The simplest reference: the receiver's pulse as it comes."""

from typing import Any

from gpsdod.model.epoch import Epoch, Measurement


class PulseReference:
    """Believes the receiver's pulse, unless the receiver itself gives cause for doubt."""

    def measure(self, epoch: Epoch) -> Measurement:
        if epoch.distrust is not None:
            return Measurement(None, (epoch.distrust,))
        return Measurement(epoch.phase_s)

    def resurvey(self) -> None:
        pass

    def save(self) -> dict[str, Any]:
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        pass
