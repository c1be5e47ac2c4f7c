"""The output pulse: the switch that turns it off, and the divider that steps it."""

from typing import Annotated, Literal

from pydantic import Field

from gpsdod.devices.contracts import Context
from gpsdod.devices.pulse.stepper import SerialStepper, SerialStepperSettings
from gpsdod.devices.pulse.switch import GpioSwitchSettings, ReceiverSwitchSettings
from gpsdod.settings import Seconds, Section

Rule = Literal["no-satellites", "integrity-alarm", "bound-exceeded", "not-locked"]
SwitchSettings = Annotated[GpioSwitchSettings | ReceiverSwitchSettings, Field(discriminator="type")]


class PulseSettings(Section):
    """The hardware around the output pulse."""

    stepper: SerialStepperSettings | None = None
    """A divider that can move the pulse. Without one, time errors are slewed out."""
    switch: SwitchSettings | None = None
    """What turns the pulse off."""
    off_when: tuple[Rule, ...] = ("bound-exceeded",)
    """When the switch is off. With none of these, it is always on."""
    limit: Seconds = Field(1.5e-6, gt=0)
    """The error bound beyond which `bound-exceeded` holds."""

    def check_switch(self, pulse_is_reference: bool) -> None:
        """Raises ValueError if the loop needs the very pulse that a rule would wait for it on."""
        waits_for_loop = {"bound-exceeded", "not-locked"}.intersection(self.off_when)
        if (
            isinstance(self.switch, ReceiverSwitchSettings)
            and pulse_is_reference
            and waits_for_loop
        ):
            raise ValueError(
                f"with {min(waits_for_loop)}, the receiver's pulse would never "
                "come back, since the meter needs it; use a gpio switch, or other rules"
            )


def make_stepper(settings: PulseSettings, context: Context) -> SerialStepper | None:
    return None if settings.stepper is None else SerialStepper(settings.stepper, context)
