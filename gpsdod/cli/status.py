"""Ask the running daemon how it is."""

import argparse
import json

from gpsdod.cli.connect import add_socket_options, find_socket
from gpsdod.service.client import ask


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print everything, as JSON")
    add_socket_options(parser)


def run(arguments: argparse.Namespace) -> None:
    status = ask(find_socket(arguments), {"command": "status"})
    if arguments.json:
        print(json.dumps(status, indent=2))
        return
    from rich.console import Console

    from gpsdod.cli.status_view import render_status

    Console(highlight=False).print(render_status(status))
