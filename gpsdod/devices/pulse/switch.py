"""What turns the output pulse off."""

from typing import Literal

from gpsdod.devices.contracts import Host, Pin
from gpsdod.devices.gpio import GpioLine
from gpsdod.settings import Section


class GpioSwitchSettings(GpioLine):
    """A gate on a GPIO line. The meter must take the pulse from before the gate."""

    type: Literal["gpio"]
    active_low: bool = False
    """The gate passes the pulse when the line is low."""


class ReceiverSwitchSettings(Section):
    """The receiver's own setting, where its pulse is the output."""

    type: Literal["receiver"]


class CardSwitchSettings(Section):
    """The `phc` actuator's own output pulse is started and stopped."""

    type: Literal["phc"]


class GpioSwitch:
    def __init__(self, settings: GpioSwitchSettings, host: Host) -> None:
        self._settings = settings
        self._host = host
        self._pin: Pin | None = None

    async def enable_pulse(self, enabled: bool) -> None:
        settings = self._settings
        high = enabled != settings.active_low
        try:
            self._pin = self._pin or self._host.open_pin(settings.chip, settings.line, high)
            self._pin.set(high)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._pin is not None:
            self._pin.close()
        self._pin = None
