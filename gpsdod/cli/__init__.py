"""The command line. Each command is a module here with `configure(parser)` and `run(arguments)`."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from gpsdod import __version__
from gpsdod.errors import GpsdodError, InputError

COMMANDS = {
    "demo": "run the daemon on a virtual bench",
    "init": "write a configuration for an example bench",
    "check": "validate a configuration without touching a device",
    "run": "run the daemon",
    "withdraw": "switch the pulse off after the daemon has died",
    "status": "ask the running daemon how it is",
    "ctl": "command the running daemon",
    "calibrate": "measure the oscillator's tuning law",
    "replay": "run the daemon on a recording of its inputs",
    "export": "write the daemon's history as a phase file or CSV",
    "analyze": "compute stability statistics",
    "simulate": "close the loop on two records",
    "holdover": "measure holdover on two records",
    "predict": "compare one-step forecasts on a record",
    "utc": "forecast UTC - UTC(k) from BIPM tables",
    "decode": "print what a receiver said",
    "survey": "survey a position from raw measurements",
    "solve": "solve the receiver's clock from raw measurements",
    "osnma": "verify Galileo's signed navigation data",
}


def build_parser(commands: Sequence[str] = tuple(COMMANDS)) -> argparse.ArgumentParser:
    """Only the modules of `commands` are imported, which keeps the daemon small."""
    parser = argparse.ArgumentParser(prog="gpsdod", description="Discipline an oscillator to GPS.")
    parser.add_argument("--version", action="version", version=f"gpsdod {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary)
        if name in commands:
            module = import_module(f"gpsdod.cli.{name}")
            subparser.description = module.__doc__
            module.configure(subparser)
            subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are tiny: a pool of BLAS threads would only cost memory and latency.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = build_parser(words[:1]).parse_args(words)
    try:
        return int(arguments.run(arguments) or 0)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (GpsdodError, OSError) as error:
        print(f"gpsdod {arguments.command}: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 1
