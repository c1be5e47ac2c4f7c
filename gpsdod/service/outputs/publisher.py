"""Hands each snapshot to the outputs, so that none of them can stop the steering."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

from gpsdod.service.snapshot import Output, Snapshot
from gpsdod.service.supervisor import Supervisor

_CLOSE_S = 1.0


class SupervisedOutput:
    def __init__(self, output: Output, supervisor: Supervisor) -> None:
        self.output = output
        self.tried = asyncio.Event()  # to start it, at least once
        self._supervisor = supervisor
        self._started = False

    async def run(self) -> None:
        """Starts the output, however many attempts that takes."""
        while not self._started:
            try:
                await self.output.start()
                self._started = True
                self._supervisor.worked()
            except Exception as error:
                self._supervisor.failed(error)
                self.tried.set()
                await self._supervisor.back_off()
        self.tried.set()

    def publish(self, snapshot: Snapshot) -> None:
        if not self._started:
            return
        try:
            self.output.publish(snapshot)
        except Exception as error:
            self._supervisor.failed(error)
        else:
            self._supervisor.worked()

    async def close(self) -> None:
        try:
            async with asyncio.timeout(_CLOSE_S):
                if self._started:
                    await self.output.close()
        except Exception as error:
            self._supervisor.log.warning("Could not close %s: %r", self._supervisor.role, error)


class Callback:
    """An output that is only a function."""

    def __init__(self, function: Callable[[Snapshot], None]) -> None:
        self._function = function

    async def start(self) -> None:
        pass

    def publish(self, snapshot: Snapshot) -> None:
        self._function(snapshot)

    async def close(self) -> None:
        pass


class Background:
    """A coroutine that runs for as long as the daemon does. Its failure is an output's."""

    def __init__(self, run: Callable[[], Awaitable[None]]) -> None:
        self._run = run
        self._task: asyncio.Future[None] | None = None
        self._error: Exception | None = None

    async def start(self) -> None:
        self._task = asyncio.create_task(self._keep_running())

    async def _keep_running(self) -> None:
        while True:
            try:
                return await self._run()
            except Exception as error:
                self._error = error
                await asyncio.sleep(60)
                self._error = None

    def publish(self, snapshot: Snapshot) -> None:
        if self._error is not None:
            raise self._error.with_traceback(None)

    async def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
            with suppress(asyncio.CancelledError):
                await self._task
