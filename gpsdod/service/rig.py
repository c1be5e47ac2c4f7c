"""The configured devices, each built with its supervisor."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from gpsdod.devices.actuators import make_actuator
from gpsdod.devices.contracts import Context, Host, Source, Surveyor
from gpsdod.devices.meters import make_meter
from gpsdod.devices.pulse import make_stepper
from gpsdod.devices.receivers import make_receiver
from gpsdod.devices.sbas_symbols import SbasSymbolSource
from gpsdod.devices.sensors import make_sensor
from gpsdod.errors import GpsdodError
from gpsdod.model.alarms import Failure, PartKind
from gpsdod.model.reports import Report, Temperature
from gpsdod.service.common_view.follower import CommonViewFollower
from gpsdod.service.config.sections import Settings
from gpsdod.service.steering import Steering
from gpsdod.service.supervisor import Supervisor

_SILENT_S = {"receiver": 10.0, "meter": 10.0, "sensor": 120.0}
_STEP_S = 5.0


class Rig:
    def __init__(
        self, settings: Settings, host: Host, report: Callable[[Report, int | None], None]
    ) -> None:
        self.supervisors: dict[str, Supervisor] = {}
        self._host = host
        self._report = report
        self._stepping = asyncio.Lock()
        self._sources: dict[str, Source] = {}
        if settings.receiver is not None:
            context = self.context("receiver")
            self._sources["receiver"] = make_receiver(settings.receiver, context, settings.needs)
        if settings.meter is not None and settings.meter.receiver_phase is None:
            meter = make_meter(settings.meter, self.context("meter"))
            self._sources |= {"meter": meter} if meter else {}
        if settings.sensor is not None:
            self._sources["sensor"] = make_sensor(settings.sensor, self.context("sensor"))
        if settings.sbas_symbols is not None:
            context = self.context("sbas_symbols")
            self._sources["sbas_symbols"] = SbasSymbolSource(settings.sbas_symbols, context)
        if settings.common_view is not None and settings.common_view.follow is not None:
            context = self.context("common_view_host")
            self._sources["common_view_host"] = CommonViewFollower(settings.common_view, context)
        actuator = make_actuator(settings.actuator, self.context("actuator"))
        self.steering = Steering(actuator, self.supervisors["actuator"])
        self.receiver = self._sources.get("receiver")
        self.can_step_pulse = settings.can_step_pulse
        self.stepper = None
        if settings.pulse_output.stepper is not None:
            self.stepper = make_stepper(settings.pulse_output, self.context("pulse_stepper"))

    def supervisor(self, role: str, kind: PartKind = "device") -> Supervisor:
        if role not in self.supervisors:
            self.supervisors[role] = Supervisor(role, kind, _SILENT_S.get(role, float("inf")))
        return self.supervisors[role]

    def failures(self) -> tuple[Failure, ...]:
        return tuple(each.failure for each in self.supervisors.values() if each.failure)

    def context(self, role: str) -> Context:
        supervisor = self.supervisor(role)

        def report(report: Report) -> None:
            if role in self._sources:
                supervisor.worked()
            elif isinstance(report, Temperature) and "sensor" in self._sources:
                return  # two thermometers would look like one that jumps
            self._report(report, 0)

        return Context(self._host, report, supervisor.count_error, supervisor.log)

    def work(self) -> list[Coroutine[Any, Any, None]]:
        """What must run for as long as the daemon does."""
        sources = [self.supervisors[role].keep_running(s.run) for role, s in self._sources.items()]
        return [self.steering.run(), *sources, self._watch_stepper()]

    async def _watch_stepper(self) -> None:
        """Opens it ahead of need, since a microcontroller restarts when its port is opened."""
        if self.stepper is None:
            return
        supervisor = self.supervisors["pulse_stepper"]
        while True:
            if not supervisor.state.up:
                try:
                    async with self._stepping:
                        await self.stepper.open()
                    supervisor.worked()
                except Exception as error:
                    supervisor.failed(error)
            await supervisor.back_off()

    async def resurvey(self) -> None:
        if not isinstance(self.receiver, Surveyor):
            raise GpsdodError("this receiver cannot be told to survey")
        await self.receiver.resurvey()

    async def step_pulse(self, step_s: float) -> float | None:
        """The step really made, or None if the device failed."""
        if self.stepper is None:
            return await self.steering.step_pulse(step_s)
        supervisor = self.supervisors["pulse_stepper"]
        try:
            async with asyncio.timeout(_STEP_S), self._stepping:
                stepped_s = await self.stepper.step_pulse(step_s)
        except Exception as error:
            supervisor.failed(error)
            return None
        supervisor.worked()
        return stepped_s

    def close(self) -> None:
        if self.stepper is not None:
            self.stepper.close()
