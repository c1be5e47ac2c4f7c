"""Turns the output pulse off while it should not be trusted, by the user's rules."""

import asyncio
import math
from collections.abc import Callable

from gpsdod.devices.contracts import Context, PulseSwitch
from gpsdod.devices.pulse import PulseSettings, Rule
from gpsdod.devices.pulse.switch import GpioSwitch, GpioSwitchSettings
from gpsdod.errors import DeviceError, InputError
from gpsdod.model.epoch import Mode
from gpsdod.service.snapshot import Snapshot

_CLEAR_S = 5.0  # so that a marginal condition does not make the pulse flicker
# A u-blox says nothing of its integrity while its first pulse is off, so silence clears no alarm.
_UNHEARD_CLEAR_S = 600.0
_SWITCH_TIMEOUT_S = 5.0


def _integrity_alarm(snapshot: Snapshot) -> bool:
    solution = snapshot.status.solution
    ours = any(alarm.name == "integrity" for alarm in snapshot.alarms)
    return bool(ours or snapshot.receiver.integrity_alarm or (solution and solution.alarm))


_RULES: dict[Rule, Callable[[Snapshot, PulseSettings], bool]] = {
    "no-satellites": lambda snapshot, _: not snapshot.receiver.satellites,
    "integrity-alarm": lambda snapshot, _: _integrity_alarm(snapshot),
    "bound-exceeded": lambda snapshot, settings: snapshot.status.bound_s > settings.limit,
    "not-locked": lambda snapshot, _: snapshot.status.mode is not Mode.LOCKED,
}


class PulseOutput:
    """The pulse goes off at once, and also when the daemon stops: nothing then vouches for it."""

    def __init__(
        self, settings: Callable[[], PulseSettings], context: Context, receiver: object
    ) -> None:
        """`settings` gives the section as last reloaded."""
        self.enabled: bool | None = None  # as last confirmed by the switch
        self._settings = settings
        self._log = context.log
        self._switch: PulseSwitch
        if isinstance(switch := settings().switch, GpioSwitchSettings):
            self._switch = GpioSwitch(switch, context.host)
        elif isinstance(receiver, PulseSwitch):
            self._switch = receiver
        else:
            raise InputError(
                "pulse_output.switch: this receiver cannot switch its pulse; use type gpio"
            )
        self._broken_s = self._receiver_alarm_s = -math.inf
        self._task: asyncio.Task[None] | None = None
        self._error: Exception | None = None

    async def start(self) -> None:
        pass

    def publish(self, snapshot: Snapshot) -> None:
        settings = self._settings()
        broken = [rule for rule in settings.off_when if _RULES[rule](snapshot, settings)]
        if (alarm := snapshot.receiver.integrity_alarm) is not None:
            self._receiver_alarm_s = snapshot.t_s if alarm else -math.inf
        unheard = snapshot.t_s - self._receiver_alarm_s < _UNHEARD_CLEAR_S
        if broken or (unheard and "integrity-alarm" in settings.off_when):
            self._broken_s = snapshot.t_s
        wanted = snapshot.t_s - self._broken_s >= _CLEAR_S
        if wanted != self.enabled and (self._task is None or self._task.done()):
            self._task = asyncio.create_task(self._set(wanted, ", ".join(broken) or "by its rules"))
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
