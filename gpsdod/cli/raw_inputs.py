"""What the commands on raw measurements share: inputs, settings, and saying why they failed."""

import argparse
import sys
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from statistics import median
from typing import Any, get_args

from pydantic import ValidationError

from gpsdod.errors import InputError
from gpsdod.formats.products import finished_files, product_kind
from gpsdod.formats.session import Session
from gpsdod.gnss.code import CodeSolver
from gpsdod.gnss.settings import Atmosphere, GnssSettings
from gpsdod.gnss.solution import DISAGREEMENT, NO_ORBITS, WRONG_POSITION, Solver
from gpsdod.model.messages import Navigation, Observations
from gpsdod.model.solution import ClockSolution
from gpsdod.model.timescale import to_utc

_CORRECTIONS = {"sbas": "SBAS corrections", "dual": "second frequency"}
_SHARED_FLAGS = ("systems", "l1_only", "atmosphere", "elevation_mask")
_HOPELESS = 30  # epochs from the start, all far from the given position
_NOTICEABLE_M = 50.0  # a fix that ignores the atmosphere is nearer than this
_ORBIT_REACH_S = 2 * 3600


def add_file_flags(parser: argparse.ArgumentParser, nav_help: str, config_help: str) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="captures or RINEX observations")
    add("--nav", nargs="+", action="extend", default=[], type=Path, metavar="FILE", help=nav_help)
    add("-c", "--config", type=Path, metavar="FILE", help=config_help)


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    add_file_flags(
        parser,
        "RINEX navigation or clock, SP3, Bias-SINEX, ANTEX, RTCM SSR, HAS or SBAS files",
        "start from this file's gnss section",
    )
    add = parser.add_argument
    add(
        "--systems",
        metavar="LIST",
        help="such as gps,galileo,beidou or GEC (default: all three)",
    )
    add("--l1-only", action="store_true", default=None, help="discard every other frequency")
    add(
        "--atmosphere",
        type=str.lower,
        choices=get_args(Atmosphere),
        help="where the ionospheric delay comes from (default: auto)",
    )
    add("--elevation-mask", metavar="DEGREES", help="ignore lower satellites (default: 10)")


def load_settings(arguments: argparse.Namespace, **given: Any) -> GnssSettings:
    """The configuration's, overridden by the flags and by `given` where they are not None."""
    values: dict[str, Any] = {}
    if arguments.config:
        from gpsdod.service.config import file as config_file

        values = config_file.load_settings(arguments.config).first_gnss.model_dump()
        if values.pop("osnma")["mode"] != "off":
            warn("gnss.osnma is for the daemon, and is ignored here; see `gpsdod osnma`")
    given |= {key: getattr(arguments, key) for key in _SHARED_FLAGS}
    for key, value in given.items():
        if value is not None:
            values[key] = values.get(key, {}) | value if isinstance(value, dict) else value
    try:
        return GnssSettings(**values)
    except ValidationError as error:
        first = error.errors()[0]
        names = [part for part in first["loc"] if isinstance(part, str)]
        flag = f"--{names[-1].replace('_', '-')}: " if names else ""
        raise InputError(flag + first["msg"].removeprefix("Value error, ")) from None


def open_session(
    arguments: argparse.Namespace, settings: GnssSettings, report: Callable[[float], None]
) -> Session:
    precise, navs = settings.method == "ppp", list(arguments.nav)
    if precise and settings.ppp.folder:
        navs += filter(product_kind, finished_files(settings.ppp.folder))
    wanted = settings.l1_only, report, settings.system_letters, precise, settings.ppp.antenna
    return Session(arguments.inputs, navs, warn, *wanted)


def warn(message: str) -> None:
    print(f"gpsdod: warning: {message}", file=sys.stderr)


def warn_if_uncorrected(settings: GnssSettings, solver: CodeSolver) -> None:
    lacking = _CORRECTIONS.get(settings.atmosphere)
    if lacking and settings.atmosphere not in solver.corrections:
        warn(f"the inputs give no {lacking}, so the broadcast ionosphere model was used")


def solutions(
    items: Iterable[Observations | Navigation], solver: Solver
) -> Iterator[ClockSolution]:
    for item in items:
        if isinstance(item, Observations):
            yield solver.solve(item)
        else:
            solver.add_navigation(item)


class Tally:
    """Counts the epochs that went wrong, to explain them at the end."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._problems: Counter[str] = Counter()
        self._epochs = self._solved = 0
        self._first_s = self._last_s = 0
        self._position_errors_m: deque[float] = deque(maxlen=100)

    def add(self, solution: ClockSolution) -> None:
        self._first_s, self._last_s = self._first_s or solution.gps_s, solution.gps_s
        self._epochs += 1
        self._solved += solution.clock_s is not None and not solution.alarm
        if solution.problem:
            self._problems[solution.problem] += 1
        if solution.position_error_m is not None:
            self._position_errors_m.append(solution.position_error_m)
            if self._problems[WRONG_POSITION] >= _HOPELESS and not self._solved:
                raise InputError(self._explain(WRONG_POSITION))

    def finish(self) -> None:
        """Warns of the problems; raises InputError if the inputs could not have given a result."""
        if not self._epochs:
            raise InputError(
                "the inputs hold no raw measurements: expected RINEX observations, "
                "UBX RXM-RAWX or RXM-RAW, SBF MeasEpoch, or Superstar II message 23"
            )
        if not self._solved and DISAGREEMENT not in self._problems:
            far = WRONG_POSITION in self._problems
            worst = WRONG_POSITION if far else self._problems.most_common()[0][0]
            raise InputError(f"no solution: {self._explain(worst)}")
        for problem, count in self._problems.most_common():
            outcome = "an alarm" if problem == DISAGREEMENT else "no solution"
            warn(f"{outcome} in {count} of {self._epochs} epochs: {self._explain(problem)}")

    def _explain(self, problem: str) -> str:
        error_m = median(self._position_errors_m or [0.0])
        if problem == WRONG_POSITION:
            return f"{problem}: the measurements put it {error_m / 1e3:.1f} km away"
        if problem == DISAGREEMENT:
            hint = f", which seems about {error_m:.0f} m out" if error_m > _NOTICEABLE_M else ""
            return f"{problem}; check the position{hint}"
        if problem != NO_ORBITS:
            return problem
        span_s = self._session.orbit_files.span_s
        if span_s is None and (self._session.header or self._problems[problem] == self._epochs):
            return f"{problem}; give navigation or SP3 files with --nav"
        if span_s is None:
            return "the receiver had not yet sent an ephemeris"
        covered = span_s[0] - _ORBIT_REACH_S <= self._first_s
        covered &= self._last_s <= span_s[1] + _ORBIT_REACH_S
        cause = "has a gap" if covered else "is for the wrong day, or a day is missing"
        return (
            f"the navigation data {cause}: it covers {_dates(*span_s)}, "
            f"and the observations {_dates(self._first_s, self._last_s)}"
        )


def _dates(first_s: int, last_s: int) -> str:
    return " to ".join(f"{to_utc(gps_s, 0):%Y-%m-%d %H:%M}" for gps_s in (first_s, last_s))
