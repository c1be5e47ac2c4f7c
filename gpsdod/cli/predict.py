"""Forecasts each sample of a phase record before seeing it, with every predictor and with their
combination, and prints how far each missed."""

import argparse
import json
import math
import sys
from array import array
from collections.abc import Iterator
from itertools import chain, repeat
from typing import Any

import numpy as np

from gpsdod.cli.figures import aligned, figure, summary_stream
from gpsdod.cli.progress import track
from gpsdod.cli.records import DECIMALS, add_record_flags, load_record, warn
from gpsdod.errors import InputError
from gpsdod.formats.output import csv_output
from gpsdod.formats.positions import read_positions
from gpsdod.formats.record import Record
from gpsdod.predict.bank import BASELINES, Bank
from gpsdod.predict.catalogue import (
    LEAST_DIMENSION,
    MOST_DIMENSION,
    NAMES,
    Dimension,
    PredictorName,
    chosen_dimension,
    make_bank,
)
from gpsdod.predict.quality import error_table

_MOST_SAMPLES = 2_000_000
_FIGURES = {
    "max": "Max",
    "min": "Min",
    "mean": "Average",
    "variance": "Variance",
    "deviation": "Std dev",
    "rms": "RMS",
}


def _names(text: str) -> list[PredictorName]:
    words = {word.strip().lower().replace("_", "-") for word in text.split(",")}
    if unknown := words - {*NAMES, *BASELINES}:
        raise argparse.ArgumentTypeError(f"{min(unknown)!r} is not one of {', '.join(NAMES)}")
    return [name for name in NAMES if name in words]


def _dimension(text: str) -> Dimension:
    if text == "auto":
        return "auto"
    if text == "paper":
        return "paper"
    if text.isdecimal() and LEAST_DIMENSION <= int(text[:9]) <= MOST_DIMENSION:
        return int(text)
    raise argparse.ArgumentTypeError(
        f"{text!r} is not auto, paper or a number from {LEAST_DIMENSION} to {MOST_DIMENSION}"
    )


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("record", metavar="RECORD", help="phase in seconds; nan is a gap")
    parser.add_argument(
        "--positions",
        metavar="FILE",
        help="the receiver's three coordinates at each sample, for kalman-position",
    )
    parser.add_argument(
        "--predictors",
        type=_names,
        metavar="LIST",
        help=f"some of {','.join(NAMES)}, beside last and linear (default: all)",
    )
    parser.add_argument(
        "--dimension",
        type=_dimension,
        default="auto",
        help="past samples seen: auto (by validation error; the default), paper, or a number",
    )
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    parser.add_argument("--out", required=True, metavar="CSV", help="the table to write")
    add_record_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    names, located = arguments.predictors, arguments.positions is not None
    if names is None:
        names = [name for name in NAMES if located or name != "kalman-position"]
    elif located != ("kalman-position" in names):
        raise InputError("--positions and the predictor kalman-position need each other")
    labels = [*BASELINES, *names, "combined"]
    header = ["t_s", "actual_s", *(f"{label.replace('-', '_')}_s" for label in labels)]
    errors_s = array("d")
    with csv_output(arguments.out, header, [arguments.record, arguments.positions]) as write:
        record = load_record(arguments.record, arguments)
        if len(record.values) > _MOST_SAMPLES:
            raise InputError(f"{record.name}: more than the limit of {_MOST_SAMPLES:,} samples")
        bank = make_bank(names, arguments.dimension, record.interval_s, differences=True)
        samples = zip(record.values.tolist(), _positions(arguments, record), strict=False)
        for index, (actual_s, position) in enumerate(
            track(samples, "Predicting", len(record.values))
        ):
            forecasts_s = [*bank.forecasts, bank.combined]
            write((index * record.interval_s, actual_s, *forecasts_s))
            if not math.isnan(actual_s + bank.combined):
                errors_s.extend([forecast_s - actual_s for forecast_s in forecasts_s])
            if located:
                bank.locate(position)
            bank.step(None if math.isnan(actual_s) else actual_s)
    summary = _summary(bank, 1e9 * np.frombuffer(errors_s).reshape(-1, len(labels)))
    text = json.dumps(summary) if arguments.json else _describe(summary)
    print(text, file=summary_stream(arguments.out))
    return 0


def _positions(arguments: argparse.Namespace, record: Record) -> Iterator[list[float] | None]:
    if arguments.positions is None:
        return repeat(None)
    decimal = DECIMALS.get(arguments.decimal)
    rows = read_positions(arguments.positions, record.interval_s, decimal, warn)
    if len(rows) != len(record.values):
        print(
            f"{arguments.positions}: has {len(rows)} rows, but {record.name} has "
            f"{len(record.values)}; they are paired from the first row on",
            file=sys.stderr,
        )
    given = (None if np.isnan(row).any() else row.tolist() for row in rows)
    return chain(given, repeat(None))


def _summary(bank: Bank, errors_ns: np.ndarray) -> dict[str, Any]:
    tables: list[dict[str, Any]] = [error_table(column) for column in errors_ns.T]
    predictors = {
        member.name: table
        | {"dimension": chosen_dimension(member.predictor), "weight": weight}
        | {"resets": member.resets}
        for member, weight, table in zip(bank.members, bank.weights, tables, strict=False)
    }
    return {"forecasts": len(errors_ns), "errors_ns": predictors | {"combined": tables[-1]}}


def _describe(summary: dict[str, Any]) -> str:
    rows = [["", *_FIGURES.values(), "Inputs", "Weight", "Resets"]]
    for name, table in summary["errors_ns"].items():
        state = ["", "", ""]
        if "weight" in table:
            state = [str(table["dimension"] or ""), f"{table['weight']:.2f}", str(table["resets"])]
        rows.append([name, *(figure(table[key]) for key in _FIGURES), *state])
    title = f"Forecast minus actual, in ns, over {summary['forecasts']:,} one-step forecasts:"
    return f"{title}\n\n{aligned(rows)}"
