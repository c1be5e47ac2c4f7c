"""What is believed of the two clocks before they are measured: a log-normal law for each noise.

Only their difference can be measured, so this is what tells them apart. A reference's wander comes
from the sky: a few nanoseconds at each time scale, however quiet its pulse. An oscillator's noises
keep rough proportions to its flicker floor, so the floor seen at long times bounds the short ones.
"""

import math
from typing import NamedTuple

import numpy as np

from gpsdod.clock.noise import WANDER_TIMES_S, NoiseModel
from gpsdod.clock.settings import OscillatorClass

WANDER = slice(1, 1 + len(WANDER_TIMES_S))
OSCILLATOR = slice(WANDER.stop, None)

# Every spread is the standard deviation of the logarithm of an amplitude.
_SKY_S = (0.15e-9, 0.5e-9, 1.2e-9, 2e-9, 2.5e-9, 3e-9)  # at each time scale
_SKY_SPREAD = 0.4  # common to all of them
_OWN_SPREADS = (1.2, 1.0, 0.6, 0.5, 0.4, 0.4)
_WHITE_SPREAD = 2.0
_USUAL_WHITE_S = 2e-9
_WANDER_PER_WHITE = 0.2  # a noisy meter, such as a host's interrupts, wanders too
_QUIETEST_PULSE_S = 0.12e-9  # anything quieter is carrier phase or a laboratory's clock
_CARRIER_SKY = 0.05  # carrier phase wanders this much less than a pulse
_WALK_AT_S = 1e4


class _Class(NamedTuple):
    """Typical Allan deviations, and their spreads: one in common, and one for each by itself."""

    white: float  # at 1 s
    floor: float
    walk: float  # at 10,000 s
    common_spread: float
    spreads: tuple[float, float, float]


_CLASSES: dict[OscillatorClass | None, _Class] = {
    "tcxo": _Class(2e-10, 2e-10, 3e-9, 1.5, (0.9, 0.5, 0.9)),
    "ocxo": _Class(5e-12, 5e-12, 1e-11, 1.8, (0.9, 0.4, 0.7)),
    "rubidium": _Class(1.5e-11, 2e-13, 1e-13, 1.2, (0.6, 0.6, 0.9)),
    "caesium": _Class(1e-11, 3e-14, 5e-15, 1.0, (0.6, 0.8, 1.2)),
    None: _Class(1e-11, 7e-12, 1.5e-11, 2.3, (1.2, 0.4, 0.8)),
}


class Prior(NamedTuple):
    """Of the logarithms of the terms of a NoiseModel."""

    centre: np.ndarray
    covariance: np.ndarray

    @property
    def model(self) -> NoiseModel:
        return NoiseModel.from_terms(np.exp(self.centre).tolist())


def make_prior(
    oscillator: OscillatorClass | None, carrier: bool = False, white_s: float = _USUAL_WHITE_S
) -> Prior:
    """`white_s` is the most white noise that the measurements allow."""
    kind = _CLASSES[oscillator]
    sky = _CARRIER_SKY if carrier else max(min(white_s / _QUIETEST_PULSE_S, 1.0) ** 2, 0.01)
    wander_s = np.hypot(sky * np.array(_SKY_S), _WANDER_PER_WHITE * white_s)
    own = [kind.white, kind.floor, kind.walk / math.sqrt(_WALK_AT_S)]
    centre = 2 * np.log([white_s, *wander_s, *own])
    covariance = np.zeros((len(centre), len(centre)))
    covariance[0, 0] = _WHITE_SPREAD**2
    covariance[WANDER, WANDER] = np.diag(np.square(_OWN_SPREADS)) + _SKY_SPREAD**2
    covariance[OSCILLATOR, OSCILLATOR] = np.diag(np.square(kind.spreads)) + kind.common_spread**2
    return Prior(centre, 4 * covariance)
