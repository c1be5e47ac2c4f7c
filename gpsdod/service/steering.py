"""The actuator under supervision. Its code is believed only when the device has taken it."""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress

from gpsdod.devices.contracts import Actuator, Borrowed, PulseStepper, Timekeeper
from gpsdod.service.supervisor import Supervisor

_OPEN_S = 20.0
_EXCHANGE_S = 3.0
_SOUND_S = 3.0  # a device that worked for this long has probably lost just one reply
_HAND_BACK_S = 0.5  # the whole stop has under two seconds


class Steering:
    def __init__(self, actuator: Actuator, supervisor: Supervisor) -> None:
        self.law = actuator.law
        self.code = self.law.centre
        self.insist = False  # on `code` at the next opening, even if the device holds another
        self.tried = asyncio.Event()  # to open it, at least once
        self._actuator = actuator
        self._supervisor = supervisor
        self._open = self.known = False
        self._busy = asyncio.Lock()
        self._wake = asyncio.Event()

    @property
    def frequency(self) -> float:
        return self.law.frequency(self.code)

    async def write(self, code: int) -> bool:
        async with self._busy:
            return self._open and await self._attempt(self._write(code), _EXCHANGE_S)

    async def step_pulse(self, step_s: float, whole_s: int = 0) -> float | None:
        """For an actuator that makes the pulse. The step really made, or None if it failed."""
        made_s = None

        async def step() -> None:
            nonlocal made_s
            if isinstance(self._actuator, Timekeeper):
                made_s = await self._actuator.set_clock(whole_s, step_s)
            else:
                assert isinstance(self._actuator, PulseStepper)
                made_s = await self._actuator.step_pulse(step_s)

        async with self._busy:
            if self._open:
                await self._attempt(step(), _EXCHANGE_S)
        return made_s

    async def hand_back(self) -> None:
        """On a clean stop, to an oscillator's own loop."""
        if isinstance(self._actuator, Borrowed):
            await self._attempt(self._actuator.hand_back(), _HAND_BACK_S)

    def poll_soon(self) -> None:
        self._wake.set()

    async def run(self) -> None:
        now = asyncio.get_running_loop().time
        try:
            while True:
                self._open = await self._attempt(self._reopen(), _OPEN_S)
                self.tried.set()
                opened_s = now()
                while self._open:
                    await self._poll_when_woken()
                if now() - opened_s > _SOUND_S:
                    self._supervisor.reset_wait()
                await self._supervisor.back_off()
        finally:
            self._close()

    async def _poll_when_woken(self) -> None:
        await self._wake.wait()
        self._wake.clear()
        async with self._busy:
            if self._open:
                await self._attempt(self._poll(), _EXCHANGE_S)

    async def _poll(self) -> None:
        if (code := await self._actuator.poll()) is not None:
            self.code = code

    async def _reopen(self) -> None:
        held = await self._actuator.open()
        if held is None or (self.insist and not isinstance(self._actuator, Borrowed)):
            await self._write(self.code)
        else:
            self.code = held
            self._supervisor.worked()
        self.insist, self.known = False, True

    async def _write(self, code: int) -> None:
        self.code = await self._actuator.write(code)
        self._supervisor.worked()

    async def _attempt(self, exchange: Awaitable[None], timeout_s: float) -> bool:
        try:
            async with asyncio.timeout(timeout_s):
                await exchange
        except Exception as error:
            self._supervisor.failed(error)
            self._close()
            self.insist |= self.known  # it may come back from a power cut, holding zero
            self._wake.set()
            return False
        return True

    def _close(self) -> None:
        self._open = False
        with suppress(OSError):
            self._actuator.close()
