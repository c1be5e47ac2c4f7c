"""A home-made counter that prints a line for each of the receiver's pulses."""

import asyncio
import re
from contextlib import closing
from typing import Literal, Self

from pydantic import Field, model_validator

from gpsdod.devices.contracts import Context, Source
from gpsdod.devices.dialogue import NUMBER, Baud, Dialogue, Port
from gpsdod.devices.meters.base import MeterSection, fold, note_restart
from gpsdod.devices.meters.edges import FreeCount
from gpsdod.model.reports import PhaseReading
from gpsdod.settings import Hertz, Seconds

_SEPARATOR = re.compile(r"[\s,;=:]+")
_LARGEST_READING = 2.0**53


class TextLineSettings(MeterSection):
    """A counter that prints one number a second."""

    type: Literal["text-line"]
    port: Port
    """A serial port, or tcp://host:port."""
    baud: Baud = 115200
    """The line speed."""
    prefix: str = ""
    """Only lines that begin with this are read, from what follows it."""
    column: int = Field(1, ge=1, le=100)
    """Which column holds the reading, from 1. Spaces and any of `,;=:` separate columns."""
    unit: Seconds = Field(1.0, gt=0, le=1)
    """What a reading of 1 stands for, such as `1 ns`."""
    start: Literal["output", "reference"] = "output"
    """The pulse from which the interval is measured."""
    wrap: int | None = Field(None, ge=2)
    """The count at which readings wrap, if that is not a second. Only frequency is then aligned."""
    free_running: Hertz | None = Field(None, ge=1, le=1e10)
    """The reading is a count, never cleared, of this clock made from the oscillator. It replaces
    `unit` and `start`, and needs `wrap`."""

    @model_validator(mode="after")
    def _check_count(self) -> Self:
        if self.free_running is not None and self.wrap is None:
            raise ValueError("a free-running counter needs `wrap`, such as 4294967296")
        return self

    @property
    def sees_output(self) -> bool:
        return self.wrap is None

    def can_share(self, other: object) -> bool:
        if not (isinstance(other, TextLineSettings) and other.baud == self.baud):
            return False
        return (other.prefix, other.column) != (self.prefix, self.column)

    def build(self, context: Context) -> Source:
        return TextLineMeter(self, context)


class TextLineMeter:
    def __init__(self, settings: TextLineSettings, context: Context) -> None:
        self._settings = settings
        self._context = context
        if settings.free_running is not None:
            self._unit_s = 1 / settings.free_running
        else:
            self._unit_s = settings.unit if settings.start == "output" else -settings.unit
        self._nominal_count = 0.0
        self._arrival_s: float | None = None

    async def run(self) -> None:
        settings = self._settings
        count = None if settings.wrap is None else FreeCount(settings.wrap * abs(self._unit_s))
        with closing(
            await Dialogue.open(self._context.host, settings.port, settings.baud)
        ) as lines:
            await lines.line()  # the first may have lost its beginning, and still be a number
            measuring = False
            while True:
                if (value := self._value(await lines.line())) is None:
                    continue
                reading_s = (value - self._advance_nominal_count()) * self._unit_s
                if reading := count.read(reading_s) if count else PhaseReading(fold(reading_s)):
                    if measuring and not reading.continuous:
                        note_restart(self._context)
                    measuring = True
                    self._context.report(reading)

    def _value(self, line: str) -> float | None:
        settings = self._settings
        if not line.startswith(settings.prefix) or (line[0] == "#" and not settings.prefix):
            return None
        columns = [text for text in _SEPARATOR.split(line[len(settings.prefix) :]) if text]
        text = columns[settings.column - 1] if len(columns) >= settings.column else ""
        if re.fullmatch(NUMBER, text, re.ASCII) and abs(float(text)) < _LARGEST_READING:
            return float(text)
        self._context.count_error("garbled")
        return None

    def _advance_nominal_count(self) -> float:
        """What a free-running counter would read by now if the oscillator were perfect."""
        settings, now_s = self._settings, asyncio.get_running_loop().time()
        if settings.free_running and settings.wrap and self._arrival_s is not None:
            ticks = round(now_s - self._arrival_s) * settings.free_running
            self._nominal_count = (self._nominal_count + ticks) % settings.wrap
        self._arrival_s = now_s
        return self._nominal_count
