"""How a command finds the running daemon."""

import argparse
import os
from pathlib import Path

from gpsdod.service.directories import SOCKET_NAME, SYSTEM_RUNTIME, user_directories


def add_socket_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "-c", "--config", type=Path, metavar="FILE", help="the daemon's configuration"
    )
    group.add_argument(
        "--socket",
        type=Path,
        metavar="PATH",
        help=f"its control socket (default: {SYSTEM_RUNTIME / SOCKET_NAME}, or this user's)",
    )


def find_socket(arguments: argparse.Namespace) -> Path:
    if arguments.socket is not None:
        return Path(arguments.socket)
    if arguments.config is not None:
        from gpsdod.service.config_file import load_settings

        if directory := load_settings(arguments.config).daemon.runtime_directory:
            return directory / SOCKET_NAME
    own = user_directories().socket
    return own if os.access(own, os.F_OK) else SYSTEM_RUNTIME / SOCKET_NAME
