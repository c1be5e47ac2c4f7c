"""Solves the receiver's clock at each epoch of captures or RINEX files, as the daemon would."""

import argparse
import math

from gpsdod.cli import carrier_flags, ppp_flags
from gpsdod.cli.progress import progress
from gpsdod.cli.raw_inputs import (
    Tally,
    add_input_flags,
    load_settings,
    open_session,
    warn_if_uncorrected,
)
from gpsdod.formats.output import csv_output
from gpsdod.gnss.position_error import position_error_m
from gpsdod.model.solution import ClockSolution
from gpsdod.sim.open_loop import OpenLoop

COLUMNS = (
    *("gps_s", "clock_s", "frequency", "satellites", "tfom_s", "til_s", "excluded", "alarm"),
    *("fraction_s", "utc_offset_s", "east_m", "north_m", "up_m"),
)
_STRAY_S = 0.02


def configure(parser: argparse.ArgumentParser) -> None:
    add_input_flags(parser)
    add = parser.add_argument
    add(
        "--position",
        nargs=3,
        metavar=("X", "Y", "Z"),
        help="the marker's Earth-centred position in metres, or its latitude, longitude and height "
        "(default: survey it on the way)",
    )
    add("--method", type=str.lower, choices=("code", "carrier", "ppp"), help="default: code")
    add("--false-alarm", metavar="P", help="TRAIM's probability each epoch (default: 2.7e-6)")
    add("--missed-detection", metavar="P", help="TRAIM's probability (default: 1e-4)")
    add("--out", required=True, metavar="CSV", help="the table to write; - is standard output")
    carrier_flags.add_flags(parser)
    ppp_flags.add_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    chances = {name: getattr(arguments, name) for name in ("false_alarm", "missed_detection")}
    settings = load_settings(
        arguments,
        method=arguments.method,
        position=arguments.position,
        traim={name: value for name, value in chances.items() if value is not None},
        carrier=carrier_flags.settings_from(arguments),
        ppp=ppp_flags.settings_from(arguments),
        # A position that was given is to be used or refused, never quietly replaced.
        survey={"restart_after": None} if arguments.position else None,
    )
    carrier_flags.check(arguments, settings)
    ppp_flags.check(arguments, settings)
    by_carrier = settings.by_carrier
    columns: tuple[str, ...] = COLUMNS + carrier_flags.COLUMNS if by_carrier else COLUMNS
    columns += ppp_flags.COLUMNS if settings.method == "ppp" else ()
    paths = [*arguments.inputs, *arguments.nav, arguments.config, *carrier_flags.inputs(arguments)]
    with csv_output(arguments.out, columns, paths) as write, progress("Solving") as report:
        session = open_session(arguments, settings, report)
        loop, tally = OpenLoop(settings, session.antenna_enu_m), Tally(session)
        if by_carrier:
            from gpsdod.cli import carrier_inputs  # the networks are slow to import

            solved = carrier_inputs.solutions(session, loop, arguments, paths)
        else:
            solved = loop.run(session)
        if settings.method == "ppp":
            solved = ppp_flags.watched(solved, session, loop)
        for solution in solved:
            tally.add(solution)
            more = carrier_flags.row(solution) + ppp_flags.row(solution) if by_carrier else ()
            write((_row(solution) + more)[: len(columns)])
        tally.finish()
        warn_if_uncorrected(settings, loop.solved.code)
    return 0


def _row(solution: ClockSolution) -> tuple[object, ...]:
    def number(value: float | None, otherwise: float = math.nan) -> float:
        return otherwise if value is None else value

    # The tag of a 1 Hz receiver strays from the second by its clock; a faster one's must be kept.
    whole = abs(solution.fraction_s) < _STRAY_S
    return (
        solution.gps_s if whole else solution.gps_s + solution.fraction_s,
        number(solution.clock_s),
        number(solution.frequency),
        sum(1 for satellite in solution.satellites if satellite.used),
        number(solution.tfom_s),
        number(solution.til_s, math.nan if solution.clock_s is None else math.inf),
        " ".join(sorted(s.satellite for s in solution.satellites if s.excluded)),
        solution.alarm,
        solution.fraction_s,
        number(solution.utc_offset_s),
        *(position_error_m(solution.satellites) or (math.nan,) * 3),
    )
