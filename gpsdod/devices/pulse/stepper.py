"""A divider that moves its pulse by whole cycles of the oscillator, on a line of text."""

from functools import partial
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from gpsdod.devices.contracts import Context
from gpsdod.devices.dialogue import Baud, Dialogue, LineEnd, Port
from gpsdod.protocols.lines import check_template, fill_template
from gpsdod.settings import Hertz, Seconds, Section


class SerialStepperSettings(Section):
    """A divider behind a microcontroller, on a port of its own."""

    type: Literal["serial"]
    port: Port
    """A serial port, or tcp://host:port."""
    baud: Baud = 115200
    """The line speed."""
    clock: Hertz = Field(1e7, ge=1, le=1e10)
    """The frequency that it divides: a tick is one cycle of it."""
    command: Annotated[str, AfterValidator(partial(check_template, field="ticks"))] = "STEP {ticks}"
    """The line that moves the pulse."""
    direction: Literal["earlier", "later"] = "earlier"
    """Where a positive number of ticks moves the pulse."""
    signed: bool = True
    """False for a divider that takes no negative number: it is sent the rest of the second."""
    line_end: LineEnd = "\n"
    """What follows each command."""
    reply: str | None = Field(None, min_length=1)
    """How the line that confirms a step begins, such as `OK`. Without it, none is awaited."""
    startup_delay: Seconds = Field(0, ge=0, le=10)
    """Time to wait after opening the port, for a board that restarts then."""


class SerialStepper:
    def __init__(self, settings: SerialStepperSettings, context: Context) -> None:
        self._settings = settings
        self._host = context.host
        self._dialogue: Dialogue | None = None

    async def open(self) -> Dialogue:
        """A board may restart when its port is opened, so do this before measuring its pulse."""
        settings = self._settings
        if self._dialogue is None:
            self._dialogue = await Dialogue.open(
                self._host, settings.port, settings.baud, settings.line_end
            )
            await self._dialogue.discard(settings.startup_delay)
        return self._dialogue

    async def step_pulse(self, step_s: float) -> float:
        settings = self._settings
        ticks = round(step_s * settings.clock)
        sent = ticks if settings.direction == "earlier" else -ticks
        if not settings.signed:
            sent %= round(settings.clock)
        try:
            if ticks:
                dialogue = await self.open()
                await dialogue.order(fill_template(settings.command, sent), settings.reply)
        except BaseException:
            self.close()
            raise
        return ticks / settings.clock

    def close(self) -> None:
        if self._dialogue is not None:
            self._dialogue.close()
        self._dialogue = None
