"""Write a commented configuration, for one of the example benches or for the devices that are
found on some ports, to edit and then check."""

import argparse
import os
import sys
from pathlib import Path
from typing import TextIO

from gpsdod.errors import InputError
from gpsdod.formats.output import text_output

_EVERYTHING = "everything"
_PACKAGE = Path(__file__).resolve().parents[1]


def benches() -> dict[str, str]:
    """A wheel carries the examples inside the package; a checkout has them beside it."""
    installed, checkout = _PACKAGE / "benches", _PACKAGE.parent / "config" / "benches"
    paths = sorted((installed if installed.is_dir() else checkout).glob("*.yaml"))
    return {path.stem: path.read_text(encoding="utf-8") for path in paths}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bench",
        nargs="?",
        type=str.lower,
        default="frequency-standard",
        choices=[*benches(), _EVERYTHING],
        help=f"which example; `{_EVERYTHING}` lists every key (default: %(default)s)",
    )
    parser.add_argument(
        "-o",
        "--out",
        "-c",
        default="gpsdod.yaml",
        metavar="FILE",
        help="where to write it, or - for standard output (default: %(default)s)",
    )
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")
    parser.add_argument("--list", action="store_true", help="describe the examples instead")
    parser.add_argument(
        "--detect",
        nargs="+",
        action="extend",
        metavar="PORT",
        help="find what is on these serial ports or at tcp://host:port, instead of an example",
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.list:
        for name, text in benches().items():
            print(f"{name:24}{text.partition(chr(10))[0].removeprefix('# ')}")
        return
    out = arguments.out
    if out != "-" and Path(out).is_file() and not arguments.force:
        raise InputError(f"{out}: already exists; name another with --out, or use --force")
    try:
        Path(out).parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: its folder cannot be made: {error.strerror}") from None
    advice = "Set its ports to match your bench, then"
    if arguments.detect:
        # With the file on standard output, everything else keeps out of it.
        text = _detected(arguments.detect, sys.stderr if out == "-" else sys.stdout)
        advice = "Read it, then"
    elif arguments.bench == _EVERYTHING:
        from gpsdod.cli.every_key import every_key

        text = every_key()
    else:
        text = benches()[arguments.bench]
    with text_output(out) as file:
        file.write(text)
    if out != "-":
        print(f"Wrote {out}. {advice}: gpsdod check -c {out}")


def _detected(ports: list[str], talk: TextIO) -> str:
    import asyncio

    from gpsdod.cli.detection import MOST_PORTS, configuration, survey_ports
    from gpsdod.devices.host import LinuxHost
    from gpsdod.service.events import one_line

    # A shell pattern may give one device under two names.
    ports = list({os.path.realpath(port): port for port in reversed(ports)}.values())[::-1]
    if len(ports) > MOST_PORTS:
        raise InputError(f"--detect takes at most {MOST_PORTS} ports")
    print("Listening, then asking. A silent port takes about a minute.", file=talk, flush=True)
    found = asyncio.run(survey_ports(LinuxHost(), ports))
    for port, device in found.items():
        print(one_line(f"{port}: {device.name}"), file=talk, flush=True)
    text, notes = configuration(found)
    print(*notes, sep="\n", file=talk)
    return text
