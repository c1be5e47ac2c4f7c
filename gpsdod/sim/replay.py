"""Runs the daemon on a recording of its inputs, and compares its decisions with those recorded."""

import asyncio
import gzip
import json
import math
import tempfile
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from gpsdod.engine import ModelTrained
from gpsdod.errors import GpsdodError, InputError
from gpsdod.model.reports import Report
from gpsdod.predict.atmosphere.model import Model
from gpsdod.protocols import common_view, ssr
from gpsdod.service.config.sections import DaemonSettings, Settings
from gpsdod.service.daemon import Daemon
from gpsdod.service.outputs.configured import make_commands, make_utc_reader
from gpsdod.service.outputs.publisher import Callback
from gpsdod.service.snapshot import Output, Snapshot
from gpsdod.service.storage import recording
from gpsdod.sim.playback import Entry, PlaybackHost, PlaybackLoop

_AHEAD_S = 5.0
_LONGEST_GAP_S = 86_400.0
_LONGEST_LINE = 64 << 20
_LINKS: dict[str, Callable[[bytes], Report | None]] = {
    "common_view": common_view.decode,
    "ntrip": ssr.decode,
}
_ACTIONS = ("command", "interrupt", "reload", "model", *_LINKS)


@dataclass(slots=True)
class Outcome:
    written_by: str
    epochs: int = 0
    differences: int = 0
    first_difference: tuple[list[Any], list[Any]] | None = None  # recorded, then replayed


def replay(
    path: Path,
    on_snapshot: Callable[[Snapshot], None] = lambda snapshot: None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Outcome:
    lines = _read_lines(path, progress)
    header = next(lines, None)
    if not isinstance(header, dict) or header.get("format") != recording.FORMAT:
        raise InputError(f"{path}: not a recording made with daemon.recording")
    if header.get("version") not in range(1, recording.VERSION + 1):
        raise InputError(f"{path}: its version is {header.get('version')!r}; use a newer gpsdod")
    loop = PlaybackLoop()
    with asyncio.Runner(loop_factory=lambda: loop) as runner, tempfile.TemporaryDirectory() as home:
        try:
            loop.advance_to(float(header["steady_s"]))
            settings = _prepare(header, Path(home))
        except (LookupError, TypeError, ValueError) as error:
            cause = error.errors()[0]["loc"] if isinstance(error, ValidationError) else error
            raise InputError(f"{path}, line 1: the header is damaged at {cause}") from None
        entries = _entries(lines, path, loop.time())
        player = _Player(loop, Outcome(str(header.get("written_by"))), on_snapshot)
        return runner.run(player.play(settings, entries))


def _prepare(header: dict[str, Any], home: Path) -> Settings:
    """Someone else's recording decides nothing about where files are read or written."""
    for names in recording.SAVED_FILES.values():
        for name in set(names).intersection(header["files"]):
            (home / name).write_text(header["files"][name])
    settings = Settings.model_validate(header["settings"])
    own = DaemonSettings(state_directory=home, runtime_directory=home)
    unused = dict.fromkeys(("common_view", "ntrip", "daily_files"))
    return settings.model_copy(update={"daemon": own, **unused})


def _read_lines(path: Path, progress: Callable[[float], None]) -> Iterator[Any]:
    """A recording that a kill cut short is good up to its last whole line."""
    number = 0
    try:
        with path.open("rb") as file:
            size = max(path.stat().st_size, 1)
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            with suppress(EOFError):
                while (line := stream.readline(_LONGEST_LINE)).endswith(b"\n"):
                    number += 1
                    yield json.loads(line)
                    progress(file.tell() / size)
    except (ValueError, RecursionError):
        raise InputError(f"{path}, line {number}: not a line of a recording") from None
    except (OSError, zlib.error) as error:
        raise InputError(
            f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}"
        ) from None


def _entries(lines: Iterator[Any], path: Path, last_s: float) -> Iterator[Entry]:
    for number, line in enumerate(lines, 2):
        match line:
            case [int() | float() as t_s, str(channel), value, *failure] if (
                -1 < t_s - last_s < _LONGEST_GAP_S and (channel != "wall" or isinstance(value, int))
            ):
                last_s = t_s
                yield Entry(t_s, channel, value, tuple(failure), number)
            case _:
                raise InputError(f"{path}, line {number}: not a line of a recording")


class _Player:
    def __init__(
        self, loop: PlaybackLoop, outcome: Outcome, on_snapshot: Callable[[Snapshot], None]
    ) -> None:
        self._loop = loop
        self._outcome = outcome
        self._on_snapshot = on_snapshot
        self._recorded: deque[list[Any]] = deque()
        self._last_epoch = -math.inf
        self._actions: dict[float, list[Entry]] = {}  # by the epoch that they followed
        self._acting: list[asyncio.Task[None]] = []

    async def play(self, settings: Settings, entries: Iterator[Entry]) -> Outcome:
        host = PlaybackHost(self._loop)
        self._daemon = Daemon(settings, host, self._outputs)
        tasks = [
            asyncio.create_task(self._feed(host, entries)),
            asyncio.create_task(self._daemon.run()),
        ]
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in (*self._acting, *tasks):
            task.cancel()
        await asyncio.gather(*self._acting, *tasks, return_exceptions=True)
        for task in done:
            task.result()
        for missed in self._recorded:
            self._differ(missed, [])
        return self._outcome

    def _outputs(self, daemon: Daemon) -> dict[str, Output]:
        self._commands = make_commands(daemon)
        return {"utc_forecast": make_utc_reader(daemon), "replay": Callback(self._compare)}

    async def _feed(self, host: PlaybackHost, entries: Iterator[Entry]) -> None:
        end_s = self._loop.time()
        for entry in entries:
            end_s = entry.t_s
            if entry.t_s > self._loop.time() + 2 * _AHEAD_S:
                await asyncio.sleep(entry.t_s - self._loop.time() - _AHEAD_S)
            if entry.channel == "decision":
                if isinstance(entry.value, list) and isinstance(next(iter(entry.value), 0), float):
                    self._recorded.append(entry.value)
                    self._last_epoch = entry.value[0]
            elif entry.channel.partition(" ")[0] in _ACTIONS:
                self._actions.setdefault(self._last_epoch, []).append(entry)
            else:
                host.feed(entry)
        await asyncio.sleep(end_s - self._loop.time() + 0.01)

    def _compare(self, snapshot: Snapshot) -> None:
        replayed = recording.decision(snapshot)
        while self._recorded and self._recorded[0][0] <= snapshot.status.t_s:
            self._outcome.epochs += 1
            if (recorded := self._recorded.popleft()) != replayed:
                self._differ(recorded, replayed)
        self._on_snapshot(snapshot)
        self._acting = [task for task in self._acting if not task.done()]
        for action in self._actions.pop(snapshot.status.t_s, ()):
            if action.channel != "interrupt":
                self._acting.append(asyncio.create_task(self._act(action)))
            elif self._acting:
                self._loop.call_at(action.t_s + 1e-4, self._acting[0].cancel)

    def _differ(self, recorded: list[Any], replayed: list[Any]) -> None:
        self._outcome.differences += 1
        self._outcome.first_difference = self._outcome.first_difference or (recorded, replayed)

    async def _act(self, action: Entry) -> None:
        with suppress(GpsdodError, ValueError):  # it was refused then, too
            if action.channel == "reload":
                await self._daemon.reload(Settings.model_validate(action.value))
            elif action.channel in _LINKS:
                if news := _LINKS[action.channel](bytes.fromhex(str(action.value))):
                    for source in self._daemon.settings.own_solutions:
                        self._daemon.runner.report(news, source)
            elif action.channel.startswith("model"):
                source = int(action.channel.removeprefix("model") or 0)
                self._daemon.engine.handle(ModelTrained(source, Model.from_json(action.value)))
            else:
                await self._commands.act(action.value, lambda fraction: None)
