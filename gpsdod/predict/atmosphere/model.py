"""The trained atmosphere model (Cheng, Chang, Wang and Tu, section III), and its stored form.

System I forecasts an example's term from the wavelet levels of earlier ones' log-compressed terms,
by one Elman network for all levels (joint) or one for each (per-level). System II's perceptron maps
time of day, elevation and azimuth to a satellite's delay. Its second wavelet network reads the
difference between the two, and gives the final correction.

Unlike the paper's, that correction is a phase and is counted from the blend. An untrained network
then changes nothing, and its errors cannot pile up. The network also reads the blend's revisions of
itself, and System II has one more part, the echo: the satellites repeat their tracks each sidereal
day, and so does the multipath, so about half of what the networks missed comes again.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpsdod.predict.atmosphere.examples import EXAMPLE_S, Teacher
from gpsdod.predict.atmosphere.networks import Weights, run_elman, run_perceptron
from gpsdod.predict.atmosphere.wavelet import Array, compress, decompose, delayed, expand

VERSION = 1
LEVELS = 5
HISTORY = 80  # examples behind a forecast: the wavelets' reach, and time for a network to settle
MEMORY = 60  # examples over which a difference from the blend fades
STRATEGIES = ("joint", "per-level")
SKY_INPUTS = 6
ECHOES = 718  # examples in one repeat of the satellites' tracks
_REPEAT_S = 86_154
_EMBEDDING = 3  # of a single level, equation 13
_SHELL = 0.94  # the Earth's radius over the ionosphere's


@dataclass(frozen=True, slots=True)
class Model:
    trained_gps_s: int
    teacher: Teacher
    strategy: str
    step_spread_m: float
    phase_spread_m: float
    series: Weights  # System I
    sky: Weights  # System II's perceptron
    residual: Weights  # System II's wavelet network
    echo_m: Array  # by `echo_index`

    def to_json(self) -> dict[str, Any]:
        networks = {"series": self.series, "sky": self.sky, "residual": self.residual}
        return {
            "version": VERSION,
            "trained_gps_s": self.trained_gps_s,
            "teacher": self.teacher.name.lower(),
            "strategy": self.strategy,
            "step_spread_m": self.step_spread_m,
            "phase_spread_m": self.phase_spread_m,
            "echo_m": self.echo_m.tolist(),
        } | {name: {k: v.tolist() for k, v in net.items()} for name, net in networks.items()}

    @staticmethod
    def from_json(data: Any) -> "Model":
        """Raises ValueError, with the cause, for anything but a sound model of this version."""
        if not isinstance(data, dict) or "version" not in data:
            raise ValueError("not an atmosphere model")
        if data["version"] != VERSION:
            raise ValueError(f"model version {data['version']!r}: only {VERSION} can be read")
        try:
            model = Model(
                int(data["trained_gps_s"]),
                Teacher[data["teacher"].upper()],
                STRATEGIES[STRATEGIES.index(data["strategy"])],
                float(data["step_spread_m"]),
                float(data["phase_spread_m"]),
                _weights(data["series"]),
                _weights(data["sky"]),
                _weights(data["residual"]),
                np.array(data["echo_m"], dtype=float),
            )
            model._rehearse()
        except KeyError as error:
            raise ValueError(f"damaged atmosphere model ({error} is missing or unknown)") from None
        except (AttributeError, LookupError, TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"damaged atmosphere model ({error})") from None
        return model

    def forecast_m(self, blend_m: Array) -> float:
        """System I: the term of the example after these."""
        inputs = series_inputs(blend_m, self.step_spread_m, self.strategy)
        outputs, _ = run_elman(self.series, inputs[:, :, None])
        return float(expand_safely(outputs[-1].sum(), self.step_spread_m))

    def sky_m(self, gps_s: int, views: Array) -> float:
        """System II's perceptron: the term of the example with these views."""
        inputs, factors = sky_inputs(np.full(len(views), float(gps_s)), views)
        delays = run_perceptron(self.sky, inputs)[0] * factors
        return float(views[:, 0] @ delays.reshape(2, -1).sum(axis=0))

    def correction_m(self, leads_m: Array) -> float:
        """What to add to the blend now, but for the echo. See `residual_inputs`."""
        inputs = residual_inputs(leads_m, self.phase_spread_m)
        outputs, _ = run_elman(self.residual, inputs[:, :, None])
        return float(outputs[-1].sum()) * self.phase_spread_m

    def echo_step_m(self, gps_s: int) -> float:
        return float(self.echo_m[echo_index(np.array(gps_s - self.trained_gps_s))])

    def _rehearse(self) -> None:
        if not (0 < self.step_spread_m < 100 and 0 < self.phase_spread_m < 100):
            raise ValueError("a spread is out of range")
        if self.echo_m.shape != (ECHOES,) or not np.all(np.abs(self.echo_m) < 100):
            raise ValueError("the echo is out of range")
        if not 0 <= self.trained_gps_s < 2**40:
            raise ValueError("the time of training is out of range")
        self.forecast_m(np.zeros(HISTORY))
        self.sky_m(0, np.ones((3, 6)))
        self.correction_m(np.zeros((HISTORY, 3)))


def _weights(data: dict[str, Any]) -> Weights:
    weights = {name: np.array(values, dtype=float) for name, values in data.items()}
    if not all(np.all(np.abs(values) < 1e3) for values in weights.values()):
        raise ValueError("a weight is out of range")
    return weights


def expand_safely(compressed: Array, spread: float) -> Array:
    return expand(np.clip(compressed, -5, 5), spread)


def series_inputs(blend_m: Array, spread_m: float, strategy: str) -> Array:
    """By example, network and input."""
    levels = decompose(compress(blend_m, spread_m), LEVELS)
    if strategy == "joint":
        return levels[:, None, :]
    return np.stack([delayed(levels, lag) for lag in range(_EMBEDDING)], axis=2)


def residual_inputs(leads_m: Array, spread_m: float) -> Array:
    """From three faded sums: System I less the blend, II less the blend, and the revisions."""
    series_m, sky_m, revised_m = leads_m.T
    signals = (series_m, sky_m - series_m, revised_m)
    levels = [decompose(compress(signal, spread_m), LEVELS) for signal in signals]
    return np.concatenate(levels, axis=1)[:, None, :]


def sky_inputs(gps_s: Array, views: Array) -> tuple[Array, Array]:
    """The perceptron's inputs at the start of every view and then at its end, and their factors.

    It gives the vertical delay. A view's change is the sum of its two outputs times their factors.
    """
    elevation = np.concatenate([views[:, 1], views[:, 3]])
    azimuth = np.concatenate([views[:, 2], views[:, 4]])
    day = np.concatenate([gps_s - EXAMPLE_S, gps_s]) % 86_400 * (2 * np.pi / 86_400)
    zenith = np.arcsin(_SHELL * np.cos(elevation))
    reach = (np.pi / 2 - elevation - zenith) / 0.17
    inputs = [np.sin(day), np.cos(day), np.sin(2 * day), np.cos(2 * day)]
    inputs += [reach * np.sin(azimuth), reach * np.cos(azimuth)]
    return np.stack(inputs, axis=1), np.repeat([-1.0, 1.0], len(views)) / np.cos(zenith)


def echo_index(since_s: Array) -> NDArray[np.int_]:
    return np.asarray(np.rint(since_s * (ECHOES / _REPEAT_S)).astype(int) % ECHOES)


def fade(lead_m: float, step_m: float) -> float:
    """A running sum that forgets."""
    return lead_m * (1 - 1 / MEMORY) + step_m
