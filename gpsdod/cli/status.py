"""Ask the running daemon how it is."""

import argparse
import json
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from gpsdod.cli.connect import add_socket_options, find_socket
from gpsdod.cli.status_line import Level, check_line, unknown_line
from gpsdod.errors import GpsdodError, InputError
from gpsdod.service.client import ask

_PATIENCE_S = 8.0  # a monitoring system gives up after 10 s
_LEAST_INTERVAL_S = 0.5  # a demo's seconds come faster than anyone can read
_RETRY_S = 1.0


def configure(parser: argparse.ArgumentParser) -> None:
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print everything, as JSON")
    form.add_argument(
        "--check",
        action="store_true",
        help="print one line that starts OK, WARNING, CRITICAL or UNKNOWN, and exit 0, 1, 2 or 3",
    )
    parser.add_argument(
        "--watch",
        action="store_true",
        help="follow it until Ctrl-C: in place on a terminal, otherwise a line a second",
    )
    add_socket_options(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.watch:
        if arguments.check:
            raise InputError("give --check or --watch, not both")
        with suppress(KeyboardInterrupt):
            _watch(find_socket(arguments), arguments.json)
    elif arguments.check:
        return _check(arguments)
    elif arguments.json:
        print(json.dumps(ask(find_socket(arguments), {"command": "status"}), indent=2))
    else:
        from rich.console import Console

        from gpsdod.cli.status_view import render_status

        status = ask(find_socket(arguments), {"command": "status"})
        Console(highlight=False).print(render_status(status))
    return 0


def _next_second(socket: Path) -> dict[str, Any]:
    """Not the latest, which a loop that has stalled would go on giving."""
    return ask(socket, {"command": "next"}, patience_s=_PATIENCE_S)


def _check(arguments: argparse.Namespace) -> Level:
    try:
        level, line = check_line(_next_second(find_socket(arguments)))
    except (GpsdodError, OSError) as error:
        level, line = Level.UNKNOWN, unknown_line(error)
    print(line)
    return level


def _seconds(socket: Path) -> Iterator[dict[str, Any] | GpsdodError]:
    """It outlasts a restart of the daemon, but there must be one to begin with."""
    yield _next_second(socket)
    while True:
        time.sleep(_LEAST_INTERVAL_S)
        try:
            yield _next_second(socket)
        except GpsdodError as error:
            yield error
            time.sleep(_RETRY_S - _LEAST_INTERVAL_S)


def _watch(socket: Path, as_json: bool) -> None:
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    from gpsdod.cli.status_view import render_status

    console = Console(highlight=False)
    if as_json or not console.is_terminal or console.is_dumb_terminal:
        for news in _seconds(socket):
            print(_as_json(news) if as_json else _as_line(news), flush=True)
        return
    with Live(console=console, auto_refresh=False, vertical_overflow="crop") as live:
        for news in _seconds(socket):
            shown = render_status(news) if isinstance(news, dict) else Text(_as_line(news), "red")
            live.update(shown, refresh=True)


def _as_json(news: dict[str, Any] | GpsdodError) -> str:
    return json.dumps(news if isinstance(news, dict) else {"error": str(news)})


def _as_line(news: dict[str, Any] | GpsdodError) -> str:
    if isinstance(news, GpsdodError):
        return unknown_line(news)
    return f"{news['utc'] or 'undated'} {check_line(news, figures=False)[1]}"
