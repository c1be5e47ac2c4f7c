"""Keeps one device, or one output, going: counts its errors, and paces attempts to reopen it."""

import asyncio
import logging
from collections import Counter
from collections.abc import Awaitable, Callable

from gpsdod.errors import GpsdodError
from gpsdod.model.alarms import Failure, PartKind
from gpsdod.service.events import one_line
from gpsdod.service.snapshot import DeviceState

_FIRST_WAIT_S = 0.25
_LONGEST_WAIT_S = 16.0
_RECOVERED_S = 30.0


class Supervisor:
    def __init__(
        self, role: str, kind: PartKind, silent_s: float = float("inf"), source: str | None = None
    ) -> None:
        """It counts as down once `silent_s` has passed without a sign of life."""
        self.role = role
        self.log = logging.getLogger(f"gpsdod.{role}")
        self.failure: Failure | None = None
        self._kind, self._source = kind, source
        self._silent_s = silent_s
        self._errors = Counter({"failure": 0})
        self._now = asyncio.get_running_loop().time
        self._worked_s: float | None = None
        self._failed_s = self._now()
        self._wait_s = _FIRST_WAIT_S

    @property
    def state(self) -> DeviceState:
        up = self._worked_s is not None and self._now() - self._worked_s <= self._silent_s
        return DeviceState(up, dict(self._errors))

    def count_error(self, kind: str) -> None:
        self._errors[kind] += 1

    def worked(self) -> None:
        self.failure = None
        self._worked_s = self._now()
        if self._worked_s - self._failed_s > _RECOVERED_S:
            self.reset_wait()

    def reset_wait(self) -> None:
        self._wait_s = _FIRST_WAIT_S

    def failed(self, error: Exception) -> None:
        if not isinstance(error, GpsdodError | OSError):
            if not self._errors["bug"]:
                self.log.error("Please report this fault in gpsdod.", exc_info=error)
            self.count_error("bug")
        self.count_error("failure")
        self._worked_s, self._failed_s = None, self._now()
        cause = one_line(str(error).rstrip(".")) or "it did not answer in time"
        self.failure = Failure(self.role.partition(".")[0], self._kind, cause, self._source)

    async def back_off(self) -> None:
        await asyncio.sleep(self._wait_s)
        self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)

    async def keep_running(self, run: Callable[[], Awaitable[None]]) -> None:
        while True:
            try:
                await run()
                self.failed(GpsdodError("it stopped"))
            except Exception as error:
                self.failed(error)
            await self.back_off()
