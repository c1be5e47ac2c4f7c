"""Turns the output pulse off while the engine's verdict withholds it."""

import asyncio
from collections.abc import Callable

from gpsdod.devices.contracts import Context, PulseSwitch
from gpsdod.devices.pulse import PulseSettings
from gpsdod.devices.pulse.switch import GpioSwitch, GpioSwitchSettings
from gpsdod.errors import DeviceError, InputError
from gpsdod.service.snapshot import Snapshot

_SWITCH_TIMEOUT_S = 5.0


class PulseGate:
    """The pulse goes off at once, and also when the daemon stops: nothing then vouches for it."""

    def __init__(
        self, settings: Callable[[], PulseSettings], context: Context, device: object
    ) -> None:
        """`settings` gives the section as last reloaded. `device` has the switch, unless a GPIO
        line does."""
        self.enabled: bool | None = None  # as last confirmed by the switch
        self._settings = settings
        self._log = context.log
        self._switch: PulseSwitch
        if isinstance(switch := settings().switch, GpioSwitchSettings):
            self._switch = GpioSwitch(switch, context.host)
        elif isinstance(device, PulseSwitch):
            self._switch = device
        else:
            raise InputError(
                "pulse_output.switch: this receiver cannot switch its pulse; use type gpio"
            )
        self._task: asyncio.Task[None] | None = None
        self._error: Exception | None = None

    async def start(self) -> None:
        pass

    def publish(self, snapshot: Snapshot) -> None:
        withheld = snapshot.status.verdict.pulse_withheld
        wanted = not withheld
        if wanted != self.enabled and (self._task is None or self._task.done()):
            self._task = asyncio.create_task(self._set(wanted, ", ".join(withheld)))
        if self._error is not None:
            raise self._error.with_traceback(None)

    async def _set(self, enabled: bool, reason: str) -> None:
        try:
            async with asyncio.timeout(_SWITCH_TIMEOUT_S):
                await self._switch.enable_pulse(enabled)
        except (DeviceError, OSError) as error:
            self.enabled, self._error = None, error
        else:
            self.enabled, self._error = enabled, None
            self._log.info("The output pulse is %s", "on" if enabled else f"off ({reason})")

    async def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
        if self._settings().off_when:
            await self._set(False, "stopping")
        if isinstance(self._switch, GpioSwitch):
            self._switch.close()
