"""Drives the engine on the event loop: reports and events in, commands out to the devices."""

import asyncio
from collections import deque
from collections.abc import Callable

from gpsdod.engine import Engine, Event
from gpsdod.model.actuator import Command
from gpsdod.model.epoch import Epoch
from gpsdod.model.events import Applied, Failures, Reported
from gpsdod.model.reports import PhaseReading, Report
from gpsdod.model.status import Status
from gpsdod.service.rig import Rig
from gpsdod.service.storage.keeper import Keeper

_BACKLOG = 16
_TIMER_SLACK_S = 1e-5  # a timer may fire early by the clock's resolution


class Runner:
    def __init__(
        self, engine: Engine, rig: Rig, keeper: Keeper, wall_ns: Callable[[], int]
    ) -> None:
        self.engine = engine
        self.turn = asyncio.Lock()  # held by whoever is moving the oscillator
        self.latency_s: float | None = None  # from the epoch's last input to the actuator's write
        self._rig, self._keeper, self._wall_ns = rig, keeper, wall_ns
        self._loop = asyncio.get_running_loop()
        self._ready: deque[Epoch] = deque(maxlen=_BACKLOG)
        self._reported = asyncio.Event()

    def report(self, report: Report, source: int) -> None:
        wall_ns = self._wall_ns() if isinstance(report, PhaseReading) else None
        self.engine.handle(Reported(report, source, self._loop.time(), wall_ns))
        self._reported.set()

    async def submit(self, event: Event) -> None:
        """Between two epochs."""
        async with self.turn:
            if (command := self.engine.handle(event)) is not None:
                await self._carry_out(command)
            elif self._keeper.home_code != self.engine.home_code:
                self._keeper.note(self.engine.home_code)

    async def by_hand(self, command: Command) -> Applied:
        async with self.turn:
            return await self._carry_out(command)

    async def step(self) -> tuple[Status, Applied]:
        """Waits for the next epoch, and acts on it."""
        epoch = await self._next_epoch()
        async with self.turn:
            self.engine.handle(Failures(self._rig.failures()))
            command, status = self.engine.step(epoch)
            return status, await self._carry_out(command, epoch.arrived_s)

    async def _carry_out(self, command: Command, arrived_s: float | None = None) -> Applied:
        steering, taken = self._rig.steering, True
        self.latency_s = None
        if command.law is not None:
            steering.law = command.law
            self._keeper.save_soon()
        if command.steer is not None:
            taken = await steering.write(steering.law.code(command.steer))
            if taken and arrived_s is not None:
                self.latency_s = self._loop.time() - arrived_s
        self._keeper.note(self.engine.home_code)
        stepped_s: float | None = 0.0
        if command.step_s or command.whole_s:
            stepped_s = await self._rig.step_pulse(command.step_s, command.whole_s)
        whole_s = 0 if stepped_s is None else command.whole_s
        applied = Applied(steering.frequency if taken else None, stepped_s, whole_s)
        self.engine.handle(applied)
        if self._keeper.home_code != self.engine.home_code:
            self._keeper.note(self.engine.home_code)
        return applied

    async def _next_epoch(self) -> Epoch:
        """After a stall, the empty seconds that have been overtaken are left out."""
        self._ready.extend(self.engine.epochs(self._loop.time()))
        while not self._ready:
            self._reported.clear()
            timer = self._loop.call_at(self.engine.due_s + _TIMER_SLACK_S, self._reported.set)
            try:
                await self._reported.wait()
            finally:
                timer.cancel()
            self._ready.extend(self.engine.epochs(self._loop.time()))
        while len(self._ready) > 1 and _is_empty(self._ready[0]):
            self._ready.popleft()
        return self._ready.popleft()


def _is_empty(epoch: Epoch) -> bool:
    return epoch.arrived_s is None and all(
        reception.continuous and not reception.navigation for reception in epoch.receptions
    )
