"""What `solve --method carrier` adds: a common-view host's files, and the forecaster's training."""

import argparse
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from gpsdod.cli.raw_inputs import warn
from gpsdod.errors import InputError
from gpsdod.formats.atmosphere_model import model_text, read_model
from gpsdod.formats.orbit_files import Message
from gpsdod.formats.output import text_output
from gpsdod.formats.session import Session
from gpsdod.gnss.carrier.solver import CarrierSolver
from gpsdod.gnss.geodesy import Site, on_earth
from gpsdod.gnss.messages import HostObservations, Observations
from gpsdod.gnss.settings import GnssSettings
from gpsdod.gnss.solution import ClockSolution, Solver
from gpsdod.predict.atmosphere.training import train

_TERMS = ("ionosphere", "troposphere", "forecast", "code_tie", "common_view")
COLUMNS = (*(f"{term}_s" for term in _TERMS), "forecast_weight")
_SETTINGS = ("host_use", "teacher", "strategy", "refine_position")
_FLAGS = ("host", "host_position", "model", "save_model", *_SETTINGS)


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("with --method carrier").add_argument
    add("--host", nargs="+", type=Path, metavar="FILE", help="another station, for common view")
    add(
        "--host-position",
        nargs=3,
        type=float,
        metavar=("X", "Y", "Z"),
        help="the host's marker, Earth-centred, in metres",
    )
    add(
        "--host-use",
        choices=("steer", "learn"),
        help="give our clock against the host's (default), or only learn the atmosphere from it",
    )
    add(
        "--teacher",
        choices=("auto", "dual", "common-view", "code"),
        help="what the forecaster learns from (default: the first of these that is there)",
    )
    add(
        "--strategy",
        choices=("auto", "joint", "per-level"),
        help="one network for all wavelet levels, or one for each (default: the better)",
    )
    add("--model", type=Path, metavar="FILE", help="forecast with this model, and train no other")
    add("--save-model", type=Path, metavar="FILE", help="write the last model that was trained")
    add(
        "--refine-position",
        choices=("surveyed", "always", "never"),
        help="which positions the carrier may improve (default: surveyed)",
    )


def settings_from(arguments: argparse.Namespace) -> dict[str, Any]:
    return {key: value for key in _SETTINGS if (value := getattr(arguments, key)) is not None}


def inputs(arguments: argparse.Namespace) -> list[Path | None]:
    """The files that no output may replace."""
    return [*(arguments.host or ()), arguments.model]


def check(arguments: argparse.Namespace, settings: GnssSettings) -> None:
    given = [key for key in _FLAGS if getattr(arguments, key) is not None]
    if given and settings.method != "carrier":
        raise InputError(f"--{given[0].replace('_', '-')} needs --method carrier")
    if bool(arguments.host) != bool(arguments.host_position):
        raise InputError("--host and --host-position go together")
    if not arguments.host and (arguments.host_use or arguments.teacher == "common-view"):
        raise InputError("common view needs the host's observations: give them with --host")
    if arguments.host_position and not on_earth(arguments.host_position):
        raise InputError("--host-position: this is not on the Earth's surface: give it in metres")
    if arguments.teacher == "dual" and settings.l1_only:
        raise InputError("--teacher dual needs the second frequency, which --l1-only discards")
    if arguments.model and arguments.save_model:
        raise InputError("with --model nothing is trained, so --save-model has nothing to write")
    if (arguments.model or arguments.save_model) and settings.atmosphere not in (
        "auto",
        "forecast",
    ):
        raise InputError("a model needs --atmosphere auto or forecast")


def row(solution: ClockSolution) -> tuple[float, ...]:
    terms = (solution.contributions_s.get(term, 0.0) for term in _TERMS)
    return *terms, solution.forecast_weight or 0.0


def solutions(
    items: Iterable[Observations | Message],
    solver: Solver,
    arguments: argparse.Namespace,
    protected: Iterable[str | Path | None],
) -> Iterator[ClockSolution]:
    """As the daemon would give them, but with the host and the training never late."""
    assert isinstance(solver, CarrierSolver)
    forecaster = solver.forecaster
    if forecaster is not None and arguments.model:
        forecaster.install(read_model(arguments.model))
    with ExitStack() as stack:
        if arguments.save_model:
            model_file = stack.enter_context(text_output(arguments.save_model, protected))
        yield from solve_inline(items, solver, _host_epochs(arguments), not arguments.model)
        if arguments.host and not solver.common_view.pairs:
            raise InputError(f"{arguments.host[0]}: shares no epoch and satellites with the input")
        if arguments.save_model:
            if forecaster is None or forecaster.model is None:
                raise InputError("--save-model: training needs a little over a day of carrier")
            model_file.write(model_text(forecaster.model))


def solve_inline(
    items: Iterable[Observations | Message],
    solver: CarrierSolver,
    host: Iterable[HostObservations] = (),
    learn: bool = True,
) -> Iterator[ClockSolution]:
    host_epochs = iter(host)
    waiting = next(host_epochs, None)
    forecaster = solver.forecaster if learn else None
    for item in items:
        if not isinstance(item, Observations):
            solver.add_navigation(item)
            continue
        while waiting is not None and waiting.observations.gps_s <= item.gps_s:
            solver.add_navigation(waiting)
            waiting = next(host_epochs, None)
        yield solver.solve(item)
        if forecaster is not None and (job := forecaster.take_job()) is not None:
            forecaster.install(train(job))


def _host_epochs(arguments: argparse.Namespace) -> Iterator[HostObservations]:
    if arguments.host:
        session = Session(arguments.host, [], warn, l1_only=True)
        antenna_m = Site(arguments.host_position).offset(*session.antenna_enu_m)
        for item in session:
            if isinstance(item, Observations):
                yield HostObservations(antenna_m, item)
