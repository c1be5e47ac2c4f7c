"""The follower's end: a source like any device, which the daemon reopens when it fails."""

import asyncio
from contextlib import closing

from gpsdod.devices.contracts import Context, Link
from gpsdod.errors import DeviceError
from gpsdod.protocols import common_view as wire
from gpsdod.service.common_view.settings import CommonViewSettings, read_key

_SILENT_S = 10.0


class CommonViewFollower:
    def __init__(self, settings: CommonViewSettings, context: Context) -> None:
        assert settings.follow is not None
        address, port = settings.follow.address, settings.follow.port
        self._url = f"tcp://[{address}]:{port}" if ":" in address else f"tcp://{address}:{port}"
        self._key = read_key(settings.key_file)
        self._context = context

    async def run(self) -> None:
        with closing(await self._context.host.open_link(self._url, 0)) as link:
            try:
                # Only an authentic message puts this off, so a trickle of bytes cannot.
                async with asyncio.timeout(_SILENT_S) as deadline:
                    await self._receive(link, await self._greet(link), deadline)
            except TimeoutError:
                raise DeviceError(f"{self._url} has been silent for {_SILENT_S:.0f} s") from None
            except wire.LinkError as error:
                self._context.count_error("rejected")
                raise DeviceError(f"{self._url}: {error}") from None

    async def _greet(self, link: Link) -> wire.Channel:
        ours, theirs = wire.hello(), b""
        await link.write(ours)
        while len(theirs) < wire.HELLO_BYTES:
            theirs += await link.read()
        wire.check_hello(theirs[: wire.HELLO_BYTES])
        await link.write(wire.Channel(self._key, "follower", ours, theirs).seal(b""))
        return wire.Channel(self._key, "host", ours, theirs)

    async def _receive(self, link: Link, channel: wire.Channel, deadline: asyncio.Timeout) -> None:
        try:
            data = await link.read()
        except DeviceError:
            raise wire.LinkError("the host refused us; check that both have the same key") from None
        last_s = -1
        while True:
            for payload in channel.open(data):
                deadline.reschedule(asyncio.get_running_loop().time() + _SILENT_S)
                if payload:
                    host = wire.decode(payload)
                    if host.observations.gps_s <= last_s:
                        raise wire.LinkError("the host's time went back")
                    last_s = host.observations.gps_s
                    self._context.report(host)
            data = await link.read()
