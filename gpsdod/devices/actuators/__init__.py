"""Actuators: each turns an integer code into a change of the oscillator's frequency."""

from typing import Annotated

from pydantic import Field

from gpsdod.devices.actuators.absent import AbsentActuator
from gpsdod.devices.actuators.atomic import Mro50Settings, Prs10Settings, Sa45sSettings
from gpsdod.devices.actuators.dac import ChipDacSettings, FramedDacSettings
from gpsdod.devices.actuators.dds import Ad9854Settings, Ad9912Settings
from gpsdod.devices.actuators.divider import DividerSettings
from gpsdod.devices.actuators.fe5680a import Fe5680aSettings
from gpsdod.devices.actuators.iio import IioDacSettings
from gpsdod.devices.actuators.novatech import NovatechSettings
from gpsdod.devices.actuators.phc import PhcActuatorSettings
from gpsdod.devices.actuators.serial_dac import SerialDacSettings
from gpsdod.devices.actuators.thunderbolt import ThunderboltDacSettings
from gpsdod.devices.actuators.timecard import TimecardSettings
from gpsdod.devices.contracts import Actuator, Context
from gpsdod.model.actuator import TuningLaw

_COARSE_STEP = 1e-10

ActuatorSettings = Annotated[
    ChipDacSettings
    | FramedDacSettings
    | IioDacSettings
    | SerialDacSettings
    | Ad9912Settings
    | Ad9854Settings
    | NovatechSettings
    | Prs10Settings
    | Fe5680aSettings
    | Sa45sSettings
    | Mro50Settings
    | DividerSettings
    | PhcActuatorSettings
    | TimecardSettings
    | ThunderboltDacSettings,
    Field(discriminator="type"),
]


def make_actuator(settings: ActuatorSettings | None, context: Context) -> Actuator:
    return AbsentActuator() if settings is None else settings.build(context)


def coarse_step_warning(law: TuningLaw, interval_s: float = 1.0) -> str | None:
    """The loop dithers between neighbouring codes, and that shows in the output."""
    step = abs(law.slope)
    if step <= _COARSE_STEP:
        return None
    return (
        f"one step of the actuator is {step:.1e}: dithering will limit the Allan deviation to "
        f"about {step / 2:.0e} at {interval_s:g} s, which would spoil an OCXO or an atomic "
        "oscillator; use an actuator with finer steps, or a narrower tuning span"
    )
