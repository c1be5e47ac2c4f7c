"""Lets several drivers read one instrument, each for its own channel. It is opened only once."""

import asyncio
from collections import deque
from collections.abc import Collection
from typing import Any

from gpsdod.devices.contracts import Adjustment, CharacterDevice, Host, Link

_MOST_UNREAD = 1024


class _Shared:
    def __init__(self) -> None:
        self.inner: Any = None
        self.taps: list[_Tap] = []
        self.turn = asyncio.Lock()  # to read


class _Tap:
    """A link or a kernel device, whichever is shared. Each tap gets all that any of them reads."""

    def __init__(self, shared: _Shared) -> None:
        self._shared = shared
        self._unread: deque[bytes] = deque(maxlen=_MOST_UNREAD)
        shared.taps.append(self)

    async def read(self, *size: int) -> bytes:
        if not self._unread:
            async with self._shared.turn:
                if not self._unread:
                    data = await self._shared.inner.read(*size)
                    for tap in self._shared.taps:
                        tap._unread.append(data)
        return self._unread.popleft()

    async def write(self, data: bytes) -> None:
        await self._shared.inner.write(data)

    def hold_dtr(self, held: bool) -> None:
        self._shared.inner.hold_dtr(held)

    def ioctl(self, request: int, argument: bytes) -> bytes:
        return bytes(self._shared.inner.ioctl(request, argument))

    def adjust_clock(self, adjustment: Adjustment) -> int:
        return int(self._shared.inner.adjust_clock(adjustment))

    def clock_ns(self) -> int:
        return int(self._shared.inner.clock_ns())

    def close(self) -> None:
        if self in self._shared.taps:
            self._shared.taps.remove(self)
            if not self._shared.taps:
                self._shared.inner.close()


class SharingHost:
    """The same host, but for `addresses`."""

    def __init__(self, host: Host, addresses: Collection[str]) -> None:
        self._host = host
        self._shared = {address: _Shared() for address in addresses}
        self._opening = asyncio.Lock()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._host, name)

    async def open_link(self, port: str, baud: int, framing: str = "8N1") -> Link:
        if (shared := self._shared.get(port)) is None:
            return await self._host.open_link(port, baud, framing)
        async with self._opening:
            if not shared.taps:
                shared.inner = await self._host.open_link(port, baud, framing)
            return _Tap(shared)

    def open_device(self, path: str) -> CharacterDevice:
        if (shared := self._shared.get(path)) is None:
            return self._host.open_device(path)
        if not shared.taps:
            shared.inner = self._host.open_device(path)
        return _Tap(shared)
