"""What a card whose own clock is the actuator means for the other sections."""

from gpsdod.control.target import TargetSettings
from gpsdod.devices.actuators import ActuatorSettings
from gpsdod.devices.actuators.phc import PhcActuatorSettings
from gpsdod.devices.actuators.timecard import TimecardSettings
from gpsdod.devices.meters.phc import PhcSettings, SteeredPhcSettings, TimecardMeterSettings
from gpsdod.devices.pulse import PulseSettings
from gpsdod.devices.pulse.switch import CardSwitchSettings
from gpsdod.service.config.sources import ConfiguredSource, Conflicts, SourceSettings

_MOST_OFFSET_S = 0.1  # the whole clock moves with the pulse, and must keep its seconds


def meter_of_card(entry: SourceSettings, actuator: ActuatorSettings | None) -> SourceSettings:
    """The card is the meter unless another is named, and its stamps then show the output."""
    meter = entry.meter
    if isinstance(actuator, TimecardSettings):
        meter = meter or TimecardMeterSettings(type="timecard", card=actuator.card)
    elif isinstance(actuator, PhcActuatorSettings):
        meter = meter or PhcSettings(type="phc", device=actuator.device)
        if isinstance(meter, PhcSettings) and meter.device == actuator.device:
            meter = SteeredPhcSettings(**dict(meter))
    return entry if meter is entry.meter else entry.model_copy(update={"meter": meter})


def card_conflicts(
    actuator: ActuatorSettings | None,
    first: ConfiguredSource,
    pulse: PulseSettings,
    target: TargetSettings,
) -> Conflicts:
    own_pulse = actuator.pulse if isinstance(actuator, PhcActuatorSettings) else None
    if isinstance(pulse.switch, CardSwitchSettings) and own_pulse is None:
        yield ("pulse_output", "switch"), "this needs a phc actuator with a `pulse`"
    if actuator is None or not actuator.keeps_time:
        return
    meter = first.meter
    if isinstance(actuator, TimecardSettings):
        if meter != TimecardMeterSettings(type="timecard", card=actuator.card):
            yield (*first.path, "meter"), "the Time Card is its own meter; leave this out"
    elif not isinstance(meter, SteeredPhcSettings):
        yield (
            (*first.path, "meter"),
            "the card must stamp the pulse: use type phc, with the same `device`",
        )
    elif own_pulse is not None and own_pulse.pin in meter.pins:
        yield ("actuator", "pulse", "pin"), "this pin is already the meter's input"
    if pulse.stepper is not None:
        yield ("pulse_output", "stepper"), "the card steps its own pulse"
    if abs(target.pulse_offset) > _MOST_OFFSET_S:
        yield ("target", "pulse_offset"), "this moves the card's whole clock; keep within 100 ms"
