"""The output pulse: the switch that turns it off, and the divider that steps it."""

from typing import Annotated

from pydantic import Field

from gpsdod.devices.contracts import Context
from gpsdod.devices.pulse.stepper import SerialStepper, SerialStepperSettings
from gpsdod.devices.pulse.switch import (
    CardSwitchSettings,
    GpioSwitchSettings,
    ReceiverSwitchSettings,
)
from gpsdod.model.status import PulseRule
from gpsdod.settings import Seconds, Section

SwitchSettings = Annotated[
    GpioSwitchSettings | ReceiverSwitchSettings | CardSwitchSettings, Field(discriminator="type")
]


class PulseSettings(Section):
    """The hardware around the output pulse."""

    stepper: SerialStepperSettings | None = None
    """A divider that can move the pulse. Without one, time errors are slewed out."""
    switch: SwitchSettings | None = None
    """What turns the pulse off."""
    off_when: tuple[PulseRule, ...] = ("bound-exceeded",)
    """When the switch is off. With none of these, it is always on."""
    limit: Seconds | None = Field(None, gt=0)
    """The error bound beyond which the pulse is not fit for phase. Default: holdover.limit."""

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
