"""Takes back what a daemon that has died still vouches for.

A Raspberry Pi keeps driving a GPIO line after its process has gone, a card keeps pulsing, and
ptp4l keeps announcing its last class.
"""

from contextlib import closing

from gpsdod.devices.actuators.phc import PhcActuatorSettings
from gpsdod.devices.contracts import Host
from gpsdod.devices.ptp import PtpClock
from gpsdod.devices.pulse.switch import CardSwitchSettings, GpioSwitch, GpioSwitchSettings
from gpsdod.service.config.sections import Settings
from gpsdod.service.outputs.time_service.ptp4l import Ptp4lOutput
from gpsdod.service.storage.directories import choose_directories, occupy


async def withdraw(settings: Settings, host: Host) -> None:
    """Refused while a daemon runs."""
    own = settings.daemon
    with occupy(choose_directories(own.state_directory, own.runtime_directory)):
        ptp4l = Ptp4lOutput(settings.time_service.ptp4l_instances)
        await ptp4l.start()
        await ptp4l.close()
        if settings.pulse_output.off_when:
            await _switch_off(settings, host)


async def _switch_off(settings: Settings, host: Host) -> None:
    switch, card = settings.pulse_output.switch, settings.actuator
    if isinstance(switch, GpioSwitchSettings):
        with closing(GpioSwitch(switch, host)) as gate:
            await gate.enable_pulse(False)
    elif (
        isinstance(switch, CardSwitchSettings)
        and isinstance(card, PhcActuatorSettings)
        and card.pulse
    ):
        with closing(PtpClock(host, card.device)) as clock:
            clock.stop_output(card.pulse.channel)
