"""Write a commented configuration for one of the example benches, to edit and then check."""

import argparse
from pathlib import Path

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


def run(arguments: argparse.Namespace) -> None:
    if arguments.list:
        for name, text in benches().items():
            print(f"{name:20}{text.partition(chr(10))[0].removeprefix('# ')}")
        return
    out = arguments.out
    if out != "-" and Path(out).is_file() and not arguments.force:
        raise InputError(f"{out}: already exists; name another with --out, or use --force")
    try:
        Path(out).parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: its folder cannot be made: {error.strerror}") from None
    with text_output(out) as file:
        if arguments.bench == _EVERYTHING:
            from gpsdod.cli.every_key import every_key

            file.write(every_key())
        else:
            file.write(benches()[arguments.bench])
    if out != "-":
        print(f"Wrote {out}. Set its ports to match your bench, then: gpsdod check -c {out}")
