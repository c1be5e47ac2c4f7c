"""The client's end of the control socket."""

import asyncio
import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gpsdod.errors import GpsdodError, InputError

_ANSWER_S = 30.0
_MOST_ANSWER_BYTES = 1 << 20
_LONGEST_ADDRESS = 100


@contextmanager
def short_path(path: Path) -> Iterator[str]:
    """An address for a socket, however deep its directory: the kernel takes only 107 bytes."""
    if len(bytes(path)) <= _LONGEST_ADDRESS:
        yield str(path)
        return
    directory = os.open(path.parent, os.O_PATH)
    try:
        yield f"/proc/self/fd/{directory}/{path.name}"
    finally:
        os.close(directory)


def ask(
    socket: Path,
    request: Mapping[str, Any],
    on_progress: Callable[[float], None] | None = None,
    patience_s: float = _ANSWER_S,
) -> dict[str, Any]:
    """The daemon's answer. Its refusal is raised as GpsdodError or InputError."""
    return asyncio.run(ask_async(socket, request, on_progress, patience_s))


async def ask_async(
    socket: Path,
    request: Mapping[str, Any],
    on_progress: Callable[[float], None] | None = None,
    patience_s: float = _ANSWER_S,
) -> dict[str, Any]:
    reader, writer = await _connect(socket)
    try:
        writer.write(json.dumps(request).encode() + b"\n")
        while "progress" in (message := await _receive(reader, socket, patience_s)):
            if on_progress is not None:
                on_progress(message["progress"])
    finally:
        writer.close()
    if "result" not in message:
        raise (InputError if message.get("usage") else GpsdodError)(message.get("error"))
    return dict(message["result"])


async def _connect(socket: Path) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    try:
        with short_path(socket) as address:
            return await asyncio.open_unix_connection(address, limit=_MOST_ANSWER_BYTES)
    except PermissionError:
        raise GpsdodError(
            f"no permission to use {socket}: join the daemon's group, or use sudo"
        ) from None
    except OSError:
        raise GpsdodError(
            f"no daemon is listening on {socket}: start one, or give its -c FILE or --socket"
        ) from None


async def _receive(reader: asyncio.StreamReader, socket: Path, patience_s: float) -> dict[str, Any]:
    try:
        async with asyncio.timeout(patience_s):
            return dict(json.loads(await reader.readline()))
    except TimeoutError:
        raise GpsdodError(f"the daemon on {socket} does not answer") from None
    except (OSError, ValueError, TypeError):
        raise GpsdodError(f"the daemon on {socket} stopped without an answer") from None
