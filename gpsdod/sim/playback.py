"""A Host that answers from a recording, each answer at the time it was first given."""

import asyncio
from collections import Counter, defaultdict, deque
from typing import Any, NamedTuple

from gpsdod.devices.contracts import Adjustment, Bus, CharacterDevice, Link, Pin
from gpsdod.errors import DeviceError
from gpsdod.sim.host import VirtualPin
from gpsdod.sim.timeloop import SimulatedTimeLoop

_SLACK_S = 0.1
_LONGEST_STALL_S = 0.9
_BACKLOG = 10_000


class Entry(NamedTuple):
    t_s: float
    channel: str
    value: Any
    failure: tuple[int | None, ...]  # empty, or the error's number
    line: int

    def result(self) -> Any:
        if not self.failure:
            return self.value
        number = self.failure[0]
        raise DeviceError(self.value) if number is None else OSError(number, self.value)


class PlaybackLoop(SimulatedTimeLoop):
    def advance_to(self, t_s: float) -> None:
        self._simulated.now = max(self._simulated.now, t_s)


class _Played:
    def __init__(self, host: "PlaybackHost", name: str) -> None:
        self._host, self._name = host, name

    async def read(self, size: int = 0) -> bytes:
        return _bytes(await self._host.wait(f"read {self._name}", f"sent {self._name}"))

    async def write(self, data: bytes) -> None:
        self._host.write(self._name)

    def hold_dtr(self, held: bool) -> None:
        pass

    def transfer(self, data: bytes, read: int = 0) -> bytes:
        return _bytes(self._host.call(f"call {self._name}"))

    def ioctl(self, request: int, argument: bytes) -> bytes:
        return _bytes(self._host.call(f"call {self._name}"))

    def adjust_clock(self, adjustment: Adjustment) -> int:
        return self.clock_ns()  # whatever number was next returned

    def clock_ns(self) -> int:
        if not isinstance(value := self._host.call(f"call {self._name}"), int):
            raise DeviceError("the recording is damaged here")
        return value

    def close(self) -> None:
        self._host.forget(self._name)


def _bytes(value: Any) -> bytes:
    try:
        return bytes.fromhex(value)
    except (TypeError, ValueError):
        raise DeviceError("the recording is damaged here") from None


class PlaybackHost:
    """Reaches nothing real. It must be fed each entry somewhat ahead of its time."""

    def __init__(self, loop: PlaybackLoop) -> None:
        self._loop = loop
        self._entries: dict[str, deque[Entry]] = defaultdict(lambda: deque(maxlen=_BACKLOG))
        self._fed, self._asked = asyncio.Event(), asyncio.Event()
        self._openings: Counter[str] = Counter()
        self._wall_offset_ns = 0

    def feed(self, entry: Entry) -> None:
        self._entries[entry.channel].append(entry)
        self._fed.set()

    def forget(self, name: str) -> None:
        for verb in ("read", "sent", "write", "call"):
            self._entries.pop(f"{verb} {name}", None)

    async def wait(self, channel: str, questions: str | None = None) -> Any:
        """An answer also waits for its question, though not for one that is no longer asked."""
        while not self._entries[channel]:
            self._fed.clear()
            await self._fed.wait()
        entries = self._entries[channel]
        await asyncio.sleep(entries[0].t_s - self._loop.time())
        unasked = self._entries[questions] if questions else deque()
        while unasked and unasked[0].line < entries[0].line:
            self._asked.clear()
            try:
                async with asyncio.timeout_at(entries[0].t_s + _SLACK_S):
                    await self._asked.wait()
            except TimeoutError:
                while unasked and unasked[0].line < entries[0].line:
                    unasked.popleft()
        return entries.popleft().result()

    def call(self, channel: str) -> Any:
        if not self._entries[channel]:
            raise DeviceError("the recording has no answer to this")
        entry = self._entries[channel].popleft()
        # Real timers run late, and a driver that polls would otherwise get ever further ahead.
        self._loop.advance_to(min(entry.t_s, self._loop.time() + _SLACK_S))
        return entry.result()

    def write(self, name: str) -> None:
        """Takes as long, and fails, as the recorded write did."""
        sent, results = self._entries[f"sent {name}"], self._entries[f"write {name}"]
        while sent and sent[0].t_s < self._loop.time() - _LONGEST_STALL_S:
            sent.popleft()
        if not sent or sent[0].t_s > self._loop.time() + _LONGEST_STALL_S:
            return
        question = sent.popleft()
        self._loop.advance_to(question.t_s)
        self._asked.set()
        while results and results[0].line < question.line:
            results.popleft()
        if results:
            results.popleft().result()

    def _played(self, name: str) -> _Played:
        self._openings[name] += 1
        return _Played(self, f"{name} #{self._openings[name]}")

    def _open(self, name: str) -> _Played:
        self.call(f"open {name}")
        return self._played(name)

    async def open_link(self, port: str, baud: int, framing: str = "8N1") -> Link:
        await self.wait(f"open {port}")
        return self._played(port)

    def open_spi(self, path: str, mode: int, speed_hz: int) -> Bus:
        return self._open(path)

    def open_i2c(self, path: str, address: int) -> Bus:
        return self._open(f"{path}:{address}")

    def open_pin(self, chip: str, line: int, high: bool = False) -> Pin:
        return VirtualPin(high)

    def open_device(self, path: str) -> CharacterDevice:
        return self._open(path)

    async def read_text(self, path: str) -> str:
        return str(await self.wait(f"read {path}"))

    async def write_text(self, path: str, text: str) -> None:
        await self.wait(f"write {path}")

    def glob(self, pattern: str) -> list[str]:
        return list(self.call(f"call {pattern}"))

    def wall_ns(self) -> int:
        now_s, changes = self._loop.time(), self._entries["wall"]
        while changes and (changes[0].t_s <= now_s + 1e-3 or not self._wall_offset_ns):
            self._wall_offset_ns = int(changes.popleft().value)
        return round(now_s * 1e9) + self._wall_offset_ns
