"""A DAC behind a microcontroller, set by a line of text in a format that the user gives."""

from functools import partial
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from gpsdod.devices.actuators.base import DacSection, LineActuator, clamp
from gpsdod.devices.contracts import Actuator, Context
from gpsdod.devices.dialogue import Baud, LineEnd, Port
from gpsdod.protocols.lines import check_template, fill_template
from gpsdod.settings import Seconds


class SerialDacSettings(DacSection):
    """A DAC that takes a line of text."""

    type: Literal["serial-dac"]
    port: Port
    """A serial port, or tcp://host:port."""
    baud: Baud = 115200
    """The line speed."""
    bits: int = Field(16, ge=4, le=32)
    """The DAC's resolution."""
    command: Annotated[str, AfterValidator(partial(check_template, field="code"))] = "{code}"
    """The line that sets it, such as `DAC {code}` or `W{code:04X}`."""
    line_end: LineEnd = "\n"
    """What follows each command."""
    reply: str | None = Field(None, min_length=1)
    """How the line that confirms a write begins, such as `OK`. Without it, none is awaited."""
    query: str | None = Field(None, min_length=1)
    """A command that is answered by a line ending in the present code, in decimal."""
    startup_delay: Seconds = Field(0, ge=0, le=10)
    """Time to wait after opening the port, for a board that restarts then."""

    def code_count(self) -> int:
        return 1 << self.bits

    def build(self, context: Context) -> Actuator:
        return SerialDac(self, context)


class SerialDac(LineActuator):
    def __init__(self, settings: SerialDacSettings, context: Context) -> None:
        super().__init__(settings.law(), context)
        self._settings = settings

    async def open(self) -> int | None:
        settings = self._settings
        await self._connect(settings.port, settings.baud, settings.line_end)
        await self._dialogue.discard(settings.startup_delay)
        if settings.query is None:
            return None
        return int((await self._dialogue.ask(settings.query, r"(?:.*\D)?(\d{1,10})"))[1])

    async def write(self, code: int) -> int:
        code, settings = clamp(code, self.law), self._settings
        await self._dialogue.order(fill_template(settings.command, code), settings.reply)
        return code

    async def poll(self) -> None:
        await self._dialogue.discard()
