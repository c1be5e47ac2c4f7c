"""HP and Symmetricom SmartClock units: 58503A, Z3801A and Z3805A."""

import asyncio
import math
import re
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Literal

from gpsdod.devices.console import Console, LostAnswerError
from gpsdod.devices.dialogue import Baud, Framing
from gpsdod.devices.receivers.unit import INTEGER, PolledUnit, UnitSettings, read_zone_s, utc_time
from gpsdod.model.reports import Health, LeapNotice, TimeOfDay
from gpsdod.model.timescale import DAY_S
from gpsdod.model.unit import UnitAlarm, UnitMode, UnitState, alarms_in
from gpsdod.protocols.smartclock import SCREEN_TIME, TIME_CODE, TimeCode, read_time_code

LINES = ((9600, "8N1"), (19200, "7O1"))

_REAL = r"[-+]\d\.?\d{0,9}E[-+]\d{3}"
_TIME_CODE_S = 1.3  # the unit holds it back until 20 ms after a pulse
_SCREEN_S = 5.0
_AGAIN_S = 0.05
_RECOUNT_S = 120  # its count of leap seconds has been seen to change 45 s after one
# As the 58503A spells them, and as the Z3801A does.
_SPELLINGS = {
    "state": (":SYNC:STAT?", ":ROSC:STAT?"),
    "interval": (":SYNC:TINT?", ":PTIM:TINT?"),
    "holdover": (":SYNC:HOLD:DUR?", ":ROSC:HOLD:DUR?"),
    "satellites": (":GPS:SAT:TRAC:COUN?", ":PTIM:GPS:SAT:TRAC:COUN?"),
    "surveying": (":GPS:POS:SURV:STAT?", ":PTIM:GPS:POS:SURV:STAT?"),
    "progress": (":GPS:POS:SURV:PROG?", ":PTIM:GPS:POS:SURV:PROG?"),
}
_MODES = {
    "LOCK": UnitMode.LOCKED,
    "REC": UnitMode.ACQUIRING,
    "HOLD": UnitMode.HOLDOVER,
    "WAIT": UnitMode.HOLDOVER,
    "POW": UnitMode.WARMUP,
    "OTH": UnitMode.WARMUP,
    "OFF": UnitMode.WARMUP,
}
_ALARMS = {
    UnitAlarm.HARDWARE: 0x170F,
    UnitAlarm.TUNING_AT_LIMIT: 0x80,
    UnitAlarm.TUNING_NEAR_LIMIT: 0x40,
    UnitAlarm.OVEN: 0x30,
    UnitAlarm.MEMORY: 0x800,
}


class SmartClockSettings(UnitSettings):
    """An HP or Symmetricom Z3801A, Z3805A or 58503A. It is only ever asked questions."""

    type: Literal["z3801a", "z3805a", "58503a"]

    baud: Baud | None = None
    """By default 9600 8N1, 19200 7O1 and 19200 8N1 are tried in turn."""
    framing: Framing | None = None
    """Data bits, parity and stop bits."""


class SmartClock(PolledUnit[SmartClockSettings]):
    def lines(self) -> Sequence[tuple[int, str]]:
        given = self.settings
        lines = (*(LINES[::-1] if given.type == "z3801a" else LINES), (19200, "8N1"))
        return list(dict.fromkeys((given.baud or b, given.framing or f) for b, f in lines))

    async def begin(self, console: Console) -> None:
        self._spellings = {name: deque(forms) for name, forms in _SPELLINGS.items()}
        for forms in self._spellings.values() if "Z3801" in console.identity else ():
            forms.rotate()
        self._code: TimeCode | None = None
        self._on_utc: bool | None = None
        self._format_blamed = False
        self._zone_s: int | None = None
        self._leap_seconds: int | None = None
        self._slow = UnitState(UnitMode.WARMUP)
        self.context.report(Health(model=f"HP {self.model(console)}"))
        self._pending_s = -math.inf  # when a leap second was last announced
        with suppress(LostAnswerError):
            await self._read_hardware(console)  # before any lock is passed on

    async def _ask(self, console: Console, name: str, pattern: str) -> str | None:
        """Firmware differs in which spellings it knows."""
        forms = self._spellings[name]
        answer = await console.ask(forms[0], pattern)
        forms.rotate(console.unknown)
        return answer

    async def next_pulse(self, console: Console) -> TimeOfDay | None:
        before, self._code = self._code, None
        for _ in range(round(_TIME_CODE_S / _AGAIN_S)):
            if (text := await console.ask(":PTIM:TCOD?", TIME_CODE, _TIME_CODE_S)) is None:
                await asyncio.sleep(1)  # it has not found the time yet
                return None
            code = self._code = read_time_code(text)
            if before is None or code[:2] != before[:2]:
                self.context.report(LeapNotice(code.leap))
                return self._time_before(code, before)
            await asyncio.sleep(_AGAIN_S)  # this one answers at once
        return None

    def _time_before(self, code: TimeCode, before: TimeCode | None) -> TimeOfDay:
        """A time code names the pulse to come. A Z3801A leaves the factory on GPS time."""
        minute_s = code.minute_s - (0 if code.counted else self._zone_s or 0)
        valid = code.valid and self._on_utc is not None and self._zone_s is not None
        if not self._on_utc:
            gps_s, count = minute_s + code.second - 1, self._leap_seconds
            self._pending_s = gps_s if code.leap else self._pending_s
            # Its date may be wrong, so any midnight may be the one. The daemon counts on by itself.
            leaping = abs(gps_s - self._pending_s) < _RECOUNT_S and gps_s % DAY_S < _RECOUNT_S
            return TimeOfDay(gps_s, valid and count is not None and not leaping, count)
        if code.counted and not self._format_blamed:
            self._format_blamed = True
            self.context.log.warning("Send the unit :PTIM:TCOD:FORM F2, or its time is not used")
        valid = valid and not code.counted
        if before is not None and before.second == 60 and code.second == 0:
            return utc_time(minute_s - 60, 60, valid)
        coming = utc_time(minute_s, code.second, valid)
        return replace(coming, gps_s=coming.gps_s - 1, inserted=False)

    async def read_state(self, console: Console) -> UnitState:
        word = await self._ask(console, "state", "|".join(_MODES))
        if word is None:
            raise console.lost("refused")
        mode, late, held = _MODES[word], None, None
        if mode is UnitMode.WARMUP:
            self._on_utc = None
        else:
            late = await self._ask(console, "interval", _REAL)  # refused without satellites
        if mode is UnitMode.HOLDOVER:
            held = await self._ask(console, "holdover", f"{_REAL},[01]")
        return replace(
            self._slow,
            mode=mode,
            offset_s=None if late is None else -float(late),
            holdover_s=None if held is None else float(held[:-2]),
        )

    def chores(self) -> Sequence[Callable[[Console], Awaitable[None]]]:
        return (
            *(self._read_zone, self._read_scale, self._read_leap_seconds, self._read_satellites),
            *(self._read_tuning, self._read_temperature, self._read_hardware, self._read_survey),
        )

    async def _read_scale(self, console: Console) -> None:
        """The screen takes two seconds, so it is read once: a change needs a restart."""
        if self._on_utc is not None or self._code is None or not self._code.valid:
            return
        if self._zone_s:  # the screen then says only that its time is local
            flag = await console.ask(":DIAG:GPS:UTC?", r"\+?[01]")
            self._on_utc = None if flag is None else flag[-1] == "1"
        elif self._zone_s == 0:
            screen = "\n".join(await console.ask_lines(":SYST:STAT?", _SCREEN_S))
            if match := re.search(SCREEN_TIME, screen):
                self._on_utc = {"UTC": True, "GPS": False}.get(match[1])

    async def _read_zone(self, console: Console) -> None:
        if zone := await console.ask(":PTIM:TZON?", f"{INTEGER},{INTEGER}"):
            self._zone_s = read_zone_s(zone)

    async def _read_leap_seconds(self, console: Console) -> None:
        count = await console.ask(":PTIM:LEAP:ACC?", r"\+\d\d")
        self._leap_seconds = None if count is None else int(count)

    async def _read_satellites(self, console: Console) -> None:
        count = await self._ask(console, "satellites", r"\+\d\d?")
        self.context.report(Health(satellites=None if count is None else int(count)))

    async def _read_tuning(self, console: Console) -> None:
        percent = await console.ask(":DIAG:ROSC:EFC:REL?", _REAL)
        self._slow = replace(self._slow, tuning=None if percent is None else float(percent) / 100)

    async def _read_temperature(self, console: Console) -> None:
        text = await console.ask(":DIAG:TEMP?", _REAL)
        self._slow = replace(self._slow, temperature_c=None if text is None else float(text))

    async def _read_hardware(self, console: Console) -> None:
        if word := await console.ask(":STAT:OPER:HARD:COND?", r"\+\d{1,5}"):
            self._slow = replace(self._slow, alarms=alarms_in(int(word), _ALARMS))

    async def _read_survey(self, console: Console) -> None:
        if state := await self._ask(console, "surveying", r"ONCE|\+?[01]"):
            active = not state.endswith("0")
            percent = await self._ask(console, "progress", r"\+[-+.\dE]+") if active else None
            progress = None if percent is None else min(float(percent) / 100, 1.0)
            self.context.report(Health(survey_active=active, survey_progress=progress))
