"""Reads the installed OSNMA keys for the engine, as a source like any device."""

import asyncio
from pathlib import Path

from gpsdod.devices.contracts import Context
from gpsdod.errors import DeviceError
from gpsdod.formats.osnma_keys import parse_anchors
from gpsdod.gnss.osnma.settings import OsnmaSettings
from gpsdod.model.messages import OsnmaKeys

_REVIEW_S = 600.0


class OsnmaKeyFiles:
    def __init__(self, settings: OsnmaSettings, context: Context) -> None:
        self._paths, self._context = settings.keys, context
        # The system clock is asked only now: later it may have been set from this very sky.
        self._now = asyncio.get_running_loop().time
        self._wall_zero_s = context.host.wall_ns() / 1e9 - self._now()

    async def run(self) -> None:
        while True:
            anchors = parse_anchors({path: await self._read(path) for path in self._paths})
            self._context.report(OsnmaKeys(anchors, self._wall_zero_s + self._now()))
            await asyncio.sleep(_REVIEW_S)

    async def _read(self, path: Path) -> str:
        try:
            return await self._context.host.read_text(str(path))
        except OSError as error:
            raise DeviceError(f"{path}: {error.strerror or error}") from None
