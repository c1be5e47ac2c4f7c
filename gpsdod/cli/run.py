"""Run the daemon. SIGHUP reloads the configuration; SIGTERM saves the state and stops."""

import argparse
import asyncio
from pathlib import Path

from gpsdod.devices.host import LinuxHost
from gpsdod.service import footprint
from gpsdod.service.config.file import load_settings
from gpsdod.service.config.sections import Settings
from gpsdod.service.device_locks import claim_devices
from gpsdod.service.launch import build_daemon, serve, systemd_outputs
from gpsdod.service.outputs.journal import logging_to, make_handler


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-c", "--config", type=Path, required=True, metavar="FILE", help="the configuration"
    )


def run(arguments: argparse.Namespace) -> None:
    settings = load_settings(arguments.config)
    footprint.drop_what_parsing_left()
    if settings.web.enabled:
        footprint.import_aiohttp_as_a_server()
    with logging_to(make_handler(), settings.daemon.log_level):
        asyncio.run(_run_daemon(settings, arguments.config))


async def _run_daemon(settings: Settings, path: Path) -> None:
    host = LinuxHost()
    async with claim_devices(settings, host):
        daemon = build_daemon(settings, host, systemd_outputs)
        daemon.read_settings = lambda: load_settings(path)
        await serve(daemon)
