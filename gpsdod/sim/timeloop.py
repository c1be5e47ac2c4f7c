"""An asyncio loop on simulated time, so that the unchanged daemon can run faster than real time.

Time moves only when nothing is left to do. A slow machine therefore gives the same run as a fast
one, and no time-out fires because the processor was busy.
"""

import asyncio
import math
import selectors
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

# After a stall, run on from here rather than race to catch up.
_MOST_LAG_S = 0.5


class _SimulatedSelector(selectors.PollSelector):
    """Unlike epoll, poll makes the kernel finish delivering what was just written to a pty."""

    def __init__(self, speed: float) -> None:
        super().__init__()
        self.now = 0.0
        self.speed = speed
        self.busy_threads = 0
        self._real_s = time.monotonic()

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        ready = super().select(0)
        if ready or timeout == 0:
            return ready
        if timeout is None or self.busy_threads:
            return super().select(None)
        if math.isfinite(self.speed):
            real_s = time.monotonic()
            self._real_s = max(self._real_s, real_s - _MOST_LAG_S)
            due_s = self._real_s + timeout / self.speed
            if due_s > real_s:
                ready = super().select(due_s - real_s)
            if ready:
                timeout = min(timeout, max(time.monotonic() - self._real_s, 0) * self.speed)
            self._real_s += timeout / self.speed
        self.now += timeout
        return ready


class SimulatedTimeLoop(asyncio.SelectorEventLoop):
    """Runs at most `speed` times faster than real time."""

    def __init__(self, speed: float = math.inf) -> None:
        self._simulated = _SimulatedSelector(speed)
        super().__init__(self._simulated)
        # Months of seconds cannot resolve the default nanosecond, and timers would never fall due.
        self._clock_resolution = 1e-6

    def time(self) -> float:
        return self._simulated.now

    def run_in_executor(  # type: ignore[override]
        self, executor: Any, func: Callable[..., T], *args: Any
    ) -> "asyncio.Future[T]":
        """Time stands still for the default thread pool, but not for a pool of one's own."""
        future = super().run_in_executor(executor, func, *args)
        if executor is None:
            self._simulated.busy_threads += 1
            future.add_done_callback(self._thread_done)
        return future

    async def shutdown_default_executor(self, timeout: float | None = None) -> None:
        """With no time-out: in simulated time it would run out at once."""
        await super().shutdown_default_executor()

    def _thread_done(self, _: object) -> None:
        self._simulated.busy_threads -= 1


def run_simulated(main: Coroutine[Any, Any, T], speed: float = math.inf) -> T:
    """Like `asyncio.run`."""
    with asyncio.Runner(loop_factory=lambda: SimulatedTimeLoop(speed)) as runner:
        return runner.run(main)
