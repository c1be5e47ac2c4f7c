"""Compute the stability of a record, a log or the history, and judge it by ITU-T G.8272.

With --mask, the exit status is 1 unless every mask is met.
"""

import argparse
import json
import re
import sys
from collections.abc import Callable, Collection
from contextlib import nullcontext
from pathlib import Path

from gpsdod.analysis import report
from gpsdod.analysis.confidence import ONE_SIGMA
from gpsdod.analysis.curves import SPACINGS, Point, curve, spaced_factors
from gpsdod.analysis.masks import MASKS, Verdict, judge
from gpsdod.analysis.series import REMOVALS, Series, from_frequency, from_phase, trend
from gpsdod.analysis.statistics import STATISTICS
from gpsdod.cli.analysis_input import add_input_flags, read_input
from gpsdod.cli.figures import plot_format
from gpsdod.cli.progress import progress, track
from gpsdod.cli.records import duration, quantity
from gpsdod.errors import InputError
from gpsdod.formats.logs.exports import IN_LOOP
from gpsdod.formats.output import replacing
from gpsdod.formats.record import Record
from gpsdod.settings import Fraction, Seconds

_PLOTTED = ("oadev", "mdev", "tdev", "mtie")  # unless --stats says otherwise
_ALL_MASKS = ("prtc-a", "prtc-b")


def configure(parser: argparse.ArgumentParser) -> None:
    add_input_flags(parser)
    parser.add_argument(
        "--stats",
        type=_names(STATISTICS),
        metavar="LIST",
        help=f"any of {', '.join(STATISTICS)} (default: all)",
    )
    parser.add_argument(
        "--taus",
        type=_taus,
        default="octave",
        metavar="LIST",
        help=f"averaging times in seconds, or one of {', '.join(SPACINGS)} (default: octave)",
    )
    parser.add_argument(
        "--remove",
        choices=REMOVALS,
        default="none",
        help="take out the fitted frequency offset, or the offset and the drift (default: none)",
    )
    parser.add_argument(
        "--confidence",
        type=quantity(Fraction, 0.5, 0.9999, "a probability from 0.5 to 0.9999"),
        default=ONE_SIGMA,
        metavar="P",
        help=f"the level of the confidence intervals (default: {ONE_SIGMA})",
    )
    parser.add_argument(
        "--mask",
        type=_names(MASKS, _ALL_MASKS),
        default=[],
        metavar="LIST",
        help=f"judge the record by any of {', '.join(MASKS)}; `all` is the first two",
    )
    parser.add_argument(
        "--offset",
        type=quantity(Seconds, -1, 1, "a time within 1 s, such as 35ns"),
        default=0.0,
        metavar="S",
        help="a known delay to subtract from phase before its time error is judged",
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw a .png or .svg file")


def _names(known: Collection[str], every: Collection[str] = ()) -> Callable[[str], list[str]]:
    spellings = {re.sub(r"[\W_]", "", name): name for name in known}

    def parse(text: str) -> list[str]:
        words = [re.sub(r"[\W_]", "", word) for word in text.lower().split(",") if word.strip()]
        if words == ["all"]:
            return list(every or known)
        if not words or set(words) - set(spellings):
            raise argparse.ArgumentTypeError(f"{text!r}: choose among {', '.join(known)}")
        return list(dict.fromkeys(spellings[word] for word in words))

    return parse


def _taus(text: str) -> str | list[float]:
    if text.lower() in SPACINGS:
        return text.lower()
    return [duration(word) for word in text.strip(", ").split(",")]


def run(arguments: argparse.Namespace) -> int:
    plot = arguments.plot
    file_format = plot_format(plot) if plot else ""
    with replacing(plot, [arguments.record]) if plot else nullcontext() as draft:
        record = read_input(arguments)
        notes = _notes(record)
        for note in notes:
            _note(note)
        curves = _curves(_series(record, arguments.remove), record.name, arguments)
        verdicts = _verdicts(record, arguments)
        if draft:
            from gpsdod.analysis.plot import save_plot

            shown = {name: curves[name] for name in arguments.stats or _PLOTTED}
            title = Path(record.name).name + (f": {IN_LOOP}" if record.in_loop else "")
            save_plot(draft, file_format, title, shown, [MASKS[name] for name in verdicts])
    fitted = trend(record.values, record.interval_s, record.is_frequency)
    if arguments.json:
        about = {"record": report.record_json(record, fitted, notes)}
        print(json.dumps(report.as_json(curves, verdicts) | about))
    else:
        print(report.summary(record, fitted, arguments.remove))
        print(report.tables(curves, arguments.confidence))
        for name, verdict in verdicts.items():
            print(report.verdict_text(MASKS[name], verdict, record.in_loop))
    return int(any(verdict.result != "pass" for verdict in verdicts.values()))


def _notes(record: Record) -> list[str]:
    station = f", from station {record.station}" if record.station else ""
    recognised = [f"{record.name}: read as: {record.format}{station}"] if record.format else []
    return [*recognised, *record.notes, *([f"{record.name}: {IN_LOOP}"] if record.in_loop else [])]


def _note(text: str) -> None:
    print(f"gpsdod analyze: note: {text}", file=sys.stderr)


def _series(record: Record, remove: str, offset_s: float = 0.0) -> Series:
    values, interval_s = record.values, record.interval_s
    if record.is_frequency:
        return from_frequency(values, interval_s, remove)
    return from_phase(values - offset_s if offset_s else values, interval_s, remove)


def _curves(series: Series, name: str, arguments: argparse.Namespace) -> dict[str, list[Point]]:
    taus = arguments.taus
    asked = [] if isinstance(taus, str) else _factors(taus, series.interval_s)
    plan = {
        statistic: spaced_factors(series, statistic, taus) if isinstance(taus, str) else asked
        for statistic in arguments.stats or STATISTICS
    }
    curves: dict[str, list[Point]] = {statistic: [] for statistic in plan}
    total = sum(map(len, plan.values()))
    with progress("Computing") as tell:
        for statistic, factors in plan.items():
            for point in curve(series, statistic, factors, arguments.confidence):
                curves[statistic].append(point)
                tell(sum(map(len, curves.values())) / total)
    if not any(curves.values()):
        raise InputError(
            f"{name}: too short for these averaging times, or too full of gaps: it spans "
            f"{series.duration_s:g} s in steps of {series.interval_s:g} s"
        )
    if short := [statistic for statistic in plan if len(curves[statistic]) < len(asked)]:
        _note(f"the record is too short for some averaging times of {', '.join(short)}")
    return curves


def _factors(taus: list[float], interval_s: float) -> list[int]:
    factors = [min(max(1, round(tau / interval_s)), 2**40) for tau in taus]
    for tau, m in zip(taus, factors, strict=True):
        if m < 2**40 and abs(m * interval_s / tau - 1) > 1e-6:
            _note(f"{tau:g} s is no multiple of {interval_s:g} s; using {m * interval_s:g} s")
    return sorted(set(factors))


def _verdicts(record: Record, arguments: argparse.Namespace) -> dict[str, Verdict]:
    if not arguments.mask:
        return {}
    if arguments.remove != "none":
        _note("the masks judge the record as it is, without --remove")
    series = _series(record, "none", arguments.offset)
    lacking = "frequency has no time error" if record.is_frequency else record.no_time_error
    return {
        name: judge(series, MASKS[name], lacking, record.edited)
        for name in track(arguments.mask, "Judging")
    }
