"""The daemon: each second, run the engine, write the actuator, then tell the outputs."""

import asyncio
import logging
from collections.abc import Callable, Mapping

from gpsdod import __version__
from gpsdod.devices.actuators import coarse_step_warning
from gpsdod.devices.contracts import Host
from gpsdod.engine import Engine, Reload
from gpsdod.errors import GpsdodError
from gpsdod.model.corrections import Corrections
from gpsdod.model.events import Applied
from gpsdod.model.messages import HostObservations
from gpsdod.model.status import Status
from gpsdod.service.config.reload import audited, differences, reloaded, sections_of
from gpsdod.service.config.sections import Settings
from gpsdod.service.events import EventLog, log
from gpsdod.service.outputs.publisher import SupervisedOutput
from gpsdod.service.outputs.time_service import time_service_state
from gpsdod.service.rig import Rig
from gpsdod.service.runner import Runner
from gpsdod.service.snapshot import Feed, Output, Snapshot
from gpsdod.service.storage.directories import choose_directories, occupy
from gpsdod.service.storage.history.audit import changes
from gpsdod.service.storage.keeper import Keeper
from gpsdod.service.withdrawal import Claims

_FIRST_OPEN_S = 5.0
_LAST_WRITE_S = 0.3

# Wires outputs to the daemon's parts. The outputs themselves are given only the parts they need.
OutputMaker = Callable[["Daemon"], Mapping[str, Output]]


def _no_file() -> Settings:
    raise GpsdodError("this daemon has no configuration file to reload")


class Daemon:
    """Make it inside a running loop. `run` ends after `stop`; cancelling it is like a kill."""

    engine: Engine
    runner: Runner

    def __init__(self, settings: Settings, host: Host, *output_makers: OutputMaker) -> None:
        self.settings = settings
        self.host = host
        self.directories = choose_directories(
            settings.daemon.state_directory, settings.daemon.runtime_directory
        )
        self.events = EventLog(host.wall_ns)
        self.rig = Rig(settings, host, lambda report, source: self.runner.report(report, source))
        self.steering = self.rig.steering
        state = self.rig.supervisor("state_file", "storage")
        self.keeper = Keeper(
            self.directories, host, self.steering, self.events, state, self.rig.memories
        )
        self.outputs: dict[str, Output] = {}
        self.feed = Feed()
        # Takes what changes the daemon's course other than through the Host, for the recording.
        self.record: Callable[[str, object], None] = lambda kind, details: None
        self.read_settings: Callable[[], Settings] = _no_file
        self.restart_needed: tuple[str, ...] = ()  # keys of the file that are not in force
        self._own_solutions = settings.own_solutions
        self._output_makers = output_makers
        self._supervised: list[SupervisedOutput] = []
        self._started_s = asyncio.get_running_loop().time()
        self._stopping = asyncio.Event()

    def stop(self) -> None:
        self._stopping.set()

    async def run(self) -> None:
        with occupy(self.directories):
            Claims.of(self.settings).save(self.directories.runtime)
            message = f"gpsdod {__version__} has started."
            self.events.say("started", message, configuration=audited(self.settings))
            self.engine = await self.keeper.resume(self._make_engine)
            self.runner = Runner(self.engine, self.rig, self.keeper, self.host.wall_ns)
            if warning := coarse_step_warning(self.steering.law):
                self.events.say("coarse_step", f"Beware: {warning}.", logging.WARNING)
            for make in self._output_makers:
                self.outputs |= make(self)
            self._supervised = [
                SupervisedOutput(output, self.rig.supervisor(role, "output"))
                for role, output in self.outputs.items()
            ]
            await self._run_tasks()

    def _make_engine(self, steer: float) -> Engine:
        settings = self.settings
        return Engine(
            settings,
            None if self.rig.watching else self.steering.law.limits(settings.can_step_pulse),
            steer,
            sources=settings.source_setups,
            requirements=settings.requirements,
            started_s=self._started_s,
            keeps_time=settings.keeps_time,
        )

    async def reload_file(self, user: str | None) -> dict[str, object]:
        """The answer to `ctl reload`. A file with any mistake changes nothing, and is refused."""
        await self.feed.next()
        try:
            changed = await self.reload(self.read_settings(), user)
        except GpsdodError as error:
            for line in str(error).splitlines():
                self.events.say("reload_refused", line, logging.ERROR)
            message = "Nothing was reloaded."
            self.events.say("reload_refused", message, logging.ERROR, user=user, request="reload")
            raise type(error)(f"{error}\n{message}") from None
        waiting = self.restart_needed
        message = f"Changed: {', '.join(changed) or 'nothing'}."
        message += f"\nWaiting for a restart: {', '.join(waiting)}." if waiting else ""
        return {"message": message, "changed": changed, "restart_needed": waiting}

    async def reload(self, wanted: Settings, user: str | None = None) -> tuple[str, ...]:
        """Returns the keys that have changed."""
        before, say = self.settings, self.events.say
        after = self.settings = reloaded(before, wanted)
        Claims.of(after).save(self.directories.runtime)
        self.record("reload", wanted.model_dump(mode="json"))
        await self.runner.submit(Reload(after, after.requirements, after.source_setups))
        log.setLevel(after.daemon.log_level.upper())
        changed, keys = differences(before, after), audited(after)
        message = (
            f"The configuration was reloaded, and {sections_of(changed) or 'nothing'} changed."
        )
        for change in changes(audited(before), keys):
            say("configuration_changed", change.sentence, user=user)
        say("reloaded", message, user=user, request="reload", configuration=keys)
        self.restart_needed = differences(after, wanted)
        if waiting := sections_of(self.restart_needed):
            say("restart_needed", f"Changes to {waiting} need a restart.", logging.WARNING)
        return changed

    async def _run_tasks(self) -> None:
        work = [*self.rig.work(), *(output.run() for output in self._supervised)]
        tasks = [asyncio.create_task(coroutine) for coroutine in work]
        control = asyncio.create_task(self._control())
        stopping = asyncio.create_task(self._stopping.wait())
        try:
            await asyncio.wait([control, stopping], return_when=asyncio.FIRST_COMPLETED)
            if control.done():
                control.result()
            await self._stop_steering(control)
        finally:
            control.cancel()
            stopped = self._stopping.is_set() and self.feed.latest is not None
            if stopped:
                self.keeper.save_now(self.engine)  # ahead of outputs that may be slow to close
            # The outputs close before the devices, because some put a device back as they found it.
            closing = [asyncio.create_task(output.close()) for output in self._supervised]
            if stopped:
                closing.append(asyncio.create_task(self.steering.hand_back()))
            await asyncio.gather(control, *closing, return_exceptions=True)
            for task in (stopping, *tasks):
                task.cancel()
            await asyncio.gather(stopping, *tasks, return_exceptions=True)
            self.rig.close()
            await self.keeper.close(self.engine if stopped else None)

    async def _stop_steering(self, control: "asyncio.Task[None]") -> None:
        """Lets a write that is under way finish, so that the saved code is the actuator's."""
        left = "" if self.rig.watching else " The actuator stays where it is."
        self.events.say("stopping", f"Stopping.{left}")
        try:
            async with asyncio.timeout(_LAST_WRITE_S), self.runner.turn:
                control.cancel()
        except TimeoutError:
            control.cancel()

    async def _control(self) -> None:
        firsts = [self.steering.tried, *(output.tried for output in self._supervised)]
        try:
            async with asyncio.timeout(_FIRST_OPEN_S):
                for tried in firsts:
                    await tried.wait()
        except TimeoutError:
            pass
        if not self.keeper.resumed:
            self.engine.handle(Applied(self.steering.frequency))
        while True:
            status, applied = await self.runner.step()
            if stepped_s := applied.stepped_s:
                self.events.say("pulse_stepped", f"The pulse was stepped by {stepped_s:+.4g} s.")
            if whole_s := applied.whole_s:
                self.events.say("clock_set", f"The card's clock was set to TAI, by {whole_s:+d} s.")
            self._record_links(status)
            self._publish(status)
            self.keeper.after_epoch(self.engine, status.mode, self.settings.daemon.save_interval)
            self.steering.poll_soon()

    def _record_links(self, status: Status) -> None:
        """The links to a common-view host and a caster have secrets, so only their news is kept."""
        for index in self._own_solutions[:1]:
            for message in status.sources[index].reception.navigation:
                if isinstance(message, HostObservations):
                    from gpsdod.protocols import common_view

                    self.record("common_view", common_view.encode(message))
                elif isinstance(message, Corrections) and message.frame:
                    self.record("ntrip", message.frame)

    def _publish(self, status: Status) -> None:
        snapshot = Snapshot(
            status=status,
            unix_s=self.events.follow(status),
            code=self.steering.code if self.steering.known and not self.rig.watching else None,
            law=None if self.rig.watching else self.steering.law,
            calibrated=self.steering.calibrated,
            pulse_enabled=getattr(self.outputs.get("pulse_output"), "enabled", None),
            time_service=time_service_state(self.outputs),
            latency_s=self.runner.latency_s,
            devices={role: each.state for role, each in self.rig.supervisors.items()},
            events=self.events.drain(),
            event_counts=dict(self.events.counts),
            alarms_since_s=self.events.alarms_since_s,
            restart_needed=self.restart_needed,
        )
        for output in self._supervised:
            output.publish(snapshot)
        self.feed.publish(snapshot)
