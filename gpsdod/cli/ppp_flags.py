"""The flags, columns and warnings that `solve --method ppp` adds."""

import argparse
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from gpsdod.cli.raw_inputs import warn
from gpsdod.errors import InputError
from gpsdod.formats.session import Session
from gpsdod.gnss.settings import GnssSettings
from gpsdod.model.solution import ClockSolution, PreciseUse
from gpsdod.sim.open_loop import OpenLoop

COLUMNS = ("precise_s", "precise_satellites", "rejected")
_FLAGS = {"antenna": "antenna", "products": "folder"}  # and their keys


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("with --method ppp").add_argument
    add("--products", type=Path, metavar="FOLDER", help="take precise products from here too")
    add("--antenna", metavar="TYPE", help="its type and radome in ANTEX (default: the header's)")


def settings_from(arguments: argparse.Namespace) -> dict[str, Any]:
    return {key: value for flag, key in _FLAGS.items() if (value := getattr(arguments, flag))}


def check(arguments: argparse.Namespace, settings: GnssSettings) -> None:
    for flag in _FLAGS:
        if getattr(arguments, flag) and settings.method != "ppp":
            raise InputError(f"--{flag} needs --method ppp")


def row(solution: ClockSolution) -> tuple[object, ...]:
    use = solution.precise or PreciseUse()
    added_s = solution.contributions_s.get("precise", 0.0)
    return added_s, use.satellites, " ".join(sorted(use.rejected))


def watched(
    solutions: Iterable[ClockSolution], session: Session, loop: OpenLoop
) -> Iterator[ClockSolution]:
    """Says at the end how far this was PPP."""
    from gpsdod.gnss.carrier.solver import CarrierSolver  # slow to import
    from gpsdod.gnss.ppp.steps import CHANGING

    lacking = "--method ppp needs precise orbits: give an SP3, RTCM SSR or HAS file with --nav"
    given = bool(session.kinds & {"orbits", "corrections"})
    if not given and "capture" not in session.kinds:  # which may have HAS pages of its own
        raise InputError(lacking)
    problems: Counter[str | None] = Counter()
    for solution in solutions:
        if solution.precise is not None:
            problems[solution.precise.problem] += 1
        yield solution
    if not given and not problems[None]:
        raise InputError(lacking)
    solver = loop.solved.solver
    assert isinstance(solver, CarrierSolver) and solver.ppp is not None
    for name in sorted(solver.ppp.tables.unmatched):
        warn(f"{name}: these clocks go with none of the SP3 files, and were not used")
    if "antennas" not in session.kinds:
        if "orbits" in session.kinds:  # live corrections are for the antenna
            warn("without an ANTEX file, the satellites' antennas are taken to be at their centres")
    elif solver.ppp.antennas.receiver is None:
        named = f"{session.antenna_type!r} is not in the ANTEX file"
        warn(f"the receiver's antenna {named if session.antenna_type else 'is not named'}")
    if not session.on_broadcast_time:
        warn("without broadcast navigation data, the time is on the SP3 file's own scale")
    for problem, count in problems.most_common():
        if problem and (problem != CHANGING or not problems[None]):
            warn(f"no PPP in {count} of {problems.total()} epochs: {problem}")
