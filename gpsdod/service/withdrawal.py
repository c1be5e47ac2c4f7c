"""Takes back what a daemon that has died still vouches for.

A Raspberry Pi keeps driving a GPIO line after its process has gone, a card keeps pulsing, and
ptp4l keeps announcing its last class. The configuration may have been edited since the daemon read
it, so the daemon leaves a list of these in its runtime directory.
"""

from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self

from gpsdod.devices.contracts import Host
from gpsdod.devices.ptp import PtpClock
from gpsdod.devices.pulse.switch import CardSwitchSettings, GpioSwitch, GpioSwitchSettings
from gpsdod.errors import InputError
from gpsdod.service.config.runtime import runtime_directory
from gpsdod.service.outputs.time_service.settings import Ptp4lSettings
from gpsdod.service.storage.directories import Directories, choose_directories, occupy
from gpsdod.settings import Section

if TYPE_CHECKING:
    from gpsdod.service.config.sections import Settings

_FILE = "claims.json"


class Claims(Section):
    version: Literal[1] = 1
    ptp4l: tuple[Ptp4lSettings, ...] = ()
    gate: GpioSwitchSettings | None = None
    card_pulse: tuple[str, int] | None = None  # the device and its channel

    @classmethod
    def of(cls, settings: "Settings") -> Self:
        switch = settings.pulse_output.switch if settings.pulse_output.off_when else None
        card, card_pulse = settings.actuator, None
        if isinstance(switch, CardSwitchSettings) and card and card.type == "phc" and card.pulse:
            card_pulse = card.device, card.pulse.channel
        gate = switch if isinstance(switch, GpioSwitchSettings) else None
        return cls(ptp4l=settings.time_service.ptp4l_instances, gate=gate, card_pulse=card_pulse)

    def save(self, runtime: Path) -> None:
        with suppress(OSError):  # the configuration then has to serve
            (runtime / _FILE).unlink(missing_ok=True)
            (runtime / _FILE).write_text(self.model_dump_json())


async def withdraw(config: Path, host: Host) -> None:
    """Refused while a daemon runs."""
    from gpsdod.service.outputs.time_service.ptp4l import Ptp4lOutput

    runtime = choose_directories(None, None).runtime
    with suppress(InputError):
        runtime = runtime_directory(config) or runtime
    with occupy(Directories(runtime, runtime)):
        claims = _load(runtime, config)
        ptp4l = Ptp4lOutput(claims.ptp4l)
        await ptp4l.start()
        await ptp4l.close()
        if claims.gate is not None:
            with closing(GpioSwitch(claims.gate, host)) as gate:
                await gate.enable_pulse(False)
        if claims.card_pulse is not None:
            device, channel = claims.card_pulse
            with closing(PtpClock(host, device)) as clock:
                clock.stop_output(channel)
        (runtime / _FILE).unlink(missing_ok=True)


def _load(runtime: Path, config: Path) -> Claims:
    with suppress(OSError, ValueError):
        return Claims.model_validate_json((runtime / _FILE).read_bytes())
    # This imports every driver, and the false claims stand meanwhile.
    from gpsdod.service.config.file import load_settings

    return Claims.of(load_settings(config))
