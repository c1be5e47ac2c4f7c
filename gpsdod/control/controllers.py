"""The controllers by name, and what the engine tells one that learns the tuning law."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from gpsdod.clock.noise import NoiseModel
from gpsdod.control.controller import Controller
from gpsdod.control.deadbeat import DeadbeatController
from gpsdod.control.mpc import MpcController
from gpsdod.control.pi import PiController
from gpsdod.control.settings import ControllerName
from gpsdod.model.actuator import Limits
from gpsdod.model.status import PredictorScore


@runtime_checkable
class LawLearner(Protocol):
    """Sees every measurement and every write, in any mode. Steering is the actuator's own."""

    @property
    def steering(self) -> bool:
        """By its learned law, through which it keeps to the slew limit itself."""

    def begin(self, limits: Limits, steer: float, interval_s: float) -> None:
        """Start afresh on this actuator."""

    def calibrated(self, points: Sequence[tuple[float, float]]) -> None:
        """Pairs of steering and measured frequency."""

    def measured(self, phase_s: float | None, noise: NoiseModel) -> None: ...

    def applied(self, steer: float, stepped_s: float) -> float | None:
        """The change of frequency that this write makes, or None if the law is not trusted."""

    def score(self) -> PredictorScore:
        """Its weight is 1 while the learned law steers."""


def make_controller(name: ControllerName) -> Controller:
    match name:
        case "mpc":
            return MpcController()
        case "pi":
            return PiController()
        case "deadbeat":
            return DeadbeatController()
        case "gls":
            from gpsdod.control.gls import GlsController

            return GlsController()
        case "neural-mpc":
            from gpsdod.control.neural_mpc import NeuralMpcController

            return NeuralMpcController()
