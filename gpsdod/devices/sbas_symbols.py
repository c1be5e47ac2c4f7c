"""A source of raw SBAS symbols beside the receiver, such as a software radio."""

import asyncio
from contextlib import closing
from typing import TYPE_CHECKING

from gpsdod.devices.contracts import Context
from gpsdod.devices.dialogue import Baud, Port
from gpsdod.errors import DeviceError
from gpsdod.protocols.lines import LineSplitter
from gpsdod.settings import Section

if TYPE_CHECKING:
    from gpsdod.protocols.sbas_symbols import SymbolLines

_SILENT_S = 30.0


class SbasSymbolsSettings(Section):
    """A stream of undecoded SBAS symbols, for a receiver that gives no SBAS messages itself."""

    port: Port
    """A serial device, or tcp://host:port, that sends lines of `WEEK SECONDS PRN SYMBOLS`."""

    baud: Baud = 115_200
    """The serial port's speed."""


class SbasSymbolSource:
    def __init__(self, settings: SbasSymbolsSettings, context: Context) -> None:
        self._settings = settings
        self._context = context

    async def run(self) -> None:
        from gpsdod.protocols.sbas_symbols import LONGEST_LINE, SymbolLines

        port = self._settings.port
        splitter, lines = LineSplitter(LONGEST_LINE), SymbolLines()
        with closing(await self._context.host.open_link(port, self._settings.baud)) as link:
            while True:
                try:
                    async with asyncio.timeout(_SILENT_S):
                        data = await link.read()
                except TimeoutError:
                    raise DeviceError(f"{port} has sent nothing for {_SILENT_S:.0f} s") from None
                for line in splitter.feed(data):
                    self._decode(lines, line)

    def _decode(self, lines: "SymbolLines", line: str) -> None:
        try:
            messages = lines.decode(line)
        except ValueError:
            self._context.count_error("malformed")
            return
        for message in messages:
            self._context.report(message)
