"""How a command finds the running daemon."""

import argparse
import os
import socket
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from gpsdod.service.client import short_path
from gpsdod.service.storage.directories import SOCKET_NAME, SYSTEM_RUNTIME, user_directories

DEMO_PREFIX = "gpsdod-demo-"


def add_socket_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "-c", "--config", type=Path, metavar="FILE", help="the daemon's configuration"
    )
    group.add_argument(
        "--socket",
        type=Path,
        metavar="PATH",
        help="its control socket (default: this user's daemon, the system's, or this user's demo)",
    )


def find_socket(arguments: argparse.Namespace) -> Path:
    if arguments.socket is not None:
        return Path(arguments.socket)
    if arguments.config is not None:
        from gpsdod.service.config.runtime import runtime_directory

        if directory := runtime_directory(arguments.config):
            return directory / SOCKET_NAME
    system = SYSTEM_RUNTIME / SOCKET_NAME
    for path in (user_directories().socket, system):
        if _in_use(path):
            return path
    if arguments.config is None and len(demos := _demo_sockets()) == 1:
        print("No daemon is running, so this is the demo.", file=sys.stderr)
        return demos[0]
    return system


def _in_use(path: Path) -> bool:
    """A killed daemon leaves its socket's file behind."""
    try:
        with socket.socket(socket.AF_UNIX) as probe, short_path(path) as address:
            probe.setblocking(False)
            probe.connect(address)
    except OSError as error:
        return isinstance(error, PermissionError | BlockingIOError)
    return True


def _demo_sockets() -> list[Path]:
    found = []
    for directory in Path(tempfile.gettempdir()).glob(f"{DEMO_PREFIX}*"):
        path = directory / "run" / SOCKET_NAME
        with suppress(OSError):
            if directory.lstat().st_uid == os.getuid() and _in_use(path):
                found.append(path)
    return found
