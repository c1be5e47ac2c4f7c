"""Run the daemon on a virtual bench, faster than real time, until it is stopped.

The daemon and its drivers are the real ones. The receiver, counter and DAC are simulated, and speak
their own byte protocols over pseudo-terminals. Once an hour, a satellite goes wrong.

With -c, your own configuration runs on a virtual twin of each device that it names. No real device,
saved state, socket or time service is touched.
"""

import argparse
import asyncio
import logging
import math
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
from gpsdod.service.config.file import load_settings
from gpsdod.service.config.sections import Settings
from gpsdod.service.daemon import Daemon
from gpsdod.service.events import log, one_line
from gpsdod.service.launch import build_daemon, reload_on_signal, serve, systemd_outputs
from gpsdod.service.outputs.web.settings import WebSettings
from gpsdod.sim.bench import Bench
from gpsdod.sim.contracts import Second
from gpsdod.sim.demo import Script, build_demo, build_twin_demo
from gpsdod.sim.time_services import stand_ins
from gpsdod.sim.timeloop import run_simulated
from gpsdod.sim.twin import Twin, twin_of


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-c", "--config", type=Path, metavar="FILE", help="try this configuration instead")
    add("--speed", type=float, default=30.0, metavar="N", help="times real time (default: 30)")
    add(
        "--port",
        type=int,
        metavar="P",
        help=f"for the page and /metrics (default: {WebSettings().port}; any that is free if that "
        "is taken, or with -c)",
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
    # The usual port is the real daemon's, and whatever scrapes it would believe the twin.
    port = _free_port(0 if arguments.config and arguments.port is None else arguments.port)
    bugs = logging.StreamHandler()
    bugs.setLevel(logging.ERROR)  # the view shows the events
    log.addHandler(bugs)
    with tempfile.TemporaryDirectory(prefix=DEMO_PREFIX) as directory:
        run_simulated(_play(Path(directory), script, port, arguments), arguments.speed)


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


async def _play(directory: Path, script: Script, port: int, arguments: argparse.Namespace) -> None:
    view = DemoView()
    if arguments.config is None:
        loop = {"controller": arguments.controller} if arguments.controller else {}
        sections = {"web": {"port": port}, "loop": loop}
        bench, settings = build_demo(directory, script, sections, view.narrate)
        view.say(f"A simulated OCXO, u-blox receiver, TICC and DAC, {_pace(arguments)}.")
        await _serve(bench, _daemon(settings, bench, view), view, arguments)
        return

    def read() -> Twin:
        return twin_of(_read_settings(arguments), directory, port)

    twin = read()
    if script.records is not None and twin.settings.own_solutions:
        raise InputError("a record is a receiver's pulse, so it needs gnss.method pulse")
    bench = build_twin_demo(directory, script, twin.settings, view.narrate)
    view.say(one_line(f"{arguments.config} on virtual twins of its devices, {_pace(arguments)}."))
    if script.records is None:
        view.say("The oscillator is a model of a good OCXO, so the figures are not your bench's.")
    for note in twin.notes:
        view.say(note)
    daemon = _daemon(twin.settings, bench, view)
    daemon.read_settings = lambda: read().settings
    with stand_ins(twin.settings.time_service):
        await _serve(bench, daemon, view, arguments)


def _read_settings(arguments: argparse.Namespace) -> Settings:
    settings = load_settings(arguments.config)
    if arguments.controller is None:
        return settings
    loop = settings.loop.model_copy(update={"controller": arguments.controller})
    return settings.model_copy(update={"loop": loop})


def _pace(arguments: argparse.Namespace) -> str:
    return f"at up to {arguments.speed:g} times real time"


def _daemon(settings: Settings, bench: Bench, view: DemoView) -> Daemon:
    return build_daemon(settings, bench.host, systemd_outputs, lambda _: {"terminal": view})


async def _serve(
    bench: Bench, daemon: Daemon, view: DemoView, arguments: argparse.Namespace
) -> None:
    def tell_the_truth(second: Second) -> None:
        late_s = daemon.settings.target.pulse_offset
        view.true_phase_s = math.remainder(second.oscillator_s + late_s, 1.0)

    bench.on_second.append(tell_the_truth)
    web = daemon.settings.web
    view.say(f"Page:    http://{web.address}:{web.port}/")
    view.say(f"Metrics: http://{web.address}:{web.port}/metrics")
    view.say(f"Status:  gpsdod status --socket {daemon.directories.socket}")
    if daemon.settings.history.enabled:
        view.say(f"History: {daemon.directories.state}, until the demo ends")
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
