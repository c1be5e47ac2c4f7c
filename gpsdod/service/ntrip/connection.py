"""One connection to a caster, of NTRIP version 2 or 1.

Version 1 answers `ICY 200 OK`, which HTTP libraries refuse. A caster could echo the request, so no
error repeats its words.
"""

import asyncio
import base64
import re
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from gpsdod import __version__
from gpsdod.devices.link import explain
from gpsdod.errors import DeviceError, InputError
from gpsdod.service.ntrip.settings import NtripSettings, read_password

_ANSWER_S = 20.0
_MOST_HEADERS, _BLOCK = 100, 4096
_STATUS = re.compile(rb"(HTTP/1\.[01]|ICY|SOURCETABLE) (\d{3})\b")
_NO_MOUNTPOINT = "it has no such mountpoint, or the stream is down"


class Refused(DeviceError):
    """The account was refused, so asking again at once would only get it banned."""


def check_files(settings: NtripSettings) -> None:
    """Raises InputError unless the password and the certificates can be read."""
    _request(settings)
    _tls_context(settings)


def _tls_context(settings: NtripSettings) -> ssl.SSLContext | None:
    if not settings.address.tls:
        return None
    try:
        return ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        cause = "expected PEM" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"{settings.ca_file}: cannot read the certificates: {cause}") from None


def _request(settings: NtripSettings) -> bytes:
    host, port, mountpoint, _ = settings.address
    lines = [
        f"GET /{mountpoint} HTTP/1.1",
        f"Host: [{host}]:{port}" if ":" in host else f"Host: {host}:{port}",
        "Ntrip-Version: Ntrip/2.0",
        f"User-Agent: NTRIP gpsdod/{__version__}",
        "Connection: close",
    ]
    if settings.user:
        password = read_password(settings.password_file) if settings.password_file else ""
        account = base64.b64encode(f"{settings.user}:{password}".encode()).decode()
        lines.append(f"Authorization: Basic {account}")
    return "\r\n".join([*lines, "", ""]).encode()


class Body:
    def __init__(self, reader: asyncio.StreamReader, chunked: bool) -> None:
        self._reader, self._chunked = reader, chunked
        self._left = 0  # of the present chunk

    async def read(self) -> bytes:
        """At least one byte."""
        if self._chunked and not self._left:
            line = (await self._reader.readline()).strip() or await self._reader.readline()
            self._left = int(line.partition(b";")[0] or b"0", 16)
        size = min(self._left, _BLOCK) if self._chunked else _BLOCK
        if size <= 0 or not (data := await self._reader.read(size)):
            raise DeviceError("it closed the connection")
        self._left -= len(data) * self._chunked
        return data


@asynccontextmanager
async def connect(settings: NtripSettings) -> AsyncIterator[Body]:
    """Whatever goes wrong with the caster, then or later, is raised as a DeviceError."""
    host, port, _, _ = settings.address
    asking, context = await asyncio.to_thread(lambda: (_request(settings), _tls_context(settings)))
    writer = None
    try:
        async with asyncio.timeout(_ANSWER_S):
            reader, writer = await asyncio.open_connection(host, port, ssl=context)
            writer.write(asking)
            body = await _answer(reader)
        yield body
    except ssl.SSLCertVerificationError as error:
        raise DeviceError(f"its certificate is not trusted: {error.verify_message}") from None
    except ssl.SSLError:
        raise DeviceError("TLS failed; check that this port speaks it") from None
    except OSError as error:
        raise DeviceError(explain(error)) from None
    except ValueError:
        raise DeviceError("its answer is not NTRIP") from None
    finally:
        if writer is not None:
            writer.transport.abort()


async def _answer(reader: asyncio.StreamReader) -> Body:
    line = await reader.readline()
    if not line:
        raise DeviceError("it closed the connection; check whether this port needs https://")
    if (status := _STATUS.match(line)) is None:
        raise ValueError
    protocol, code = status[1], int(status[2])
    if code in (401, 403):
        raise Refused(f"it refused the user or the password (status {code})")
    if code == 404 or protocol == b"SOURCETABLE":
        raise DeviceError(_NO_MOUNTPOINT)
    if code != 200:  # a redirection too: the password goes only where it was told to
        raise DeviceError(f"it answered with status {code}")
    if protocol == b"ICY":
        return Body(reader, chunked=False)
    headers = {}
    for _line in range(_MOST_HEADERS):
        name, _, value = (await reader.readline()).strip().lower().partition(b":")
        if not name:
            break
        headers[name] = value
    else:
        raise ValueError
    if b"sourcetable" in headers.get(b"content-type", b""):
        raise DeviceError(_NO_MOUNTPOINT)
    return Body(reader, b"chunked" in headers.get(b"transfer-encoding", b""))
