"""The control socket. Whoever may write to its file may command the daemon, and nobody else.

A client sends one line of JSON. It gets any number of `{"progress": fraction}` lines, then
`{"result": …}` or `{"error": message, "usage": bool}`. Hanging up interrupts the command.
"""

import asyncio
import json
import socket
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

        return await self._commands.execute(request, on_progress)


def _send(writer: asyncio.StreamWriter, message: dict[str, Any]) -> None:
    stalled = writer.transport.get_write_buffer_size() > _MOST_UNSENT_BYTES
    if not (writer.is_closing() or (stalled and "progress" in message)):
        writer.write(json.dumps(message).encode() + b"\n")
