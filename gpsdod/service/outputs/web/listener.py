"""Runs an HTTP application where its clients cannot delay the steering.

It has a thread and an event loop of its own, on real time. That thread may use only a share of a
core, and the connections are bounded in number and in age.
"""

import asyncio
import logging
import selectors
import socket
import sys
import threading
import time
from contextlib import suppress

from aiohttp import web

MOST_CONNECTIONS = 64
_LIFETIME_S = 15.0
_MOST_REQUEST_BYTES = 16_384
_CPU_SHARE = 0.1
_CPU_BURST_S = 0.1
# How long the control loop may have to wait for the interpreter while a request is served.
_SWITCH_S = 0.0005

# A malformed request is the client's trouble, and must not fill the journal.
_QUIET = logging.Logger("gpsdod.http", logging.CRITICAL)


class _ThriftySelector(selectors.DefaultSelector):
    """Sleeps off whatever processor time its thread has used beyond its share."""

    def __init__(self) -> None:
        super().__init__()
        self._debt_s, self._used_s, self._wall_s = 0.0, time.thread_time(), time.monotonic()

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        used_s, wall_s = time.thread_time(), time.monotonic()
        repaid_s = (wall_s - self._wall_s) * _CPU_SHARE
        self._debt_s = max(self._debt_s - repaid_s, 0) + used_s - self._used_s
        self._used_s, self._wall_s = used_s, wall_s
        if self._debt_s > _CPU_BURST_S:
            time.sleep(min((self._debt_s - _CPU_BURST_S) / _CPU_SHARE, 0.3))
        return super().select(timeout)


class _Connection(asyncio.Protocol):
    """Stands between the socket and aiohttp, to enforce the limits."""

    def __init__(self, http: asyncio.Protocol, peers: dict["_Connection", None]) -> None:
        self._http, self._peers = http, peers  # the peers are in order of arrival
        self._received = 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport
        self._deadline = asyncio.get_running_loop().call_later(_LIFETIME_S, self.drop)
        # The oldest gives way, so idle clients cannot lock Prometheus out.
        if len(self._peers) >= MOST_CONNECTIONS:
            next(iter(self._peers)).drop()
        self._peers[self] = None
        self._http.connection_made(transport)

    def data_received(self, data: bytes) -> None:
        self._received += len(data)
        if self._received > _MOST_REQUEST_BYTES:
            self.drop()
        else:
            self._http.data_received(data)

    def eof_received(self) -> bool | None:
        return self._http.eof_received()

    def connection_lost(self, exc: Exception | None) -> None:
        self._deadline.cancel()
        self._peers.pop(self, None)
        self._http.connection_lost(exc)

    def drop(self) -> None:
        self._peers.pop(self, None)
        self._transport.abort()


class Listener:
    def __init__(self, application: web.Application, address: str, port: int) -> None:
        """Takes the port at once, or raises OSError."""
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        self._socket = socket.create_server(
            (address, port), family=family, dualstack_ipv6=address == "::"
        )
        self.port: int = self._socket.getsockname()[1]
        self._application = application
        self._stop, self._stopped = socket.socketpair()
        sys.setswitchinterval(min(sys.getswitchinterval(), _SWITCH_S))
        self._thread = threading.Thread(target=self._run, name="web", daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        """Blocks, briefly."""
        self._stop.close()
        self._thread.join(0.8)

    def _run(self) -> None:
        runner = asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(_ThriftySelector()))
        with self._socket, self._stopped, runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        loop = asyncio.get_running_loop()
        runner = web.AppRunner(
            self._application, access_log=None, logger=_QUIET, shutdown_timeout=0.1
        )
        await runner.setup()
        http = runner.server
        assert http is not None
        peers: dict[_Connection, None] = {}
        # The backlog is also how many are accepted in one go.
        server = await loop.create_server(
            lambda: _Connection(http(), peers), sock=self._socket, backlog=MOST_CONNECTIONS // 2
        )
        self._socket.listen(256)
        self._stopped.setblocking(False)
        with suppress(OSError):
            await loop.sock_recv(self._stopped, 1)
        server.close()
        for peer in list(peers):
            peer.drop()
        await runner.cleanup()
