"""Turns an epoch's raw inputs into the one checked phase that the loop steers on."""

from typing import Any, Protocol

from gpsdod.epoch import Epoch, Measurement


class Reference(Protocol):
    def measure(self, epoch: Epoch) -> Measurement: ...

    def resurvey(self) -> None:
        """Forget the surveyed position, where there is one."""

    def save(self) -> dict[str, Any]: ...

    def restore(self, saved: dict[str, Any]) -> None: ...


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
