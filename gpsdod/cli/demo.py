"""Run the daemon on a virtual bench, faster than real time, until it is stopped.

The daemon and its drivers are the real ones. The receiver, counter and DAC are simulated, and speak
their own byte protocols over pseudo-terminals. Once an hour, a satellite goes wrong.
"""

import argparse
import asyncio
import logging
import os
import socket
import tempfile
from functools import partial
from pathlib import Path
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from gpsdod.cli.connect import DEMO_PREFIX
from gpsdod.cli.demo_view import DemoView
from gpsdod.cli.records import add_record_flags, duration, load_record
from gpsdod.control.settings import ControllerName
from gpsdod.errors import GpsdodError, InputError
from gpsdod.service.daemon import Daemon
from gpsdod.service.events import log
from gpsdod.service.launch import build_daemon, reload_on_signal, serve, systemd_outputs
from gpsdod.service.outputs.web.settings import WebSettings
from gpsdod.sim.demo import Script, build_demo
from gpsdod.sim.timeloop import run_simulated


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--speed", type=float, default=30.0, metavar="N", help="times real time (default: 30)")
    add(
        "--port",
        type=int,
        metavar="P",
        help=f"for the page and /metrics (default: {WebSettings().port}, or any if that is taken)",
    )
    add("--controller", type=str.lower, choices=get_args(ControllerName), help="the control law")
    add("--seed", type=int, default=1, help="of the simulated noise")
    add("--duration", type=duration, metavar="S", help="stop after this much simulated time")
    add("--outage", type=duration, default=0.0, metavar="S", help="cut the antenna for this long")
    add("--outage-at", type=duration, default=900.0, metavar="S", help="when (default: 15min)")
    add("--oscillator", type=Path, metavar="RECORD", help="play this instead of the model")
    add("--reference", type=Path, metavar="RECORD", help="and this as the receiver's pulse")
    add_record_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    if not arguments.speed >= 0.01:
        raise InputError("--speed must be at least 0.01")
    if arguments.seed < 0:
        raise InputError("--seed must not be negative")
    script = Script(arguments.seed, _records(arguments), arguments.outage_at, arguments.outage)
    sections = {"web": {"port": _free_port(arguments.port)}}
    if arguments.controller:
        sections["loop"] = {"controller": arguments.controller}
    bugs = logging.StreamHandler()
    bugs.setLevel(logging.ERROR)  # the view shows the events
    log.addHandler(bugs)
    with tempfile.TemporaryDirectory(prefix=DEMO_PREFIX) as directory:
        run_simulated(_play(Path(directory), script, sections, arguments), arguments.speed)


def _records(
    arguments: argparse.Namespace,
) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None:
    if arguments.oscillator is None and arguments.reference is None:
        return None
    if arguments.oscillator is None or arguments.reference is None:
        raise InputError("give both --oscillator and --reference, or neither")
    oscillator, reference = (
        load_record(path, arguments) for path in (arguments.oscillator, arguments.reference)
    )
    for record in (oscillator, reference):
        if record.interval_s != 1:
            raise InputError(f"{record.name}: the bench needs a sample every second")
    return oscillator.values, reference.values


def _free_port(wanted: int | None) -> int:
    if wanted is not None and not 0 <= wanted <= 65_535:
        raise InputError("--port must be from 0 to 65535")
    default = WebSettings()
    try:
        address = (default.address, default.port if wanted is None else wanted)
        with socket.create_server(address) as trial:
            return int(trial.getsockname()[1])
    except OSError as error:
        if wanted is None:
            return _free_port(0)
        raise GpsdodError(f"cannot listen on port {wanted}: {error.strerror}") from None


async def _play(
    directory: Path,
    script: Script,
    sections: dict[str, dict[str, int]],
    arguments: argparse.Namespace,
) -> None:
    view = DemoView()
    bench, settings = build_demo(directory, script, sections, view.narrate)
    bench.on_second.append(lambda second: setattr(view, "true_error_s", second.oscillator_s))
    daemon = build_daemon(settings, bench.host, systemd_outputs, lambda _: {"terminal": view})
    _introduce(view, daemon, arguments.speed)
    ticking = asyncio.create_task(bench.run())
    ticking.add_done_callback(lambda _: daemon.stop())
    if arguments.duration:
        asyncio.get_running_loop().call_later(arguments.duration, daemon.stop)
    try:
        await serve(daemon, partial(_hang_up, os.isatty(0) or os.isatty(1)))
        if ticking.done():
            ticking.result()
            view.say("The records have ended.")
    finally:
        ticking.cancel()
        bench.close()


async def _hang_up(on_terminal: bool, daemon: Daemon) -> None:
    if on_terminal:
        daemon.stop()
    else:
        await reload_on_signal(daemon)


def _introduce(view: DemoView, daemon: Daemon, speed: float) -> None:
    web = daemon.settings.web
    view.say(
        f"A simulated OCXO, u-blox receiver, TICC and DAC, at up to {speed:g} times real time."
    )
    view.say(f"Page:    http://{web.address}:{web.port}/")
    view.say(f"Metrics: http://{web.address}:{web.port}/metrics")
    view.say(f"Status:  gpsdod status --socket {daemon.directories.socket}")
