"""Runs the assembler on the event loop's clock."""

import asyncio
from collections import deque
from collections.abc import Callable

from gpsdod.model.reports import PhaseReading, Report
from gpsdod.sources.assembler import Assembled, Assembler, Wiring
from gpsdod.sources.trust import TrustSettings

_BACKLOG = 16


class Intake:
    def __init__(self, settings: TrustSettings, wiring: Wiring, wall_ns: Callable[[], int]) -> None:
        self._loop = asyncio.get_running_loop()
        self.assembler = Assembler(settings, wiring, self._loop.time())
        self._wall_ns = wall_ns
        self._ready: deque[Assembled] = deque(maxlen=_BACKLOG)
        self._changed = asyncio.Event()

    def report(self, report: Report) -> None:
        wall_ns = self._wall_ns() if isinstance(report, PhaseReading) else None
        self.assembler.add(report, self._loop.time(), wall_ns)
        self._changed.set()

    async def next(self) -> Assembled:
        """After a stall, the empty seconds that have been overtaken are left out."""
        self._ready.extend(self.assembler.take(self._loop.time()))
        while not self._ready:
            self._changed.clear()
            # A timer may fire early by the clock's resolution.
            timer = self._loop.call_at(self.assembler.due_s + 1e-5, self._changed.set)
            try:
                await self._changed.wait()
            finally:
                timer.cancel()
            self._ready.extend(self.assembler.take(self._loop.time()))
        while len(self._ready) > 1 and _is_empty(self._ready[0]):
            self._ready.popleft()
        return self._ready.popleft()


def _is_empty(assembled: Assembled) -> bool:
    epoch = assembled.epoch
    return assembled.arrived_s is None and epoch.continuous and not epoch.navigation
