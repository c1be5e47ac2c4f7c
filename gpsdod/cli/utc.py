"""Forecasts UTC - UTC(k) for one laboratory, and suggests how to steer. With a range of dates it
is a back-test: each value is forecast only from what was known before."""

import argparse
import json
import sys
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gpsdod.analysis.curves import curve
from gpsdod.analysis.series import from_phase
from gpsdod.cli.figures import aligned, figure, summary_stream
from gpsdod.cli.progress import track
from gpsdod.cli.records import DECIMALS, quantity
from gpsdod.errors import InputError
from gpsdod.formats import bipm, utc_forecast
from gpsdod.formats.output import csv_output
from gpsdod.model.timescale import DAY_S
from gpsdod.predict.quality import residual_table
from gpsdod.predict.time_scale import FURTHEST_DAYS, SPACING_DAYS
from gpsdod.predict.utc import Bulletins, Known, Prediction, predict, standard_date, steering

COLUMNS = (*utc_forecast.COLUMNS, "gmdh_ns", "last_ns", "linear_ns", "known_mjd", "series", "steer")
_METHODS = ("combined", "gmdh", "last", "linear")
_MDEV_FACTORS = (1, 2, 4, 6, 8, 16, 32, 64)


class _Row(NamedTuple):
    prediction: Prediction
    published_ns: float | None
    steer: float


def configure(parser: argparse.ArgumentParser) -> None:
    mjd = quantity(int, bipm.FIRST_MJD, bipm.LAST_MJD, "an MJD such as 58124")
    parser.add_argument("circular_t", metavar="CIRCULAR_T", help="one bulletin, or many joined")
    parser.add_argument("--lab", required=True, metavar="CODE", help="the laboratory, such as NPL")
    parser.add_argument("--rapid", metavar="FILE", help="UTCr - UTC(k): MJD and ns, or bulletins")
    parser.add_argument("--clock", metavar="FILE", help="UTC(k) - its free clock: MJD and ns")
    parser.add_argument(
        "--from", dest="first", type=mjd, metavar="MJD", help="the first date of a back-test"
    )
    parser.add_argument("--to", dest="last", type=mjd, metavar="MJD", help="its last date")
    parser.add_argument(
        "--days",
        type=quantity(int, SPACING_DAYS, FURTHEST_DAYS, f"{SPACING_DAYS} to {FURTHEST_DAYS} days"),
        default=45,
        help="how far beyond the newest value to forecast (default: 45)",
    )
    parser.add_argument(
        "--steer-days",
        type=quantity(float, 1, 1000, "1 to 1000 days"),
        default=30.0,
        metavar="DAYS",
        help="the time over which the suggested steering removes the deviation (default: 30)",
    )
    parser.add_argument(
        "--decimal", choices=DECIMALS, help="the decimal mark, where a file leaves it open"
    )
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    parser.add_argument("--out", required=True, metavar="CSV", help="the table to write")


def run(arguments: argparse.Namespace) -> int:
    lab, decimal = arguments.lab.strip().upper(), DECIMALS.get(arguments.decimal)
    lab = lab.removeprefix("UTC(").removesuffix(")")
    inputs = [arguments.circular_t, arguments.rapid, arguments.clock]
    with csv_output(arguments.out, COLUMNS, inputs) as write:
        tables = bipm.read_circular_t(arguments.circular_t, lab, _note)
        rapid = clock = None
        if arguments.rapid is not None:
            rapid = bipm.read_rapid(arguments.rapid, lab, decimal, _note)
        if arguments.clock is not None:
            clock = Known.of(bipm.read_daily(arguments.clock, decimal, _note))
        bulletins = Bulletins([entry[:3] for entry in tables.entries[lab]], rapid)
        rows = []
        for mjd, known in track(_dates(arguments, lab, bulletins, tables.last_mjd), "Forecasting"):
            p = predict(known, mjd, clock)
            row = _Row(p, bulletins.published.get(mjd), steering(known, p, arguments.steer_days))
            write((mjd, p.combined_ns, row.published_ns, *p[2:], row.steer))
            rows.append(row)
        _check_sources(rows, arguments)
    summary = _summary(rows, lab, arguments)
    text = json.dumps(summary) if arguments.json else "\n".join(_describe(summary, rows))
    print(text, file=summary_stream(arguments.out))
    return 0


def _dates(
    arguments: argparse.Namespace, lab: str, bulletins: Bulletins, tables_end: int
) -> list[tuple[int, Known]]:
    everything = bulletins.everything()
    start, newest = int(everything.days[0]), int(everything.days[-1])
    horizon = newest + arguments.days
    if arguments.first is None and arguments.last is None:
        if newest < tables_end:
            _note(f"{arguments.circular_t}: {lab} has no value after MJD {newest}")
        ahead = range(standard_date(newest + 1), horizon + 1, SPACING_DAYS)
        return [(mjd, everything) for mjd in ahead]
    first, last = arguments.first or start, arguments.last or newest
    if arguments.first and arguments.last and first > last:
        raise InputError(f"--from {first} is after --to {last}")
    dates = [
        (mjd, known)
        for mjd, known in bulletins.back_test(max(first, start), min(last, horizon))
        if len(known.days) and (mjd in bulletins.published or mjd > tables_end)
    ]
    if not dates:
        raise InputError(
            f"{arguments.circular_t}: nothing to forecast from MJD {first} to {last}: the values "
            f"for {lab} run from {start} to {newest}, on dates that end in 4 or 9"
        )
    return dates


def _check_sources(rows: list[_Row], arguments: argparse.Namespace) -> None:
    if arguments.clock is not None:
        without = sum(row.prediction.series == "TS2" for row in rows)
        needed = "it must cover the 60 days up to the newest value of UTC - UTC(k)"
        if without == len(rows):
            raise InputError(f"{arguments.clock}: is of no use for these dates: {needed}")
        if without:
            _note(f"{arguments.clock}: {without} of {len(rows)} forecasts are without it: {needed}")
    if arguments.rapid is not None and (arguments.first or arguments.last):
        stale = sum(row.prediction.mjd - row.prediction.known_mjd > 10 for row in rows)
        if stale:
            _note(f"{arguments.rapid}: has no recent value for {stale} of {len(rows)} forecasts")


def _note(message: str) -> None:
    print(message, file=sys.stderr)


def _summary(rows: list[_Row], lab: str, arguments: argparse.Namespace) -> dict[str, Any]:
    tested = [row for row in rows if row.published_ns is not None]
    advice = rows[-1] if tested else rows[0]
    summary: dict[str, Any] = {
        "lab": lab,
        "series": advice.prediction.series,
        "tested": len(tested),
        "steering": {
            "mjd": advice.prediction.mjd,
            "predicted_ns": advice.prediction.combined_ns,
            "frequency": advice.steer,
            "days": arguments.steer_days,
        },
    }
    if tested:
        published = np.array([row.published_ns for row in tested])
        forecasts = np.array([row.prediction[1:5] for row in tested]).T
        summary["quality"] = {
            method: residual_table(predicted, published)
            for method, predicted in zip(_METHODS, forecasts, strict=True)
        }
        spacing_days = SPACING_DAYS if arguments.rapid is None else 7
        mjds = (row.prediction.mjd for row in tested)
        summary["mdev"] = _mdev(mjds, published - forecasts[0], spacing_days)
    return summary


def _mdev(mjds: Iterable[int], residuals_ns: np.ndarray, spacing_days: int) -> dict[str, Any]:
    """Of the residuals as phase. A weekly forecast counts for its Wednesday."""
    slots = np.fromiter(mjds, int) // spacing_days
    phase_s = np.full(slots[-1] - slots[0] + 1, np.nan)
    phase_s[slots - slots[0]] = 1e-9 * residuals_ns
    factors = [m for m in _MDEV_FACTORS if 3 * m < len(phase_s)]
    points = (
        list(curve(from_phase(phase_s, spacing_days * DAY_S), "mdev", factors)) if factors else []
    )
    return {"tau_days": [p.tau_s / DAY_S for p in points], "value": [p.value for p in points]}


def _describe(summary: dict[str, Any], rows: list[_Row]) -> Iterator[str]:
    title = f"UTC - UTC({summary['lab']}), series {summary['series']}"
    if quality := summary.get("quality"):
        yield f"{title}: {summary['tested']} forecasts tested. Published minus forecast:\n"
        lines = [
            [_label(key), *(figure(quality[method][key]) for method in _METHODS)]
            for key in quality["combined"]
        ]
        yield aligned([["", *_METHODS], *lines])
        if points := list(zip(*summary["mdev"].values(), strict=True)):
            yield "\n" + aligned([f"MDEV at {tau:g} d", f"{value:.2e}"] for tau, value in points)
    else:
        yield f"{title}, known to MJD {rows[0].prediction.known_mjd:g}:\n"
        lines = [
            [str(row.prediction.mjd), *map("{:.1f}".format, row.prediction[1:5])] for row in rows
        ]
        yield aligned([["MJD", *(f"{method} (ns)" for method in _METHODS)], *lines])
    advice = summary["steering"]
    yield (
        f"\nSuggested steering: at MJD {advice['mjd']}, add {advice['frequency']:+.2e} to the "
        f"frequency of UTC({summary['lab']}).\nThat cancels the forecast rate, and takes out "
        f"{advice['predicted_ns']:+.1f} ns over {advice['days']:g} days."
    )


def _label(measure: str) -> str:
    return f"{measure.upper()} ({'ns^2' if measure.startswith('mse') else 'ns'})"
