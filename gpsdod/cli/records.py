"""The flags of every command that reads records."""

import argparse
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from gpsdod.cli.progress import progress
from gpsdod.formats.logs.contract import Options
from gpsdod.formats.record import Record, read_record
from gpsdod.settings import Seconds

DECIMALS = {"point": ".", "comma": ","}


def quantity(unit: Any, low: float, high: float, expected: str) -> Callable[[str], float]:
    """An argparse type for one of the unit types in `settings`."""

    def parse(text: str) -> float:
        with suppress(ValidationError):
            value: float = TypeAdapter(unit).validate_python(text)
            if low <= value <= high:
                return value
        raise argparse.ArgumentTypeError(f"{text!r} is not {expected}")

    return parse


duration = quantity(Seconds, 1e-12, 1e10, "a positive time such as 60, 1e3 or 6h")


def _period(text: str) -> float:
    return 0.0 if text.lower() == "none" else duration(text)


def warn(message: str) -> None:
    print(f"gpsdod: warning: {message}", file=sys.stderr)


def add_record_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading records")
    group.add_argument(
        "--tau0",
        type=duration,
        metavar="S",
        help="the interval between samples (default: from the time column, else 1 s)",
    )
    group.add_argument(
        "--column", help="the column of values, by name or by number from 1; or a log's channel"
    )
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
    group.add_argument(
        "--wrap",
        type=_period,
        metavar="S",
        help="the period at which a counter's readings wrap, such as 100ns, or `none` "
        "(default: found from the readings)",
    )


def record_options(arguments: argparse.Namespace) -> Options:
    return Options(
        interval_s=arguments.tau0,
        column=arguments.column,
        time_column=arguments.time_column,
        decimal=DECIMALS.get(arguments.decimal),
        unit=arguments.unit,
        wrap_s=arguments.wrap,
    )


def load_record(path: str | Path, arguments: argparse.Namespace, min_samples: int = 3) -> Record:
    """Phase in seconds."""
    with progress(f"Reading {Path(path).name}") as report:
        options = record_options(arguments)
        record = read_record(path, options, min_samples=min_samples, progress=report)
    for note in record.notes:
        warn(note)
    return record
