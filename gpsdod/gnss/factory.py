"""Builds the solver that the settings ask for: the same for the daemon, `solve` and `survey`."""

from gpsdod.gnss.code import CodeSolver
from gpsdod.gnss.settings import GnssSettings
from gpsdod.gnss.solution import Solver


def make_solver(settings: GnssSettings, code: CodeSolver) -> Solver:
    if settings.method != "carrier":
        return code
    from gpsdod.gnss.carrier.solver import CarrierSolver

    return CarrierSolver(code, settings)
