"""What `simulate` and `holdover` share: records and a configuration make a closed loop."""

import argparse
import math
import sys
from collections.abc import Iterator
from itertools import repeat
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np

from gpsdod.cli.progress import track
from gpsdod.cli.records import add_record_flags, load_record, warn
from gpsdod.control.predictors import without_bystanders
from gpsdod.control.settings import ControllerName
from gpsdod.engine import EngineSettings
from gpsdod.errors import InputError
from gpsdod.formats.logs.contract import Options
from gpsdod.formats.record import Record, read_record
from gpsdod.sim.closed_loop import DEFAULT_LIMITS, ClosedLoop
from gpsdod.sources.setup import MOST_SOURCES

_FEWEST_SAMPLES = 20
_INTERVALS_S = (0.01, 3600.0)
_CHUNK = 65_536


class Bench(NamedTuple):
    loop: ClosedLoop
    samples: Iterator[tuple[float, tuple[float, ...], float | None]]  # as `step` takes them
    duration_s: float


def add_bench_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--oscillator", required=True, metavar="RECORD", help="the free oscillator's phase"
    )
    parser.add_argument(
        "--reference",
        required=True,
        action="append",
        metavar="RECORD",
        help="a reference's phase; nan is an outage. Of several, the first defines the time",
    )
    parser.add_argument(
        "--temperature", metavar="RECORD", help="the oscillator's temperature at each sample, in °C"
    )
    parser.add_argument("--controller", choices=get_args(ControllerName), help="the control law")
    parser.add_argument(
        "-c", "--config", type=Path, metavar="FILE", help="take the loop and actuator from here"
    )
    parser.add_argument("--out", required=True, metavar="CSV", help="the table to write")
    add_record_flags(parser)


def input_paths(arguments: argparse.Namespace) -> list[str | Path | None]:
    return [arguments.oscillator, *arguments.reference, arguments.temperature, arguments.config]


def load_bench(arguments: argparse.Namespace) -> Bench:
    if len(arguments.reference) > MOST_SOURCES:
        raise InputError(f"--reference may be given at most {MOST_SOURCES} times")
    settings, limits = EngineSettings(), DEFAULT_LIMITS
    if arguments.config is not None:
        from gpsdod.service.config.file import load_simulation

        settings, limits = load_simulation(arguments.config, limits)
    if arguments.controller is not None:
        loop = settings.loop.model_copy(update={"controller": arguments.controller})
        settings = settings.model_copy(update={"loop": loop})
    predictors = without_bystanders(settings.predictors, settings.loop.controller)
    settings = settings.model_copy(update={"predictors": predictors})
    records = [
        load_record(path, arguments, _FEWEST_SAMPLES)
        for path in (arguments.oscillator, *arguments.reference)
    ]
    if arguments.temperature is not None:
        records.append(read_record(arguments.temperature, Options(arguments.tau0), is_phase=False))
        for note in records[-1].notes:
            warn(note)
    interval_s, count = _common_interval_s(records), _common_length(records)
    oscillator, *others = (_floats(record.values[:count]) for record in records)
    references, sensed = others[: len(arguments.reference)], others[len(arguments.reference) :]
    reference = zip(*references, strict=True)
    celsius = (None if math.isnan(c) else c for c in sensed[0]) if sensed else repeat(None)
    samples = track(zip(oscillator, reference, celsius, strict=False), "Steering", count)
    closed = ClosedLoop(settings, limits, interval_s, references=len(references))
    return Bench(closed, samples, (count - 1) * interval_s)


def _floats(values: np.ndarray) -> Iterator[float]:
    for start in range(0, len(values), _CHUNK):
        yield from values[start : start + _CHUNK].tolist()


def _common_interval_s(records: list[Record]) -> float:
    first = records[0]
    for record in records[1:]:
        if not math.isclose(record.interval_s, first.interval_s, rel_tol=1e-3):
            raise InputError(
                f"{record.name}: has a sample every {record.interval_s:g} s, but {first.name} has "
                f"one every {first.interval_s:g} s; give --tau0 for a record without a time column"
            )
    low, high = _INTERVALS_S
    if not low <= first.interval_s <= high:
        raise InputError(
            f"{first.name}: an interval of {first.interval_s:g} s is outside {low:g} to {high:g} s"
        )
    return first.interval_s


def _common_length(records: list[Record]) -> int:
    shortest = min(records, key=lambda record: len(record.values))
    count = len(shortest.values)
    if any(len(record.values) != count for record in records):
        print(f"{shortest.name}: is the shortest record; using {count} samples", file=sys.stderr)
    return count
