"""Serial ports and TCP connections as byte streams that notice when the other end has gone."""

import asyncio
import errno
import os
import re
import socket
import termios
from contextlib import suppress
from typing import cast
from urllib.parse import urlsplit

import serial
import serial_asyncio

from gpsdod.errors import DeviceError

_MOST_UNREAD_BYTES = 1 << 16
_CONNECT_S = 5.0
_STALL_S = 2.0
_FRAMING = re.compile(r"([5-8])([NEO])([12])")
# A bridge that loses power sends no reset: these find that out in about half a minute.
_KEEPALIVE = {socket.TCP_KEEPIDLE: 10, socket.TCP_KEEPINTVL: 5, socket.TCP_KEEPCNT: 4}


class StreamLink(asyncio.Protocol):
    def __init__(self, port: str) -> None:
        self._port = port
        self._transport: asyncio.Transport | None = None
        self._descriptor = -1
        self._unread = b""
        self._readable = asyncio.Event()
        self._gone: str | None = None

    def attach(self, transport: asyncio.BaseTransport, descriptor: int) -> "StreamLink":
        self._transport = cast(asyncio.Transport, transport)
        self._descriptor = descriptor
        return self

    def data_received(self, data: bytes) -> None:
        self._unread = (self._unread + data)[-_MOST_UNREAD_BYTES:]
        self._readable.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self._gone = self._gone or f"{self._port} has gone: unplugged, or closed by the other end"
        self._readable.set()

    async def read(self) -> bytes:
        while not self._unread:
            self._check_alive()
            self._readable.clear()
            await self._readable.wait()
        data, self._unread = self._unread, b""
        return data

    async def write(self, data: bytes) -> None:
        # The transports queue writes and drop them silently after an unplug, so go past them.
        waited_s = 0.0
        while data:
            self._check_alive()
            try:
                data = data[os.write(self._descriptor, data) :]
            except BlockingIOError:
                if waited_s > _STALL_S:
                    raise DeviceError(f"{self._port} takes no more bytes") from None
                await asyncio.sleep(0.02)
                waited_s += 0.02
            except OSError as error:
                raise DeviceError(f"cannot write to {self._port}: {error.strerror}") from None

    def hold_dtr(self, held: bool) -> None:
        with suppress(termios.error, DeviceError):  # TCP has no such line
            self._check_alive()
            modes = termios.tcgetattr(self._descriptor)
            modes[2] = modes[2] & ~termios.HUPCL | termios.HUPCL * (not held)
            termios.tcsetattr(self._descriptor, termios.TCSANOW, modes)

    def close(self) -> None:
        self._gone = f"{self._port} is closed"
        self._readable.set()
        if self._transport is not None:
            self._transport.close()

    def _check_alive(self) -> None:
        if self._gone is not None or self._transport is None or self._transport.is_closing():
            raise DeviceError(self._gone or f"{self._port} has gone")


async def open_serial(port: str, baud: int, framing: str) -> StreamLink:
    match = _FRAMING.fullmatch(framing.upper())
    if match is None:
        raise DeviceError(f"{port}: {framing!r} is not a framing such as 8N1")
    bits, parity, stop_bits = match.groups()
    await asyncio.sleep(0)  # a link that was just closed gives up its lock on the loop's next turn
    link, device = StreamLink(port), None
    try:
        device = serial.Serial(port, baud, int(bits), parity, int(stop_bits), exclusive=True)
        transport, _ = await serial_asyncio.connection_for_serial(
            asyncio.get_running_loop(), lambda: link, device
        )
    except (OSError, ValueError, termios.error) as error:
        if device is not None:  # or its lock would refuse the next attempt
            device.close()
        raise DeviceError(f"cannot open {port}: {explain(error)}") from None
    return link.attach(transport, device.fileno())


async def open_tcp(port: str) -> StreamLink:
    link = StreamLink(port)
    try:
        address = urlsplit(port)
        if not address.hostname or not address.port:
            raise ValueError("expected tcp://host:port")
        async with asyncio.timeout(_CONNECT_S):
            transport, _ = await asyncio.get_running_loop().create_connection(
                lambda: link, address.hostname, address.port
            )
    except (OSError, ValueError) as error:
        raise DeviceError(f"cannot connect to {port}: {explain(error)}") from None
    connection = transport.get_extra_info("socket")
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in _KEEPALIVE.items():
        connection.setsockopt(socket.IPPROTO_TCP, option, value)
    return link.attach(transport, connection.fileno())


def explain(error: Exception) -> str:
    """Why a device would not open, in the user's terms."""
    number = getattr(error, "errno", None)
    if number in (errno.EAGAIN, errno.EBUSY):
        return "another program is using it, perhaps a second gpsdod or gpsd"
    if number in (errno.EACCES, errno.EPERM):
        return "permission denied; check the device's group"
    if isinstance(number, int) and number > 0:
        return os.strerror(number)
    return str(error) or "no answer"
