"""The caster as a source like any device, which the daemon reopens when it fails.

It does not go through the Host, whose recording would hold the password.
"""

import asyncio

from gpsdod.devices.contracts import Context
from gpsdod.errors import DeviceError
from gpsdod.protocols.ssr import SsrDecoder
from gpsdod.protocols.stream import Damage, Stream
from gpsdod.service.ntrip.connection import Body, Refused, connect
from gpsdod.service.ntrip.settings import NtripSettings

_SILENT_S = 60.0  # clocks come every 5 or 10 s
_AFTER_REFUSAL_S = 300.0
_BYTES_PER_S = 50_000  # ten times any stream of corrections; a faster one must not hold up steering


class NtripClient:
    def __init__(self, settings: NtripSettings, context: Context) -> None:
        self._settings, self._context = settings, context
        self._refused = False
        if settings.password_file is not None and not settings.address.tls:
            context.log.warning("ntrip.url has no TLS, so the password crosses the network bare.")

    async def run(self) -> None:
        if self._refused:
            await asyncio.sleep(_AFTER_REFUSAL_S)
            self._refused = False
        try:
            async with connect(self._settings) as body:
                await self._receive(body)
        except DeviceError as error:
            self._refused = isinstance(error, Refused)
            raise DeviceError(f"{self._settings.url}: {error}") from None

    async def _receive(self, body: Body) -> None:
        stream, now = Stream(SsrDecoder()), asyncio.get_running_loop().time
        try:
            # Only corrections put this off, so that a stream of anything else is noticed.
            async with asyncio.timeout(_SILENT_S) as deadline:
                while True:
                    data = await body.read()
                    for item in stream.feed(data):
                        if isinstance(item, Damage):
                            self._context.count_error(item.kind)
                            continue
                        for report in item.reports:
                            deadline.reschedule(now() + _SILENT_S)
                            self._context.report(report)
                    await asyncio.sleep(len(data) / _BYTES_PER_S)
        except TimeoutError:
            raise DeviceError(f"it has sent no SSR corrections for {_SILENT_S:.0f} s") from None
