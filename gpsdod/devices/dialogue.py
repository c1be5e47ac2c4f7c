"""Commands and replies over a serial line, for instruments that speak in lines of text."""

import asyncio
import re
from collections import deque
from contextlib import suppress
from typing import Annotated, Self

from pydantic import Field

from gpsdod.devices.contracts import Host, Link
from gpsdod.errors import DeviceError
from gpsdod.protocols.lines import LineSplitter

REPLY_TIMEOUT_S = 0.5

Port = Annotated[str, Field(min_length=1)]
Baud = Annotated[int, Field(ge=50, le=4_000_000)]


class Dialogue:
    def __init__(self, link: Link, line_end: str = "\r\n") -> None:
        self._link = link
        self._line_end = line_end
        self._splitter = LineSplitter()
        self._lines: deque[str] = deque()

    @classmethod
    async def open(
        cls, host: Host, port: str, baud: int, line_end: str = "\r\n", framing: str = "8N1"
    ) -> Self:
        return cls(await host.open_link(port, baud, framing), line_end)

    async def send(self, command: str) -> None:
        await self._link.write((command + self._line_end).encode())

    async def line(self) -> str:
        while not self._lines:
            self._lines.extend(self._splitter.feed(await self._link.read()))
        return self._lines.popleft()

    async def ask(
        self, command: str, reply: str, timeout_s: float = REPLY_TIMEOUT_S
    ) -> re.Match[str]:
        """The first line that matches the pattern `reply`; echoes and banners are passed over."""
        await self.discard()
        await self.send(command)
        heard = ""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                while True:
                    line = await self.line()
                    if match := re.fullmatch(reply, line, re.ASCII):
                        return match
                    heard = f", only {line[:60]!r}"
        raise DeviceError(f"no answer to {command.strip()!r}{heard}")

    async def discard(self, for_s: float = 0.0) -> None:
        """Drop what has arrived, so that it is not taken for the next reply."""
        self._lines.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(for_s):
                while True:
                    self._splitter.feed(await self._link.read())

    def close(self) -> None:
        self._link.close()
