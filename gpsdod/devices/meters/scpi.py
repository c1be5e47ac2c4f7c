"""Any time-interval counter that takes lines of text, described by its commands."""

import re
from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from gpsdod.devices.contracts import Context, Source
from gpsdod.devices.dialogue import Baud, Dialogue, Framing, LineEnd, Port
from gpsdod.devices.meters.base import MeterSection
from gpsdod.devices.meters.counters import (
    MEASUREMENT_TIMEOUT_S,
    SLOW_REPLY_S,
    TIMED_OUT,
    Counter,
    CounterSettings,
    read_number,
)
from gpsdod.errors import DeviceError
from gpsdod.settings import Seconds

Line = Annotated[str, StringConstraints(pattern=r"^[ -~]{1,200}$")]
GpibAddress = Annotated[int, Field(ge=0, le=30)]

# Keep the settings out of its EEPROM, be the controller, and read only when told to.
_ADAPTER_SETUP = ("++savecfg 0", "++mode 1", "++auto 0", "++eoi 1", "++read_tmo_ms 3000")


class ScpiCounterSettings(MeterSection):
    """A counter that the output pulse starts and the receiver's stops, described by its commands.
    It must answer `*IDN?`."""

    type: Literal["scpi-counter"]
    port: Port
    """A serial port, or tcp://host:port."""
    baud: Baud = 9600
    """The line speed."""
    framing: Framing = "8N1"
    """Data bits, parity and stop bits."""
    line_end: LineEnd = "\n"
    """What follows each command."""
    gpib_address: GpibAddress | None = None
    """The counter's address, where `port` is a Prologix or AR488 adapter."""
    identity: Line | None = None
    """Text that its answer to `*IDN?` must hold. Nothing else is sent to another instrument."""
    setup: tuple[Line, ...] = Field((), max_length=64)
    """The commands that set it up. They are sent again after a missing answer."""
    read: Line = "READ?"
    """The question that takes one reading."""
    unit: Seconds = Field(1.0, gt=0, le=1)
    """What a reading of 1 stands for."""
    error_query: Line | None = "SYST:ERR?"
    """Asked after the set-up; the answer must begin with 0. null if there is no such question."""

    def build(self, context: Context) -> Source:
        return ScpiCounter(self, context)


class Hp53131aSettings(CounterSettings):
    """An HP or Agilent 53131A or 53132A on a Prologix or AR488 GPIB adapter: the output pulse on
    input 1, the receiver's on 2."""

    type: Literal["53131a"]
    baud: Baud = 115200
    """The adapter's line speed."""
    gpib_address: GpibAddress | None = 3
    """The counter's address; null for a bridge that needs no commands of its own."""

    def build(self, context: Context) -> Source:
        impedance = "50" if self.terminated else "1E6"
        orders = (
            *("INP{}:COUP DC", f"INP{{}}:IMP {impedance}", "EVEN{}:SLOP POS"),
            *("EVEN{}:LEV:AUTO OFF", f"EVEN{{}}:LEV {self.trigger_level}"),
        )
        described = ScpiCounterSettings(
            type="scpi-counter",
            port=self.port,
            baud=self.baud,
            gpib_address=self.gpib_address,
            identity="5313",
            setup=("ABOR;*CLS", "CONF:TINT", *(each.format(n) for n in (1, 2) for each in orders)),
        )
        return described.build(context)


class _Gpib(Dialogue):
    """The adapter passes an answer on only when it is asked to."""

    async def ask(self, command: str, reply: str, timeout_s: float = SLOW_REPLY_S) -> re.Match[str]:
        await self.discard()
        await self.send(command)
        await self.send("++read eoi")
        return await self.expect(reply, f"answer to {command!r}", timeout_s)


class ScpiCounter(Counter):
    def __init__(self, settings: ScpiCounterSettings, context: Context) -> None:
        self._settings = settings
        self._context = context

    async def _open(self) -> Dialogue:
        own = self._settings
        kind = Dialogue if own.gpib_address is None else _Gpib
        return await kind.open(self._context.host, own.port, own.baud, own.line_end, own.framing)

    async def _set_up(self, dialogue: Dialogue) -> None:
        settings = self._settings
        if settings.gpib_address is not None:
            # The device clear ends a measurement that still waits for its pulse.
            for order in (*_ADAPTER_SETUP, f"++addr {settings.gpib_address}", "++clr"):
                await dialogue.send(order)
        name = (await dialogue.ask("*IDN?", r".*[A-Za-z]{2}.*,.*", SLOW_REPLY_S))[0]
        if (settings.identity or "").lower() not in name.lower():
            raise DeviceError(f"{settings.port} has {name[:60]!r}, not a {settings.identity}")
        for order in settings.setup:
            await dialogue.send(order)
        if settings.error_query is not None:
            error = await dialogue.ask(settings.error_query, r"([-+]?\d{1,5})(,.*)?", SLOW_REPLY_S)
            if int(error[1]):
                raise DeviceError(f"the counter refused its set-up: {error[0]!r}")

    async def _measure(self, dialogue: Dialogue) -> float | None:
        reading = await read_number(dialogue, self._settings.read, MEASUREMENT_TIMEOUT_S)
        return None if reading is None or reading == TIMED_OUT else reading * self._settings.unit
