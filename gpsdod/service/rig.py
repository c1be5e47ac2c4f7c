"""The configured devices, each built with its supervisor."""

import asyncio
from collections import Counter
from collections.abc import Callable, Coroutine, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

from gpsdod.devices.actuators import make_actuator
from gpsdod.devices.actuators.phc import PhcActuator
from gpsdod.devices.contracts import Context, Host, Source, Surveyor
from gpsdod.devices.memory import Memory
from gpsdod.devices.meters import make_meter
from gpsdod.devices.pulse import make_stepper
from gpsdod.devices.pulse.switch import CardSwitchSettings
from gpsdod.devices.receivers import Needs, ReceiverSettings, make_receiver
from gpsdod.devices.sbas_symbols import SbasSymbolSource
from gpsdod.devices.sensors import make_sensor
from gpsdod.devices.sharing import SharingHost
from gpsdod.errors import GpsdodError
from gpsdod.model.alarms import Failure, PartKind
from gpsdod.model.reports import PhaseReading, Report, Temperature, TimeOfDay
from gpsdod.service.config.sections import Settings
from gpsdod.service.config.sources import ConfiguredSource
from gpsdod.service.steering import Steering
from gpsdod.service.supervisor import Supervisor

_SILENT_S = {"receiver": 10.0, "meter": 10.0, "sensor": 120.0}
_STEP_S = 5.0

Reporter = Callable[[Report, int], None]


def _all_of(sources: Sequence[int], report: Report) -> Sequence[int]:
    return sources


class Rig:
    def __init__(self, settings: Settings, host: Host, report: Reporter) -> None:
        self.supervisors: dict[str, Supervisor] = {}
        self.memories: dict[str, Memory] = {}
        self._announced: dict[int, tuple[int, float]] = {}  # by source: a second, and when
        self._host = host
        self._report = report
        self._stepping = asyncio.Lock()
        self._inputs: dict[str, Source] = {}
        self._receivers: list[Source] = []
        self._add_sources(settings.all_sources)
        self.receiver = self._inputs.get("receiver")
        if settings.sensor is not None:
            self._inputs["sensor"] = make_sensor(settings.sensor, self.context("sensor"))
        if settings.sbas_symbols is not None:
            context = self.context("sbas_symbols", partial(_all_of, settings.own_solutions))
            self._inputs["sbas_symbols"] = SbasSymbolSource(settings.sbas_symbols, context)
        if settings.common_view is not None and settings.common_view.follow is not None:
            from gpsdod.service.common_view.follower import CommonViewFollower

            context = self.context("common_view_host", partial(_all_of, settings.own_solutions))
            self._inputs["common_view_host"] = CommonViewFollower(settings.common_view, context)
        self._add_product_folders(settings.all_sources)
        self._add_osnma_keys(settings.all_sources)
        if settings.ntrip is not None:
            from gpsdod.service.ntrip.client import NtripClient

            self.supervisor("ntrip_caster", "network")
            context = self.context("ntrip_caster", partial(_all_of, settings.own_solutions))
            self._inputs["ntrip_caster"] = NtripClient(settings.ntrip, context)
        context = replace(self.context("actuator"), receiver=self.receiver)
        actuator = make_actuator(settings.actuator, context)
        self.steering = Steering(actuator, self.supervisors["actuator"])
        self.watching = settings.actuator is None
        if self.watching:
            del self.supervisors["actuator"]
        self.pulse_maker: object = self.receiver
        on_card = isinstance(settings.pulse_output.switch, CardSwitchSettings)
        if on_card and isinstance(actuator, PhcActuator):
            self.pulse_maker, actuator.pulse_wanted = actuator, False  # until the verdict allows it
        self.can_step_pulse = settings.can_step_pulse
        self.stepper = None
        if settings.pulse_output.stepper is not None:
            self.stepper = make_stepper(settings.pulse_output, self.context("pulse_stepper"))

    def _add_sources(self, sources: Sequence[ConfiguredSource]) -> None:
        """A device that several sources name is built once, under the first of them."""
        meters = Counter(m.address for m in {s.meter for s in sources} if m and m.address)
        host = SharingHost(self._host, [address for address, uses in meters.items() if uses > 1])
        for index, source in enumerate(sources):
            suffix, name = f".{source.name}" if index else "", source.name if sources[1:] else None
            users = {n: each for n, each in enumerate(sources) if each.receiver == source.receiver}
            if source.receiver is not None and index == min(users):
                self._add_receiver(f"receiver{suffix}", name, source.receiver, users)
            fed = [n for n, each in enumerate(sources) if each.meter == source.meter]
            if source.meter is not None and source.needs.phase is None and index == fed[0]:
                self.supervisor(role := f"meter{suffix}", source=name)
                context = self.context(role, partial(_all_of, fed))
                announced_s = partial(self._announced_s, index)
                context = replace(context, host=cast(Host, host), announced_s=announced_s)
                if meter := make_meter(source.meter, context):
                    self._inputs[role] = meter

    def _add_product_folders(self, sources: Sequence[ConfiguredSource]) -> None:
        for index, source in enumerate(sources):
            if source.gnss.method == "ppp" and source.gnss.ppp.folder is not None:
                from gpsdod.service.product_folder import ProductFolder

                role = f"product_folder.{source.name}" if index else "product_folder"
                self.supervisor(role, source=source.name if sources[1:] else None)
                context = self.context(role, partial(_all_of, [index]))
                self._inputs[role] = ProductFolder(source.gnss, context)

    def _add_osnma_keys(self, sources: Sequence[ConfiguredSource]) -> None:
        for index, source in enumerate(sources):
            if source.gnss.osnma.mode != "off":
                from gpsdod.service.osnma_keys import OsnmaKeyFiles

                role = f"osnma_keys.{source.name}" if index else "osnma_keys"
                self.supervisor(role, "file", source.name if sources[1:] else None)
                context = self.context(role, partial(_all_of, [index]))
                self._inputs[role] = OsnmaKeyFiles(source.gnss.osnma, context)

    def _add_receiver(
        self,
        role: str,
        name: str | None,
        settings: ReceiverSettings,
        users: Mapping[int, ConfiguredSource],
    ) -> None:
        needs = [user.needs for user in users.values()]
        together = Needs(
            raw=any(each.raw for each in needs),
            phase=next((each.phase for each in needs if each.phase), None),
            raw_if_offered=any(each.raw_if_offered for each in needs),
            systems="".join(each.systems for each in needs),
            e6=any(each.e6 for each in needs),
        )
        metered = [index for index, user in users.items() if user.needs.phase]
        everyone = list(users)
        self.supervisor(role, source=name)
        context = self.context(
            role, lambda said: metered if isinstance(said, PhaseReading) else everyone
        )
        self._inputs[role] = make_receiver(settings, context, together)
        self._receivers.append(self._inputs[role])

    def supervisor(
        self, role: str, kind: PartKind = "device", source: str | None = None
    ) -> Supervisor:
        if role not in self.supervisors:
            silent_s = _SILENT_S.get(role.partition(".")[0], float("inf"))
            self.supervisors[role] = Supervisor(role, kind, silent_s, source)
        return self.supervisors[role]

    def failures(self) -> tuple[Failure, ...]:
        return tuple(each.failure for each in self.supervisors.values() if each.failure)

    def context(
        self, role: str, audience: Callable[[Report], Iterable[int]] = lambda _: (0,)
    ) -> Context:
        """`audience` gives the sources that a report is for."""
        supervisor = self.supervisor(role)

        def report(report: Report) -> None:
            if role in self._inputs:
                supervisor.worked()
            elif isinstance(report, Temperature) and "sensor" in self._inputs:
                return  # two thermometers would look like one that jumps
            for source in audience(report):
                if isinstance(report, TimeOfDay):
                    self._note_time(report, source)
                self._report(report, source)

        memory = self.memories.setdefault(role, Memory())
        return Context(self._host, report, supervisor.count_error, supervisor.log, memory)

    def _note_time(self, time: TimeOfDay, source: int) -> None:
        if self._announced.get(source, (None,))[0] != time.gps_s:
            late_s = time.age_s + max(time.fraction_s, 0.0)
            self._announced[source] = time.gps_s, asyncio.get_running_loop().time() - late_s

    def _announced_s(self, source: int) -> float | None:
        return self._announced.get(source, (0, None))[1]

    def work(self) -> list[Coroutine[Any, Any, None]]:
        """What must run for as long as the daemon does."""
        sources = [self.supervisors[role].keep_running(s.run) for role, s in self._inputs.items()]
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
        surveyors = [receiver for receiver in self._receivers if isinstance(receiver, Surveyor)]
        outcomes = await asyncio.gather(*(s.resurvey() for s in surveyors), return_exceptions=True)
        if None not in outcomes:
            raise next(
                filter(None, outcomes), GpsdodError("this receiver cannot be told to survey")
            )

    async def step_pulse(self, step_s: float, whole_s: int = 0) -> float | None:
        """The step really made, or None if the device failed."""
        if self.stepper is None:
            return await self.steering.step_pulse(step_s, whole_s)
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
