"""The flags of every command that reads records."""

import argparse
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from gpsdod.cli.progress import progress
from gpsdod.formats.record import Record, read_record
from gpsdod.settings import Seconds

DECIMALS = {"point": ".", "comma": ","}


def duration(text: str) -> float:
    """An argparse type: a positive time such as `60`, `1e3` or `6h`, in seconds."""
    try:
        value = TypeAdapter(Seconds).validate_python(text)
    except ValidationError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 60, 1e3 or 6h") from None
    if not 1e-12 <= value <= 1e10:
        raise argparse.ArgumentTypeError(f"{text!r}: must be positive, from 1 ps to 1e10 s")
    return value


def add_record_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading records")
    group.add_argument(
        "--tau0",
        type=duration,
        metavar="S",
        help="the interval between samples (default: from the time column, else 1 s)",
    )
    group.add_argument("--column", help="the column of values, by name or by number from 1")
    group.add_argument(
        "--time-column", metavar="COLUMN", help="the column of times, or `none` to ignore it"
    )
    group.add_argument(
        "--unit",
        choices=("s", "ms", "us", "ns", "ps"),
        help="the unit of phase (default: from the header, else s)",
    )
    group.add_argument(
        "--decimal", choices=DECIMALS, help="the decimal mark, where the file leaves it open"
    )


def load_record(
    path: str | Path, arguments: argparse.Namespace, min_samples: int = 3, is_phase: bool = True
) -> Record:
    with progress(f"Reading {Path(path).name}") as report:
        return read_record(
            path,
            arguments.tau0,
            column=arguments.column,
            time_column=arguments.time_column,
            decimal=DECIMALS.get(arguments.decimal),
            unit=arguments.unit,
            min_samples=min_samples,
            is_phase=is_phase,
            progress=report,
        )
