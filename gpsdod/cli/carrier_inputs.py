"""What `solve --method carrier` adds: a common-view host's files, and the forecaster's training."""

import argparse
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

from gpsdod.cli.raw_inputs import warn
from gpsdod.engine import ModelTrained
from gpsdod.errors import InputError
from gpsdod.formats.atmosphere_model import model_text, read_model
from gpsdod.formats.output import text_output
from gpsdod.formats.session import Session
from gpsdod.gnss.carrier.solver import CarrierSolver
from gpsdod.gnss.geodesy import Site
from gpsdod.model.messages import HostObservations, Navigation, Observations
from gpsdod.model.solution import ClockSolution
from gpsdod.predict.atmosphere.training import train
from gpsdod.sim.open_loop import OpenLoop


def solutions(
    items: Iterable[Observations | Navigation],
    loop: OpenLoop,
    arguments: argparse.Namespace,
    protected: Iterable[str | Path | None],
) -> Iterator[ClockSolution]:
    solver = loop.solved.solver
    assert isinstance(solver, CarrierSolver)
    forecaster = solver.forecaster
    if forecaster is not None and arguments.model:
        loop.engine.handle(ModelTrained(0, read_model(arguments.model)))
    with ExitStack() as stack:
        if arguments.save_model:
            model_file = stack.enter_context(text_output(arguments.save_model, protected))
        yield from loop.run(items, _host_epochs(arguments), not arguments.model)
        if solver.common_view.contradicted > solver.common_view.pairs:
            raise InputError(f"{arguments.host[0]}: its antenna is not at --host-position")
        if arguments.host and not solver.common_view.pairs:
            raise InputError(f"{arguments.host[0]}: shares no epoch and satellites with the input")
        _warn_of_fallbacks(solver, arguments.atmosphere)
        if arguments.save_model:
            if forecaster is None or (job := forecaster.job()) is None:
                raise InputError("--save-model: training needs over 12 hours of carrier phase")
            model_file.write(model_text(train(job)))


def _warn_of_fallbacks(solver: CarrierSolver, atmosphere: str | None) -> None:
    if not solver.steps:
        warn("there is no unbroken L1 carrier phase at most 330 s apart: this is the code alone")
    elif solver.slide_m_s:
        warn(
            f"this receiver's code slides against its carrier by {solver.slide_m_s:.2g} m/s; "
            "that was taken out, and the code limits the stability"
        )
    elif atmosphere == "dual" and not solver.heard_second_frequency:
        warn("there is no second frequency: this is the blend")
    elif atmosphere == "forecast" and solver.forecaster and solver.forecaster.model is None:
        warn("the forecaster needs --model, or a day to learn: this is the blend alone")


def _host_epochs(arguments: argparse.Namespace) -> Iterator[HostObservations]:
    if arguments.host:
        session = Session(arguments.host, [], warn, l1_only=True)
        antenna_m = Site(arguments.host_position).offset(*session.antenna_enu_m)
        for item in session:
            if isinstance(item, Observations):
                yield HostObservations(antenna_m, item)
