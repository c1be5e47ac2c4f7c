"""Bench time-interval counters. The output pulse starts them and the receiver's pulse stops them.

That way round, a reading always ends at the receiver's latest pulse, even when it is almost a
second long, and so meets the right sawtooth correction.
"""

import asyncio
import re
from abc import abstractmethod
from collections import deque
from collections.abc import Collection
from contextlib import closing
from typing import Literal

from pydantic import Field

from gpsdod.devices.contracts import Context, Source
from gpsdod.devices.dialogue import NUMBER, Baud, Dialogue, NoAnswerError, Port
from gpsdod.devices.meters.base import MeterSection, fold, note_restart
from gpsdod.errors import DeviceError
from gpsdod.model.reports import PhaseReading
from gpsdod.settings import Volts

MEASUREMENT_TIMEOUT_S = 3
SLOW_REPLY_S = 5.0
TIMED_OUT = 9.91e37
_REST_OF_LINE_S = 0.1
_OVERDUE_S = 1.35  # after the last reading; it leaves time to ask again before the next pulse
_STEADY_READINGS = 10
_CLEAR_OF_ZERO = 3  # times the spread of those readings


class CounterSettings(MeterSection):
    port: Port
    """A serial port, or tcp://host:port. The 53230A listens on port 5025."""
    trigger_level: Volts = Field(1.0, ge=-5, le=5)
    """The threshold of both inputs."""
    terminated: bool = True
    """50 Ω inputs; otherwise 1 MΩ."""


class Sr620Settings(CounterSettings):
    """A Stanford Research SR620: the output pulse on A, the receiver's on B."""

    type: Literal["sr620"]
    baud: Baud = 9600
    """The line speed."""
    external_timebase: bool = True
    """The oscillator feeds the counter's rear 10 MHz input."""

    def build(self, context: Context) -> Source:
        return Sr620(self, context)


class Keysight53230aSettings(CounterSettings):
    """A Keysight 53230A: the output pulse on input 1, the receiver's on 2."""

    type: Literal["53230a"]

    def build(self, context: Context) -> Source:
        return Keysight53230a(self, context)


async def read_number(dialogue: Dialogue, question: str, timeout_s: float) -> float | None:
    """None if there is no answer. Raises GarbledError at once for one that is not a number."""
    try:
        answer = (await dialogue.ask(question, ".*", timeout_s))[0]
    except NoAnswerError:
        return None
    if not re.fullmatch(NUMBER, answer, re.ASCII):
        raise GarbledError
    return float(answer)


def _reads_each_second(recent_s: Collection[float]) -> bool:
    """A counter that sees no negative interval skips a pulse when it meets one."""
    if len(recent_s) < _STEADY_READINGS or max(recent_s) > 0.5:
        return False
    return min(recent_s) < 0 or min(recent_s) > _CLEAR_OF_ZERO * (max(recent_s) - min(recent_s))


class GarbledError(Exception):
    pass


class Counter:
    """After a missing answer it is set up again. That asks for its identity, and whatever comes
    before the reply is dropped, so a late answer is never taken for the next."""

    _context: Context

    @abstractmethod
    async def _open(self) -> Dialogue: ...

    @abstractmethod
    async def _set_up(self, dialogue: Dialogue) -> None: ...

    @abstractmethod
    async def _measure(self, dialogue: Dialogue) -> float | None:
        """None when a pulse is missing."""

    async def run(self) -> None:
        with closing(await self._open()) as dialogue:
            await self._set_up(dialogue)
            recent_s: deque[float] = deque(maxlen=_STEADY_READINGS)
            while True:
                try:
                    async with asyncio.timeout(
                        _OVERDUE_S if _reads_each_second(recent_s) else None
                    ):
                        interval_s = await self._measure(dialogue)
                except TimeoutError:
                    interval_s = None
                except GarbledError:
                    self._context.count_error("garbled")
                    await dialogue.discard(_REST_OF_LINE_S)
                    continue
                if interval_s is not None and abs(interval_s) < MEASUREMENT_TIMEOUT_S:
                    recent_s.append(interval_s)
                    self._context.report(PhaseReading(fold(interval_s)))
                    continue
                recent_s.clear()
                if interval_s is None:  # a pulse is missing, or a restart lost the question
                    self._context.count_error("timeout")
                else:  # it has forgotten its set-up, and measures frequency
                    note_restart(self._context)
                await dialogue.discard(_REST_OF_LINE_S)
                await self._set_up(dialogue)


class Sr620(Counter):
    def __init__(self, settings: Sr620Settings, context: Context) -> None:
        self._settings = settings
        self._context = context

    async def _open(self) -> Dialogue:
        settings = self._settings
        return await Dialogue.open(self._context.host, settings.port, settings.baud, "\r", "8N2")

    async def _set_up(self, dialogue: Dialogue) -> None:
        settings = self._settings
        await dialogue.send("STOP")
        await dialogue.ask("*IDN?", r".*SR62\d.*", SLOW_REPLY_S)
        await dialogue.send(
            f"MODE 0;SRCE 0;ARMM 0;SIZE 1;AUTM 0;CLCK {settings.external_timebase:d}"
        )
        for n in (1, 2):
            await dialogue.send(
                f"TCPL {n},0;TERM {n},{not settings.terminated:d};TMOD {n},0;TSLP {n},0;"
                f"LEVL {n},{settings.trigger_level:.2f}"
            )

    async def _measure(self, dialogue: Dialogue) -> float | None:
        return await read_number(dialogue, "MEAS? 0", MEASUREMENT_TIMEOUT_S)


class Keysight53230a(Counter):
    def __init__(self, settings: Keysight53230aSettings, context: Context) -> None:
        self._settings = settings
        self._context = context

    async def _open(self) -> Dialogue:
        return await Dialogue.open(self._context.host, self._settings.port, 115200, "\n")

    async def _set_up(self, dialogue: Dialogue) -> None:
        settings = self._settings
        await dialogue.send("ABOR;*CLS")
        await dialogue.ask("*IDN?", r".*532[23]0A.*", SLOW_REPLY_S)
        # The time-out is kept in flash, so it is written only if it differs.
        if float((await dialogue.ask("SYST:TIM?", NUMBER))[0]) != MEASUREMENT_TIMEOUT_S:
            await dialogue.send(f"SYST:TIM {MEASUREMENT_TIMEOUT_S}")
        await dialogue.send("CONF:TINT (@1),(@2)")
        impedance = "50" if settings.terminated else "1E6"
        for n in (1, 2):
            for order in (
                "COUP DC",
                f"IMP {impedance}",
                "SLOP POS",
                f"LEV {settings.trigger_level}",
            ):
                await dialogue.send(f"INP{n}:{order}")
        error = await dialogue.ask("SYST:ERR?", r"([-+]?\d{1,5}),.*", SLOW_REPLY_S)
        if int(error[1]):
            raise DeviceError(f"the counter refused its set-up: {error[0]!r}")

    async def _measure(self, dialogue: Dialogue) -> float | None:
        reading = await read_number(dialogue, "READ?", SLOW_REPLY_S)
        return None if reading == TIMED_OUT else reading
