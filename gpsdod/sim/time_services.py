"""Stand-ins for chronyd, which takes every sample, and for ptp4l, which confirms every class."""

import asyncio
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from gpsdod.errors import GpsdodError
from gpsdod.service.outputs.time_service.settings import TimeServiceSettings


@contextmanager
def stand_ins(settings: TimeServiceSettings) -> Iterator[None]:
    """Listens, in the running loop, at the sockets of a twin's section."""
    loop = asyncio.get_running_loop()
    paths = [settings.chrony_socket, *(instance.socket for instance in settings.ptp4l_instances)]
    with ExitStack() as stack:
        for path in filter(None, paths):
            kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
            listener = stack.enter_context(socket.socket(socket.AF_UNIX, kind))
            try:
                listener.bind(path)
            except OSError as error:
                raise GpsdodError(f"cannot listen at {path}: {error}; set TMPDIR") from None
            loop.add_reader(listener, _echo, listener)
            stack.callback(loop.remove_reader, listener)
        yield


def _echo(listener: socket.socket) -> None:
    """Only a sender that wants an answer has a name."""
    with suppress(OSError):
        data, sender = listener.recvfrom(1500)
        if sender:
            listener.sendto(data, sender)
