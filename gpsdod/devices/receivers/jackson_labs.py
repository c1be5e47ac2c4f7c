"""Jackson Labs units: FireFly, LC_XO, Mini-JLT, Fury and their like.

They keep every setting in flash, so nothing is turned on: the pulse is found by asking the time
until it changes.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from typing import Literal

from pydantic import Field

from gpsdod.devices.console import Console
from gpsdod.devices.dialogue import NUMBER, Baud
from gpsdod.devices.receivers.unit import (
    INTEGER,
    PolledUnit,
    UnitSettings,
    minute_of,
    read_zone_s,
    utc_time,
)
from gpsdod.model.reports import Health, LeapNotice, TimeOfDay
from gpsdod.model.unit import UnitAlarm, UnitMode, UnitState, alarms_in
from gpsdod.settings import Fraction

_TRIPLE = f"{INTEGER}, ?{INTEGER}, ?{INTEGER}"
_REAL = r"[-+]?\d\.\d{1,12}(?:[eE][-+]\d{2,3})?"
_AGAIN_S, _EARLY_S = 0.02, 0.09  # how often the time is asked, from how long before it changes
_LONGEST_SECOND_S = 1.5
_REMEMBERED_S = 10.0
_COUNTER_RANGE_S = 2e-6  # beyond it the reading may stick
_LEAP_WAIT_S = 750.0  # GPS sends the leap-second count this often; until then it is an old one
_STARTING = 0x08
_ALARMS = {
    UnitAlarm.TUNING_AT_LIMIT: 0x03,
    UnitAlarm.PHASE: 0x204,
    UnitAlarm.FREQUENCY: 0x20,
    UnitAlarm.DRIFT: 0x100,
    UnitAlarm.JAMMING: 0x800,
}


class JacksonLabsSettings(UnitSettings):
    """A Jackson Labs GPSDO. It is only ever asked questions."""

    type: Literal["jackson-labs"]

    baud: Baud = 115200
    """The line's speed."""
    holdover_frequency: Fraction = Field(1e-8, gt=0, le=1e-4)
    """How far off its frequency is assumed to be as a holdover begins, and to move each day. The
    bound grows by it. The default suits the models with a TCXO; 2e-10 suits an OCXO."""


class JacksonLabs(PolledUnit[JacksonLabsSettings]):
    _now = staticmethod(lambda: asyncio.get_running_loop().time())

    def lines(self) -> Sequence[tuple[int, str]]:
        return [(self.settings.baud, "8N1")]

    async def begin(self, console: Console) -> None:
        self._pulse_s = -math.inf
        self._zone_s: int | None = None
        # Before its first lock it counts from some default date, and calls that holdover.
        self._has_locked = False
        self._started_s = -math.inf
        self._slow = UnitState(UnitMode.WARMUP)
        self.context.report(Health(model=f"Jackson Labs {self.model(console)}"))

    async def next_pulse(self, console: Console) -> TimeOfDay | None:
        if math.isfinite(self._pulse_s):
            await asyncio.sleep((self._pulse_s - _EARLY_S - self._now()) % 1)
        first = clock = await console.ask("PTIM:TIME?", _TRIPLE)
        until_s = self._now() + _LONGEST_SECOND_S
        while clock == first and self._now() < until_s:
            await asyncio.sleep(_AGAIN_S if clock else _LONGEST_SECOND_S)
            clock = await console.ask("PTIM:TIME?", _TRIPLE)
        if clock is None or first is None or clock == first:
            return None
        hour, minute, second = map(int, clock.split(","))
        if second not in (int(first.split(",")[2]) + 1, 0):
            raise ValueError("not the next second")
        since_s = self._now() - self._pulse_s
        late_s = math.remainder(since_s, 1.0) if since_s < _REMEMBERED_S else 0.0
        self._pulse_s = self._now() - max(late_s - _AGAIN_S, 0.0)  # a slow answer moves it little
        if (date := await console.ask("PTIM:DATE?", _TRIPLE)) is None:
            return None
        settled = self._now() - self._started_s > _LEAP_WAIT_S
        valid = self._has_locked and settled and self._zone_s is not None
        return utc_time(minute_of(date, hour, minute) - (self._zone_s or 0), second, valid)

    async def read_state(self, console: Console) -> UnitState:
        locked = await console.ask("SYNC:LOCK?", "[01]")
        held = await console.ask("SYNC:HOLD:DUR?", rf"{NUMBER}, ?[01]")
        health = int(await console.ask("SYNC:HEALTH?", "0x[0-9A-Fa-f]{1,4}") or "0", 16)
        if locked is None or held is None:
            raise console.lost("refused")
        mode = UnitMode.LOCKED if locked == "1" else UnitMode.ACQUIRING
        if health & _STARTING:
            self._started_s, self._has_locked, mode = self._now(), False, UnitMode.WARMUP
        elif held[-1] == "1":  # it calls itself locked for the first 100 s of this
            mode = UnitMode.HOLDOVER
        self._has_locked |= mode is UnitMode.LOCKED
        state = replace(self._slow, mode=mode, alarms=alarms_in(health, _ALARMS))
        if mode is UnitMode.HOLDOVER:
            held_s = float(held.partition(",")[0]) if self._has_locked else None
            return replace(state, frequency=None, holdover_s=held_s)
        late = await console.ask("SYNC:TINT?", _REAL)
        if late is None or mode is UnitMode.WARMUP or abs(float(late)) >= _COUNTER_RANGE_S:
            return state
        return replace(state, offset_s=-float(late))

    def chores(self) -> Sequence[Callable[[Console], Awaitable[None]]]:
        return (
            *(self._read_zone, self._read_satellites, self._read_tuning),
            *(self._read_frequency, self._read_temperature, self._read_leap),
        )

    async def _number(self, console: Console, question: str) -> float | None:
        answer = await console.ask(question, f"{NUMBER} ?%?")
        return None if answer is None else float(answer.rstrip("%"))

    async def _read_zone(self, console: Console) -> None:
        zone = await console.ask("PTIM:TZON?", f"{INTEGER}, ?{INTEGER}")
        self._zone_s = read_zone_s(zone) if zone else 0  # a model without the question has none

    async def _read_satellites(self, console: Console) -> None:
        count = await console.ask("GPS:SAT:TRA:COUN?", r"\+?\d\d?")
        self.context.report(Health(satellites=None if count is None else int(count)))

    async def _read_tuning(self, console: Console) -> None:
        percent = await self._number(console, "DIAG:ROSC:EFC:REL?")
        volts = await self._number(console, "DIAG:ROSC:EFC:ABS?")
        self._slow = replace(self._slow, tuning=percent and percent / 100, tuning_v=volts)

    async def _read_frequency(self, console: Console) -> None:
        self._slow = replace(self._slow, frequency=await self._number(console, "SYNC:FEE?"))

    async def _read_temperature(self, console: Console) -> None:
        self._slow = replace(self._slow, temperature_c=await self._number(console, "MEAS:TEMP?"))

    async def _read_leap(self, console: Console) -> None:
        """The length of the day's last minute."""
        if (length := await console.ask("PTIM:LEAP:DUR?", r"\+?(?:0|59|60|61)")) and int(length):
            self.context.report(LeapNotice(int(length) - 60))
