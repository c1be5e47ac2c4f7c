"""Records everything that the Host hands to the drivers, so that a run can be replayed.

A recording is gzipped JSON lines. The first is a header with the version, the configuration and the
saved state. Each other is `[time, channel, value]`, with a fourth item if the call failed. Times
are the steady clock's, and bytes are in hexadecimal.
"""

import asyncio
import json
import logging
import time
import zlib
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from gpsdod import __version__
from gpsdod.devices.contracts import Adjustment, Bus, CharacterDevice, Host, Link, Pin
from gpsdod.errors import DeviceError
from gpsdod.service.config.sections import Settings
from gpsdod.service.events import EventLog
from gpsdod.service.snapshot import Snapshot
from gpsdod.service.storage.directories import choose_directories

FORMAT = "gpsdod recording"
VERSION = 2  # version 1 differs only in having one source, whose number its channels leave out
SAVED_FILES = {"state": ("state.json", "state.previous"), "runtime": ("actuator.json",)}

_PATTERN = "gpsdod-*.jsonl.gz"
_FLUSH_EPOCHS = 30
_MOST_PENDING = 100_000

T = TypeVar("T")


def decision(snapshot: Snapshot) -> list[Any]:
    """What a replay must reproduce."""
    return [
        snapshot.status.t_s,
        snapshot.status.mode.value,
        snapshot.code,
        snapshot.status.pulse_steps,
    ]


class Tape:
    """The recording's lines that are not yet on disk."""

    def __init__(self) -> None:
        self.pending: list[Any] = []
        self.stopped = False
        self._now = asyncio.get_running_loop().time

    def note(self, channel: str, value: object, *failure: object) -> None:
        # A recording with a hole in it is of no use, so one that falls behind ends there.
        self.stopped |= len(self.pending) >= _MOST_PENDING
        if not self.stopped:
            value = value.hex() if isinstance(value, bytes) else value
            self.pending.append([round(self._now(), 7), channel, value, *failure])

    def call(self, channel: str, function: Callable[[], T], keep: bool = True) -> T:
        try:
            result = function()
        except (DeviceError, OSError) as error:
            self._note_failure(channel, error)
            raise
        self.note(channel, result if keep else None)
        return result

    async def wait(self, channel: str, pending: Awaitable[T], keep: bool = True) -> T:
        try:
            result = await pending
        except (DeviceError, OSError) as error:
            self._note_failure(channel, error)
            raise
        self.note(channel, result if keep else None)
        return result

    def _note_failure(self, channel: str, error: Exception) -> None:
        self.note(channel, str(error), getattr(error, "errno", None))


class _Taped:
    """A link, bus or kernel device, whichever `inner` is."""

    def __init__(self, inner: Any, tape: Tape, name: str) -> None:
        self._inner, self._tape, self._name = inner, tape, name

    async def read(self, *size: int) -> bytes:
        return bytes(await self._tape.wait(f"read {self._name}", self._inner.read(*size)))

    async def write(self, data: bytes) -> None:
        self._tape.note(f"sent {self._name}", data)
        await self._tape.wait(f"write {self._name}", self._inner.write(data))

    def hold_dtr(self, held: bool) -> None:
        self._inner.hold_dtr(held)

    def transfer(self, data: bytes, read: int = 0) -> bytes:
        self._tape.note(f"sent {self._name}", data)
        return bytes(
            self._tape.call(f"call {self._name}", lambda: self._inner.transfer(data, read))
        )

    def ioctl(self, request: int, argument: bytes) -> bytes:
        call = self._inner.ioctl
        return bytes(self._tape.call(f"call {self._name}", lambda: call(request, argument)))

    def adjust_clock(self, adjustment: Adjustment) -> int:
        call = self._inner.adjust_clock
        return int(self._tape.call(f"call {self._name}", lambda: call(adjustment)))

    def clock_ns(self) -> int:
        return int(self._tape.call(f"call {self._name}", self._inner.clock_ns))

    def close(self) -> None:
        self._inner.close()


class RecordingHost:
    def __init__(self, host: Host, tape: Tape) -> None:
        self._host = host
        self._tape = tape
        self._openings: Counter[str] = Counter()
        self._now = asyncio.get_running_loop().time
        self._wall_offset_ns = 0

    def _taped(self, name: str, inner: object) -> _Taped:
        self._openings[name] += 1
        return _Taped(inner, self._tape, f"{name} #{self._openings[name]}")

    def _open(self, name: str, opener: Callable[[], object]) -> _Taped:
        return self._taped(name, self._tape.call(f"open {name}", opener, keep=False))

    async def open_link(self, port: str, baud: int, framing: str = "8N1") -> Link:
        opening = self._host.open_link(port, baud, framing)
        return self._taped(port, await self._tape.wait(f"open {port}", opening, keep=False))

    def open_spi(self, path: str, mode: int, speed_hz: int) -> Bus:
        return self._open(path, lambda: self._host.open_spi(path, mode, speed_hz))

    def open_i2c(self, path: str, address: int) -> Bus:
        return self._open(f"{path}:{address}", lambda: self._host.open_i2c(path, address))

    def open_pin(self, chip: str, line: int, high: bool = False) -> Pin:
        return self._host.open_pin(chip, line, high)

    def open_device(self, path: str) -> CharacterDevice:
        return self._open(path, lambda: self._host.open_device(path))

    async def read_text(self, path: str) -> str:
        return await self._tape.wait(f"read {path}", self._host.read_text(path))

    async def write_text(self, path: str, text: str) -> None:
        await self._tape.wait(f"write {path}", self._host.write_text(path, text))

    def glob(self, pattern: str) -> list[str]:
        return self._tape.call(f"call {pattern}", lambda: self._host.glob(pattern))

    def wall_ns(self) -> int:
        wall_ns = self._host.wall_ns()
        offset_ns = wall_ns - round(self._now() * 1e9)
        if abs(offset_ns - self._wall_offset_ns) > 1e6:
            self._wall_offset_ns = offset_ns
            self._tape.note("wall", offset_ns)
        return wall_ns


class Recorder:
    """The output that writes the tape. Make it before the daemon has touched its saved state."""

    def __init__(self, settings: Settings, directory: Path) -> None:
        self.tape = Tape()
        self.events: EventLog | None = None
        self._directory = directory
        self._limit = settings.daemon.recording_limit
        self._path: Path | None = None
        self._packer = zlib.compressobj(wbits=31)
        self._writing: asyncio.Task[None] | None = None
        self._error: OSError | None = None
        self._epochs = 0
        self.tape.pending.append(_header(settings))

    async def start(self) -> None:
        self._path = await asyncio.to_thread(self._create)

    def _create(self) -> Path:
        self._directory.mkdir(0o750, parents=True, exist_ok=True)
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        path = self._directory / _PATTERN.replace("*", f"{stamp}-{time.time_ns() % 10**9:09}")
        path.touch(0o640, exist_ok=False)
        return path

    def publish(self, snapshot: Snapshot) -> None:
        self.tape.note("decision", decision(snapshot))
        self._epochs += 1
        idle = self._writing is None or self._writing.done()
        if idle and self.tape.pending and (snapshot.events or self._epochs >= _FLUSH_EPOCHS):
            self._writing = asyncio.create_task(self._flush(zlib.Z_SYNC_FLUSH))
        if self._error is not None:
            raise self._error.with_traceback(None)

    async def close(self) -> None:
        if self._writing is not None:
            await self._writing
        if self.tape.pending or not self.tape.stopped:
            await self._flush(zlib.Z_FINISH)

    async def _flush(self, mode: int) -> None:
        lines, self.tape.pending, self._epochs = self.tape.pending, [], 0
        try:
            if await asyncio.to_thread(self._append, lines, mode):
                return
            if self.events is not None:
                message = "Recording has stopped at daemon.recording_limit."
                self.events.say("recording_full", message, logging.WARNING)
        except OSError as error:
            self._error = error
        self.tape.stopped, self.tape.pending = True, []

    def _append(self, lines: list[Any], mode: int) -> bool:
        assert self._path is not None
        text = "".join(json.dumps(line, separators=(",", ":")) + "\n" for line in lines)
        data = self._packer.compress(text.encode()) + self._packer.flush(mode)
        older = sorted(set(self._directory.glob(_PATTERN)) - {self._path})
        while sum(path.stat().st_size for path in (*older, self._path)) + len(data) > self._limit:
            if not older:
                return False
            older.pop(0).unlink()
        with self._path.open("ab") as file:
            file.write(data)
        return True


def _header(settings: Settings) -> dict[str, Any]:
    own = settings.daemon
    directories = choose_directories(own.state_directory, own.runtime_directory)._asdict()
    files = {}
    for kind, names in SAVED_FILES.items():
        for name in names:
            with suppress(OSError):
                files[name] = (directories[kind] / name).read_text(errors="replace")
    return {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "steady_s": asyncio.get_running_loop().time(),
        "settings": settings.model_dump(mode="json"),
        "files": files,
    }
