"""Acquire, hold lock, pull the reference, hold over, recover, restart.

It knows only what the control socket says, since a real bench has no true time to compare with.
"""

import asyncio
import math
import sys
from collections.abc import AsyncGenerator, Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from gpsdod.acceptance.rigs import Rig
from gpsdod.errors import GpsdodError
from gpsdod.service.client import ask_async
from gpsdod.service.config.sections import Settings

Status = dict[str, Any]

_START_S = 60
_AFTER_RESTART_S = 120
_SURE_GROWTH_S = 1800  # at first the bound may shrink, as a known error is steered out


@dataclass(frozen=True)
class Plan:
    patience_s: float = 3600.0  # for a lock, and for the antenna to be moved
    lock_s: float = 3600.0
    outage_s: float = 3600.0


class Outcome(NamedTuple):
    stage: str
    passed: bool | None  # None: not reached
    finding: str


class Failure(GpsdodError):
    pass


class Acceptance:
    def __init__(self, rig: Rig, settings: Settings, plan: Plan) -> None:
        self._rig = rig
        self._settings = settings
        self._plan = plan
        self._status: Status = {}
        self._noise_s = 0.0
        self._antenna_off = False

    async def run(self) -> AsyncGenerator[Outcome, None]:
        stages = {
            "acquire": self._acquire,
            "hold lock": self._hold_lock,
            "pull the reference": self._pull,
            "hold over": self._hold_over,
            "recover": self._recover,
            "restart": self._restart,
        }
        failed = False
        try:
            for name, stage in stages.items():
                try:
                    outcome = (
                        Outcome(name, None, "") if failed else Outcome(name, True, await stage())
                    )
                except (GpsdodError, OSError) as error:
                    failed, outcome = True, Outcome(name, False, str(error))
                except asyncio.CancelledError:  # hours of findings are still worth a report
                    failed, outcome = True, Outcome(name, False, "interrupted")
                yield outcome
        finally:
            try:
                if self._antenna_off:
                    await self._connect_antenna(True)
            except (GpsdodError, OSError) as error:
                print(f"The antenna may still be off: {error}", file=sys.stderr)
            with suppress(GpsdodError):  # a stage has already failed if the daemon died
                await self._rig.stop()

    async def _acquire(self) -> str:
        if await self._answers():
            raise Failure(f"a daemon is already running on {self._rig.socket}; stop it first")
        await self._start()
        return f"locked after {await self._until_state('locked')} s"

    async def _hold_lock(self) -> str:
        errors_s = await self._stay("locked", self._plan.lock_s)
        if not errors_s:
            raise Failure("locked, but with no phase readings")
        self._noise_s = math.sqrt(sum(error_s**2 for error_s in errors_s) / len(errors_s))
        return (
            f"{self._plan.lock_s:g} s; against the receiver, {_ns(self._noise_s)} rms and "
            f"{_ns(max(map(abs, errors_s)))} at worst; bound {_ns(self._status['bound_s'])}"
        )

    async def _pull(self) -> str:
        await self._connect_antenna(False)
        waited_s = await self._until_state("holdover")
        return f"holdover after {waited_s} s, with the alarms: {self._alarms()}"

    async def _hold_over(self) -> str:
        before_s = self._status["bound_s"]
        await self._stay("holdover", self._plan.outage_s)
        after_s = self._status["bound_s"]
        if after_s <= before_s and self._plan.outage_s >= _SURE_GROWTH_S:
            raise Failure("the error bound did not grow")
        return f"{self._plan.outage_s:g} s; the bound went from {_ns(before_s)} to {_ns(after_s)}"

    async def _recover(self) -> str:
        steps, bound_s = self._status["pulse_steps"], self._status["bound_s"]
        await self._connect_antenna(True)

        def heard(status: Status) -> bool:
            nonlocal bound_s
            bound_s = max(bound_s, status["bound_s"] if status["measured_s"] is None else 0.0)
            return status["measured_s"] is not None

        await self._until(heard, "a phase reading")
        error_s = self._status["measured_s"]
        finding = f"the holdover ended {_ns(error_s)} off, with a bound of {_ns(bound_s)}"
        # One holdover in twenty may exceed a 95 % bound, but none should double it.
        if abs(error_s) > 2 * bound_s + 3 * self._noise_s:
            raise Failure(finding)
        waited_s = await self._until_state("locked")
        if self._status["pulse_steps"] != steps and self._settings.loop.recovery != "step":
            raise Failure("the pulse was stepped unasked")
        return f"{finding}; locked again after {waited_s} s"

    async def _restart(self) -> str:
        await self._stay("locked", _AFTER_RESTART_S)
        steer = self._status["steer"]
        await self._rig.stop()
        await self._start()
        if self._status["state"] == "warmup":
            raise Failure("it started afresh instead of resuming: see its log")
        kick = abs(self._status["steer"] - steer)
        if (limits := self._settings.limits) and kick > 1e-10 + 3 * limits.step:
            raise Failure(f"the steering moved by {kick:.1e}")
        waited_s = await self._until_state("locked")
        errors_s = await self._stay("locked", _AFTER_RESTART_S)
        worst_s = max(map(abs, errors_s), default=0.0)
        return (
            f"the steering moved by {kick:.1e}; locked after {waited_s} s, then within "
            f"{_ns(worst_s)} of the receiver"
        )

    async def _connect_antenna(self, connected: bool) -> None:
        self._antenna_off = not connected
        await self._rig.connect_antenna(connected)

    async def _start(self) -> None:
        await self._rig.start()
        for _ in range(2 * _START_S):
            await asyncio.sleep(0.5)
            await self._rig.check_running()
            if await self._answers():
                return
        raise Failure(f"the daemon did not answer within {_START_S} s: see its log")

    async def _answers(self) -> bool:
        try:
            await self._next()
        except GpsdodError:
            return False
        return True

    async def _next(self) -> Status:
        self._status = await ask_async(self._rig.socket, {"command": "next"})
        return self._status

    async def _until(self, happened: Callable[[Status], bool], what: str) -> int:
        for waited_s in range(1, math.ceil(self._plan.patience_s) + 1):
            if happened(await self._next()):
                return waited_s
        raise Failure(f"waited {self._plan.patience_s:g} s for {what}; {self._condition()}")

    async def _until_state(self, state: str) -> int:
        return await self._until(lambda status: status["state"] == state, f"the state {state}")

    async def _stay(self, state: str, duration_s: float) -> list[float]:
        """The phase readings meanwhile."""
        readings_s = []
        for elapsed_s in range(math.ceil(duration_s)):
            status = await self._next()
            if status["state"] != state:
                raise Failure(f"left the state {state} after {elapsed_s} s; {self._condition()}")
            if status["measured_s"] is not None:
                readings_s.append(status["measured_s"])
        return readings_s

    def _condition(self) -> str:
        return f"the state is {self._status['state']}, with the alarms: {self._alarms()}"

    def _alarms(self) -> str:
        return ", ".join(alarm["name"] for alarm in self._status["alarms"]) or "none"


def _ns(seconds: float) -> str:
    return f"{seconds * 1e9:.1f} ns"
