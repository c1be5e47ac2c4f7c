"""The command line. Each command is a module here with `configure(parser)` and `run(arguments)`."""

import argparse
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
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
    "acceptance": "test a bench through lock, holdover and restart",
    "replay": "run the daemon on a recording of its inputs",
    "export": "write the daemon's history as a phase file or CSV",
    "analyze": "compute stability statistics",
    "report": "write a traceability report from the history",
    "compare": "compare two clocks by CGGTTS files, or two records",
    "cggtts": "write a CGGTTS file from raw measurements",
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


class _Terminated(BaseException):
    pass


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """Drafts are removed on the way out, and then the signal ends the process as it would have."""
    numbers = [
        number
        for number in (signal.SIGTERM, signal.SIGHUP)
        if threading.current_thread() is threading.main_thread()
        and signal.getsignal(number) is signal.SIG_DFL
    ]

    def unwind(number: int, frame: object) -> None:
        for each in numbers:
            signal.signal(each, signal.SIG_IGN)
        raise _Terminated(number)

    received = None
    try:
        for number in numbers:
            signal.signal(number, unwind)
        yield
    except _Terminated as ending:
        received = ending.args[0]
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
    if received:
        signal.raise_signal(received)
        raise SystemExit(128 + received)  # the first process of a container outlives it


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are tiny: a pool of BLAS threads would only cost memory and latency.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = build_parser(words[:1]).parse_args(words)
    try:
        with _unwinding_on_signals():
            return int(arguments.run(arguments) or 0)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (GpsdodError, OSError) as error:
        print(f"gpsdod {arguments.command}: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 1
