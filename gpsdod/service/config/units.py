"""What a ready-made GPSDO means for the other sections."""

from collections.abc import Sequence

from gpsdod.devices.actuators import ActuatorSettings
from gpsdod.devices.actuators.thunderbolt import ThunderboltDacSettings
from gpsdod.devices.pulse import PulseSettings
from gpsdod.devices.receivers.thunderbolt import ThunderboltSettings
from gpsdod.devices.receivers.unit import UnitSettings
from gpsdod.service.config.sources import ConfiguredSource, Conflicts


def unit_conflicts(
    actuator: ActuatorSettings | None, sources: Sequence[ConfiguredSource], pulse: PulseSettings
) -> Conflicts:
    first, taken = sources[0], isinstance(actuator, ThunderboltDacSettings)
    if taken and not (isinstance(first.receiver, ThunderboltSettings) and first.setup.unit_rating):
        yield ("actuator", "type"), "this needs a receiver of type thunderbolt, and no meter"
    elif taken and not getattr(first.receiver, "configure", True):
        yield (*first.path, "receiver", "configure"), "the unit cannot be steered without commands"
    for source in sources:
        if source.setup.unit_rating is None:
            continue
        if source is not first or (actuator is not None and not taken):
            cause = "name the counter that compares the oscillator with this GPSDO's pulse"
            yield (*source.path, "meter"), cause
        elif actuator is None and sources[1:]:
            yield (*source.path, "meter"), "a GPSDO that is its own meter must be the only source"
    if isinstance(first.receiver, UnitSettings) and getattr(pulse.switch, "type", "") == "receiver":
        yield ("pulse_output", "switch"), "a ready-made GPSDO's pulse needs a gate of type gpio"
