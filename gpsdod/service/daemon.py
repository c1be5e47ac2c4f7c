"""The daemon: each second, run the engine, write the actuator, then tell the outputs."""

import asyncio
import logging
from collections.abc import Callable, Mapping

from gpsdod import __version__
from gpsdod.devices.actuators import coarse_step_warning
from gpsdod.devices.contracts import Host
from gpsdod.engine import Engine
from gpsdod.model.epoch import Command, Epoch, Mode, Status
from gpsdod.model.messages import HostObservations
from gpsdod.model.reports import SkySatellite
from gpsdod.model.timescale import GPS_EPOCH_UNIX_S
from gpsdod.protocols import common_view
from gpsdod.service.config.sections import Settings
from gpsdod.service.events import EventLog
from gpsdod.service.intake import Intake
from gpsdod.service.outputs.publisher import SupervisedOutput
from gpsdod.service.rig import Rig
from gpsdod.service.snapshot import Output, Snapshot
from gpsdod.service.storage.directories import choose_directories, occupy
from gpsdod.service.storage.keeper import Keeper
from gpsdod.sources.assembler import Assembled, Wiring

_OUTPUT_ADVICE = "Steering goes on, and it will be tried again."
_STATE_ADVICE = "Steering goes on, and the last good state is kept. Check the disk."
_FIRST_OPEN_S = 5.0

OutputMaker = Callable[["Daemon"], Mapping[str, Output]]


class Daemon:
    """Make it inside a running loop. `run` ends after `stop`; cancelling it is like a kill."""

    engine: Engine

    def __init__(self, settings: Settings, host: Host, *output_makers: OutputMaker) -> None:
        self.settings = settings
        self.host = host
        self.directories = choose_directories(
            settings.daemon.state_directory, settings.daemon.runtime_directory
        )
        self.events = EventLog(host.wall_ns)
        raw = settings.needs.raw or settings.needs.raw_if_offered
        wiring = Wiring(settings.receiver is not None, settings.meter is not None, raw)
        self.intake = Intake(settings.trust, wiring, host.wall_ns)
        self.rig = Rig(settings, host, self.intake.report)
        self.steering = self.rig.steering
        state = self.rig.supervisor("state_file", _STATE_ADVICE)
        self.keeper = Keeper(self.directories, host, self.steering, self.events, state)
        self.outputs: dict[str, Output] = {}
        self.snapshot: Snapshot | None = None
        self.assembled: Assembled | None = None
        self.turn = asyncio.Lock()  # held by whoever is moving the oscillator
        # Is told what changes the daemon's course other than through the Host, for the recording.
        self.witness: Callable[[str, object], None] = lambda kind, details: None
        self.on_reload: list[Callable[[Settings], None]] = []
        self._output_makers = output_makers
        self._missed = 0
        self._supervised: list[SupervisedOutput] = []
        self._loop = asyncio.get_running_loop()
        self._published = asyncio.Event()
        self._stopping = asyncio.Event()

    def stop(self) -> None:
        self._stopping.set()

    async def next_snapshot(self) -> Snapshot:
        await self._published.wait()
        assert self.snapshot is not None
        return self.snapshot

    async def run(self) -> None:
        with occupy(self.directories):
            self.events.say("started", f"gpsdod {__version__} has started.")
            self.engine = await self.keeper.resume(self._make_engine)
            if warning := coarse_step_warning(self.steering.law):
                self.events.say("coarse_step", f"Beware: {warning}.", logging.WARNING)
            for make in self._output_makers:
                self.outputs |= make(self)
            self._supervised = [
                SupervisedOutput(output, self.rig.supervisor(role, _OUTPUT_ADVICE))
                for role, output in self.outputs.items()
            ]
            await self._run_tasks()

    def _make_engine(self, steer: float) -> Engine:
        return Engine(self.settings, self.steering.law.limits(self.settings.can_step_pulse), steer)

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
            stopped = self._stopping.is_set() and self.snapshot is not None
            if stopped:
                self.keeper.save_now(self.engine)  # ahead of outputs that may be slow to close
            # The outputs close before the devices, because some put a device back as they found it.
            closing = [asyncio.create_task(output.close()) for output in self._supervised]
            await asyncio.gather(control, *closing, return_exceptions=True)
            for task in (stopping, *tasks):
                task.cancel()
            await asyncio.gather(stopping, *tasks, return_exceptions=True)
            self.rig.close()
            await self.keeper.close(self.engine if stopped else None)

    async def _stop_steering(self, control: "asyncio.Task[None]") -> None:
        """Lets a write that is under way finish, so that the saved code is the actuator's."""
        self.events.say("stopping", "Stopping. The actuator stays where it is.")
        try:
            async with asyncio.timeout(0.3), self.turn:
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
            self.engine.applied(self.steering.frequency)
        while True:
            assembled = await self.intake.next()
            async with self.turn:
                command, status = self.engine.step(assembled.epoch)
                latency_s = await self._carry_out(command, assembled.arrived_s)
            self._witness_host(assembled.epoch)
            self.keeper.qualify(status)
            self._publish(assembled, status, latency_s)
            self.keeper.after_epoch(self.engine, status.mode, self.settings.daemon.save_interval)
            self.steering.poll_soon()

    def _witness_host(self, epoch: Epoch) -> None:
        """The link to a common-view host cannot be replayed without its key."""
        for message in epoch.navigation:
            if isinstance(message, HostObservations):
                self.witness("common_view", common_view.encode(message))

    async def _carry_out(self, command: Command, arrived_s: float | None) -> float | None:
        """Returns the time from the last input to the write."""
        steering, latency_s, taken = self.steering, None, True
        if command.steer is not None:
            taken = await steering.write(steering.law.code(command.steer))
            if taken and arrived_s is not None:
                latency_s = self._loop.time() - arrived_s
        self.keeper.note()
        stepped_s = (await self.rig.step_pulse(command.step_s) or 0.0) if command.step_s else 0.0
        self.engine.applied(steering.frequency if taken else None, stepped_s)
        if stepped_s:
            self.events.say("pulse_stepped", f"The pulse was stepped by {stepped_s:+.4g} s.")
        return latency_s

    def _publish(self, assembled: Assembled, status: Status, latency_s: float | None) -> None:
        epoch, supervisors = assembled.epoch, self.rig.supervisors
        true_unix_s = None
        if epoch.gps_s is not None and assembled.leap_seconds is not None:
            true_unix_s = float(epoch.gps_s + GPS_EPOCH_UNIX_S - assembled.leap_seconds)
        unix_s = self.events.date(true_unix_s)
        failures = (supervisor.alarm for supervisor in supervisors.values())
        found = (*status.alarms, *assembled.alarms, *filter(None, failures))
        alarms = tuple({alarm.name: alarm for alarm in found}.values())
        self.events.mode = status.mode
        self.events.track(alarms, epoch.t_s)
        self._announce(assembled, status.mode)
        self._missed += assembled.arrived_s is None
        self.assembled = assembled
        self.snapshot = Snapshot(
            epoch.t_s,
            unix_s,
            assembled.pulse_wall_ns,
            epoch.gps_s,
            assembled.leap_seconds,
            assembled.leap,
            status,
            alarms,
            assembled.health,
            _merge_sky(assembled.sky, status.solution.satellites if status.solution else ()),
            self.steering.code if self.steering.known else None,
            epoch.temperature_c,
            getattr(self.outputs.get("pulse_output"), "enabled", None),
            latency_s,
            {role: supervisor.state for role, supervisor in supervisors.items()},
            self.events.drain(),
            dict(self.events.counts),
            self._missed,
        )
        for output in self._supervised:
            output.publish(self.snapshot)
        self._published.set()
        self._published.clear()

    def _announce(self, assembled: Assembled, mode: Mode) -> None:
        before, say = self.snapshot, self.events.say
        if before is None or before.status.mode is not mode:
            troubled = mode in (Mode.HOLDOVER, Mode.FAULT)
            say("mode", f"The mode is now {mode}.", logging.WARNING if troubled else logging.INFO)
        if not assembled.epoch.continuous and before and before.status.phase_s is not None:
            say("phase_broken", "The meter's count began again, so its phase has a new offset.")
        if assembled.leap is not None and (before is None or before.leap is None):
            say("leap_announced", f"A leap second of {assembled.leap.change:+d} s is announced.")
        if before is None or before.leap_seconds is None or assembled.leap_seconds is None:
            return
        if assembled.leap_seconds != before.leap_seconds:
            say("leap_second", f"GPS is now {assembled.leap_seconds} s ahead of UTC.")


def _merge_sky(
    seen: tuple[SkySatellite, ...], solved: tuple[SkySatellite, ...]
) -> tuple[SkySatellite, ...]:
    """Our own solution has the last word on the satellites that it knows."""
    if not solved:
        return seen
    return tuple({satellite.satellite: satellite for satellite in (*seen, *solved)}.values())
