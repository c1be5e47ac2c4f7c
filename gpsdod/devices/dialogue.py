"""Commands and replies over a serial line, for instruments that speak in lines of text."""

import asyncio
import re
from collections import deque
from contextlib import suppress
from typing import Annotated, Literal, Self

from pydantic import Field

from gpsdod.devices.contracts import Host, Link
from gpsdod.errors import DeviceError
from gpsdod.protocols.lines import LineSplitter

REPLY_TIMEOUT_S = 0.5
NUMBER = r"[-+]?(?:\d{1,20}\.?\d{0,20}|\.\d{1,20})(?:[eE][-+]?\d{1,3})?"

Port = Annotated[str, Field(min_length=1)]
Baud = Annotated[int, Field(ge=50, le=4_000_000)]
Framing = Literal["8N1", "8N2", "8O1", "8E1", "7O1", "7E1"]
LineEnd = Literal["\n", "\r", "\r\n", ""]


class NoAnswerError(DeviceError):
    """The port works, but the device did not say what was expected."""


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
        await self.discard()
        await self.send(command)
        return await self.expect(reply, f"answer to {command!r}", timeout_s)

    async def expect(
        self, pattern: str, what: str, timeout_s: float = REPLY_TIMEOUT_S
    ) -> re.Match[str]:
        """The next line that matches; echoes and banners are passed over."""
        heard = ""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                while True:
                    line = await self.line()
                    if match := re.fullmatch(pattern, line, re.ASCII):
                        return match
                    heard = f", only {line[:60]!r}"
        raise NoAnswerError(f"no {what}{heard}")

    async def order(self, command: str, reply: str | None) -> None:
        """Send a command, and wait for a line that begins with `reply` if there is one."""
        if reply is None:
            await self.send(command)
        else:
            await self.ask(command, re.escape(reply) + ".*")

    async def discard(self, for_s: float = 0.0) -> None:
        """Drop what has arrived, so that it is not taken for the next reply."""
        self._lines.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(for_s):
                while True:
                    self._splitter.feed(await self._link.read())

    def close(self) -> None:
        self._link.close()
