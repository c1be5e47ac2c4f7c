"""The host's end. Nothing that a follower does can make the daemon wait, or make it grow."""

import asyncio
import logging
import math
from dataclasses import replace
from typing import cast

from gpsdod.model.messages import HostObservations
from gpsdod.model.status import Mode, SourceStatus
from gpsdod.protocols import common_view as wire
from gpsdod.service.common_view.settings import CommonViewSettings, ServeSettings, read_key
from gpsdod.service.snapshot import Snapshot

MOST_FOLLOWERS = 32
_MOST_STRANGERS = 32
_HANDSHAKE_S = 5.0
_MOST_UNSENT_BYTES = 1 << 15
_COMPLAINT_INTERVAL_S = 600.0

_log = logging.getLogger("gpsdod.common_view")


class CommonViewServer:
    def __init__(self, settings: CommonViewSettings, source: int = 0) -> None:
        self._source = source
        self._settings = settings.serve or ServeSettings()
        self.key = read_key(settings.key_file)
        self.strangers: list[_Connection] = []  # the oldest first
        self.followers: list[_Connection] = []
        self._server: asyncio.Server | None = None
        self._complained_s = -math.inf

    async def start(self) -> None:
        self._server = await asyncio.get_running_loop().create_server(
            lambda: _Connection(self), self._settings.address, self._settings.port
        )

    def send(self, offered: HostObservations | None) -> None:
        payload = wire.encode(offered) if offered else b""
        for follower in list(self.followers):
            follower.send(payload)

    def publish(self, snapshot: Snapshot) -> None:
        if self.followers:
            self.send(self._offered(snapshot.status.mode, snapshot.status.sources[self._source]))

    async def close(self) -> None:
        if self._server is not None:
            self._server.close()
        for connection in self.strangers + self.followers:
            connection.drop()

    def complain(self, peer: str, reason: str) -> None:
        now_s = asyncio.get_running_loop().time()
        if now_s - self._complained_s >= _COMPLAINT_INTERVAL_S:
            self._complained_s = now_s
            _log.warning("Closed the common-view connection from %s: %s.", peer, reason)

    def _offered(self, mode: Mode, source: SourceStatus) -> HostObservations | None:
        """Nothing unless the clock is fit to follow, and without what TRAIM has excluded."""
        solution, observations = source.solution, source.reception.observations
        if mode not in self._settings.states or solution is None or observations is None:
            return None
        if not source.state.in_use or solution.alarm or solution.survey_fom_m is not None:
            return None
        if solution.clock_s is None or solution.position_m is None or source.measured_s is None:
            return None
        excluded = {seen.satellite for seen in solution.satellites if seen.excluded}
        trusted = tuple(seen for seen in observations.satellites if seen.satellite not in excluded)
        return HostObservations(
            solution.position_m,
            replace(observations, satellites=trusted),
            solution.clock_s - source.measured_s,
        )


class _Connection(asyncio.Protocol):
    def __init__(self, server: CommonViewServer) -> None:
        self._server = server
        self._hello = wire.hello()
        self._received = b""
        self._channel: wire.Channel | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._peer = str((transport.get_extra_info("peername") or ("an unknown address",))[0])
        loop = asyncio.get_running_loop()
        self._deadline = loop.call_later(_HANDSHAKE_S, self.drop, "it did not prove itself in time")
        strangers = self._server.strangers
        strangers.append(self)
        # Idle connections must not be able to keep a real follower out.
        if len(strangers) > _MOST_STRANGERS:
            strangers[0].drop("too many connections are waiting")
        self._transport.write(self._hello)

    def data_received(self, data: bytes) -> None:
        self._received += data
        try:
            self._authenticate()
        except wire.LinkError as error:
            self.drop(str(error))

    def _authenticate(self) -> None:
        hello, proof = self._received[: wire.HELLO_BYTES], self._received[wire.HELLO_BYTES :]
        if len(hello) == wire.HELLO_BYTES:
            wire.check_hello(hello)
        if len(proof) < wire.EMPTY_FRAME_BYTES:
            return
        if len(proof) > wire.EMPTY_FRAME_BYTES:
            raise wire.LinkError("it sent more than a follower does")
        key = self._server.key
        if not wire.Channel(key, "follower", hello, self._hello).open(proof):
            raise wire.LinkError("it gave no proof of the key")
        if len(self._server.followers) >= MOST_FOLLOWERS:
            raise wire.LinkError(f"there are {MOST_FOLLOWERS} followers already")
        self._deadline.cancel()
        self._channel = wire.Channel(key, "host", hello, self._hello)
        self._server.strangers.remove(self)
        self._server.followers.append(self)
        self.send(b"")

    def send(self, payload: bytes) -> None:
        if self._transport.get_write_buffer_size() > _MOST_UNSENT_BYTES:
            self.drop("it does not keep up")
        elif self._channel is not None:
            self._transport.write(self._channel.seal(payload))

    def drop(self, reason: str | None = None) -> None:
        if reason is not None:
            self._server.complain(self._peer, reason)
        self._transport.abort()
        self.connection_lost(None)

    def connection_lost(self, exc: Exception | None) -> None:
        self._deadline.cancel()
        for connections in (self._server.strangers, self._server.followers):
            if self in connections:
                connections.remove(self)
