"""Surveys a position from captures or RINEX files, as the daemon would.

For RINEX the result is the marker's: the header's antenna offset is taken off.
"""

import argparse
import json
import math
from typing import Any

from gpsdod.cli.progress import progress
from gpsdod.cli.raw_inputs import (
    Tally,
    add_input_flags,
    load_settings,
    open_session,
    solutions,
    warn,
    warn_if_uncorrected,
)
from gpsdod.errors import InputError
from gpsdod.formats.session import Session
from gpsdod.gnss.antenna import Antenna, Result
from gpsdod.gnss.code import CodeSolver
from gpsdod.gnss.geodesy import Site
from gpsdod.gnss.settings import GnssSettings

_USELESS_M = 100.0  # a third of a microsecond: one epoch's fix is better
_SPOILED = 2.0  # a figure of merit that has grown this many times has met bad data


def configure(parser: argparse.ArgumentParser) -> None:
    add_input_flags(parser)
    parser.add_argument(
        "--accuracy",
        "--fom",
        metavar="METRES",
        help="stop at this figure of merit (default: use all of the input)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> int:
    survey = {"accuracy": arguments.accuracy or 1e-6, "longest": 1e12}
    settings = load_settings(arguments, survey=survey, method="code")
    settings = settings.model_copy(update={"position": None})
    with progress("Surveying") as report:
        session = open_session(arguments, settings, report)
        result = _survey(session, settings)
    if arguments.accuracy and result["fom_m"] > settings.survey.accuracy:
        warn(f"the input ended at a figure of merit of {result['fom_m']:.2f} m")
    print(json.dumps(result) if arguments.json else _describe(result))
    return 0


def _survey(session: Session, settings: GnssSettings) -> dict[str, Any]:
    solver, tally = CodeSolver(settings), Tally(session)
    survey = None
    for solution in solutions(session, solver):
        tally.add(solution)
        running = solver.antenna.survey
        if running and running is not survey:
            if survey and survey.duration_s > (settings.survey.patience_s or 0):
                warn(f"the antenna seems to have moved; surveying again from {solution.gps_s} s")
            survey = running
        if not solver.surveying:
            break
    tally.finish()
    warn_if_uncorrected(settings, solver)
    found = _result(solver.antenna)
    east_m, north_m, up_m = session.antenna_enu_m
    marker = Site(Site(found.position_m).offset(-east_m, -north_m, -up_m))
    return dict(zip(("x_m", "y_m", "z_m"), marker.position_m, strict=True)) | {
        "fom_m": found.fom_m,
        "latitude_deg": math.degrees(marker.latitude),
        "longitude_deg": math.degrees(marker.longitude),
        "height_m": marker.height_m,
        "duration_s": found.duration_s,
    }


def _result(antenna: Antenna) -> Result:
    """The survey as it ended, unless an earlier state of it, or an earlier survey, was better."""
    best = antenna.best
    if best is None or not best.duration_s:
        raise InputError("no solution: the satellites never agreed on a position for long")
    if best.fom_m > _USELESS_M:
        raise InputError(f"no solution: the figure of merit never fell below {best.fom_m:.0f} m")
    if antenna.site is None:
        return best
    last = Result(antenna.fom_m, antenna.site.position_m, antenna.duration_s)
    apart_m = math.dist(last.position_m, best.position_m)
    if last.fom_m < min(_SPOILED * best.fom_m, _USELESS_M) and apart_m < _SPOILED * last.fom_m:
        return last
    warn(
        f"the end of the input gives a position {apart_m:.0f} m away, with a figure of merit of "
        f"{last.fom_m:.1f} m; the earlier, better one is kept"
    )
    return best


def _describe(result: dict[str, Any]) -> str:
    return (
        "Position         {x_m:.3f} {y_m:.3f} {z_m:.3f} (Earth-centred, metres)\n"
        "Latitude         {latitude_deg:.8f}°\n"
        "Longitude        {longitude_deg:.8f}°\n"
        "Height           {height_m:.3f} m above the ellipsoid\n"
        "Figure of merit  {fom_m:.2f} m, from {duration_s:.0f} s of data"
    ).format(**result)
