"""Actuators: each turns an integer code into a change of the oscillator's frequency."""

from typing import Annotated

from pydantic import Field

from gpsdod.devices.actuators.serial_dac import SerialDacSettings
from gpsdod.devices.contracts import Actuator, Context

ActuatorSettings = Annotated[SerialDacSettings, Field(discriminator="type")]


def make_actuator(settings: ActuatorSettings, context: Context) -> Actuator:
    return settings.build(context)
