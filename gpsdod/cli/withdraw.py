"""After a crash, do what a clean stop would have: switch the pulse off, and tell ptp4l that its
clock is free-running. The service runs this whenever the daemon has ended."""

import argparse
import asyncio
from pathlib import Path

from gpsdod.devices.host import LinuxHost
from gpsdod.service.withdrawal import withdraw


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-c", "--config", type=Path, required=True, metavar="FILE", help="the configuration"
    )


def run(arguments: argparse.Namespace) -> None:
    asyncio.run(withdraw(arguments.config, LinuxHost()))
