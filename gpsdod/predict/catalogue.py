"""The one-step predictors by name."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Literal, get_args

from gpsdod.predict.bank import Bank
from gpsdod.predict.dimension import BestDimension
from gpsdod.predict.gmdh import GmdhPredictor
from gpsdod.predict.kalman import KalmanAutoregression, KalmanPosition
from gpsdod.predict.predictor import Predictor
from gpsdod.predict.scaling import Scaled

PredictorName = Literal[
    "kalman-ar", "kalman-position", "rnn", "pi-sigma", "sigma-pi", "gls", "gmdh"
]
NAMES: tuple[PredictorName, ...] = get_args(PredictorName)
Dimension = int | Literal["auto", "paper"]
LEAST_DIMENSION, MOST_DIMENSION = 2, 32


def _network(name: str, dimension: int, seed: int) -> Predictor:
    from gpsdod.predict import networks

    kinds = {"rnn": networks.Recurrent, "pi-sigma": networks.PiSigma, "sigma-pi": networks.SigmaPi}
    network: Predictor = kinds[name](dimension, seed)
    return network


# The paper's embedding dimension, and the model for a dimension and a seed.
_TIMING_MODELS: dict[str, tuple[int, Callable[[int, int], Predictor]]] = {
    "kalman-ar": (3, lambda dimension, _: KalmanAutoregression(dimension)),
    "kalman-position": (3, lambda dimension, _: KalmanPosition(dimension)),
    "rnn": (3, partial(_network, "rnn")),
    "pi-sigma": (5, partial(_network, "pi-sigma")),
    "sigma-pi": (4, partial(_network, "sigma-pi")),
}


def make_bank(
    names: Iterable[PredictorName], dimension: Dimension, interval_s: float, differences: bool
) -> Bank:
    """`differences` suits a phase record; without, the series must stay near zero."""

    def build(name: PredictorName, seed: int) -> Predictor:
        if name == "gls":
            from gpsdod.predict.gls import GlsPredictor

            return GlsPredictor(interval_s)
        if name == "gmdh":
            return Scaled(GmdhPredictor(), differences)  # it selects its own inputs
        papers, model = _TIMING_MODELS[name]
        if dimension == "auto":
            return Scaled(BestDimension(lambda size: model(size, seed)), differences)
        return Scaled(model(papers if dimension == "paper" else dimension, seed), differences)

    return Bank({name: partial(build, name) for name in names})


def chosen_dimension(predictor: Predictor) -> int | None:
    """The embedding dimension that validation chose, if it was asked to."""
    model = predictor.model if isinstance(predictor, Scaled) else None
    return model.dimension if isinstance(model, BestDimension) else None
