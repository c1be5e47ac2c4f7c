"""The control socket. Whoever may write to its file may command the daemon, and nobody else.

A client sends one line of JSON. It gets any number of `{"progress": fraction}` lines, then
`{"result": …}` or `{"error": message, "usage": bool}`. Hanging up interrupts the command.
"""

import asyncio
import json
import pwd
import socket
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any

from gpsdod.errors import GpsdodError, InputError
from gpsdod.service.client import short_path
from gpsdod.service.commands import Commands
from gpsdod.service.events import log
from gpsdod.service.snapshot import Snapshot

_MOST_CLIENTS = 32
_MOST_REQUEST_BYTES = 1024
_MOST_UNSENT_BYTES = 1 << 16
_NO_LOGIN = 2**32 - 1


class ControlSocket:
    def __init__(self, path: Path, commands: Commands) -> None:
        self._path = path
        self._commands = commands
        self._server: asyncio.Server | None = None
        self._clients: set[asyncio.Task[None]] = set()
        # Those that have not yet asked, oldest first. The demo's time is too fast for a time-out.
        self._silent: dict[asyncio.StreamWriter, None] = {}

    async def start(self) -> None:
        self._path.unlink(missing_ok=True)  # left by a kill; the directory's lock is ours
        listener = socket.socket(socket.AF_UNIX)
        try:
            with short_path(self._path) as address:
                listener.bind(address)
            self._path.chmod(0o660)  # before it listens, so that nobody gets in between
            self._server = await asyncio.start_unix_server(
                self._accept, sock=listener, limit=_MOST_REQUEST_BYTES
            )
        except OSError:
            listener.close()
            raise

    def publish(self, snapshot: Snapshot) -> None:
        pass

    async def close(self) -> None:
        if self._server is not None:
            self._server.close()
        with suppress(OSError):
            self._path.unlink()
        for client in self._clients:
            client.cancel()
        await asyncio.gather(*self._clients, return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._silent) >= _MOST_CLIENTS:
            del self._silent[oldest := next(iter(self._silent))]
            oldest.close()
        if len(self._clients) >= 4 * _MOST_CLIENTS:
            _send(writer, {"error": "the daemon has too many clients", "usage": False})
            writer.close()
            return
        self._silent[writer] = None
        client = asyncio.create_task(self._serve(reader, writer))
        self._clients.add(client)
        client.add_done_callback(self._clients.discard)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            _send(writer, {"result": await self._answer(reader, writer)})
        except (GpsdodError, OSError) as error:
            _send(writer, {"error": str(error), "usage": isinstance(error, InputError)})
        except Exception as error:
            log.exception("Please report this fault in gpsdod.")
            _send(writer, {"error": f"a fault in the daemon: {error!r}", "usage": False})
        finally:
            writer.close()

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> Any:
        try:
            request = json.loads(await reader.readline())
        except (ValueError, RecursionError):
            raise InputError(
                f"expected one line of JSON, of at most {_MOST_REQUEST_BYTES} bytes"
            ) from None
        finally:
            self._silent.pop(writer, None)

        def on_progress(fraction: float) -> None:
            _send(writer, {"progress": fraction})
            if writer.is_closing():
                raise GpsdodError("the client has gone")

        only_asks = isinstance(request, dict) and request.get("command") in ("status", "next")
        user = None if only_asks else await _user_of(writer)
        return await self._commands.execute(request, on_progress, user)


async def _user_of(writer: asyncio.StreamWriter) -> str:
    """As the kernel knows them, whatever the client says."""
    layout = struct.Struct("iII")
    peer = writer.get_extra_info("socket")
    pid, uid, _ = layout.unpack(peer.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, layout.size))
    return await asyncio.to_thread(_describe_user, pid, uid)  # a directory service may be slow


def _describe_user(pid: int, uid: int) -> str:
    """Behind sudo there is the user who logged in, if /proc shows that process to us."""
    with suppress(OSError, ValueError):
        if (login := int(Path(f"/proc/{pid}/loginuid").read_text())) not in (uid, _NO_LOGIN):
            return f"{_name_of(login)} as {_name_of(uid)}"
    return _name_of(uid)


def _name_of(uid: int) -> str:
    try:
        return f"{pwd.getpwuid(uid).pw_name} (uid {uid})"
    except KeyError:
        return f"uid {uid}"


def _send(writer: asyncio.StreamWriter, message: dict[str, Any]) -> None:
    stalled = writer.transport.get_write_buffer_size() > _MOST_UNSENT_BYTES
    if not (writer.is_closing() or (stalled and "progress" in message)):
        writer.write(json.dumps(message).encode() + b"\n")
