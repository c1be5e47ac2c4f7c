"""The float PPP filter, run once a tick on the ionosphere-free carriers.

Its states are the clock, which is free at every tick and so never smoothed, the wet delay with its
gradient, the position's error, each further system's wander, and an ambiguity for each arc. It has
no code: the clock starts anywhere, and only its changes are used. Both ends of a change are
estimated from all that is known now, so a better position or ambiguity does not move the clock.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from gpsdod.gnss.ppp.phases import Phase

Array = NDArray[np.float64]

_CLOCK, _EARLIER, _WET, _NORTH, _EAST = range(5)
_POSITION = slice(5, 8)
_MODELLED = slice(_WET, 8)  # as `Phase.partials` has them
_SYSTEMS = {"E": 8, "C": 9}
_SHARED = 10

_WET_M, _GRADIENT_M = 0.15, 1e-3  # what the climate's table leaves
# Random walks, in m²/s.
_WET_WALK = 0.005**2 / 3600
_GRADIENT_WALK = 0.0003**2 / 3600
_POSITION_WALK = 0.005**2 / 86_400  # loading by the oceans and the air
_SYSTEM_WALK = 0.005**2 / 3600  # the receiver's delays follow its temperature
_UNKNOWN_M = 10.0
_STRAY_SIGMAS = 5.0


class FloatFilter:
    def __init__(self, position_covariance: Array) -> None:
        self.strayed: set[str] = set()  # contradicted by the rest, at the last tick
        self.modelled: list[float] = [0.0] * 6  # what `Phase.partials` multiply
        self._arcs: list[int] = []
        self._x = np.zeros(_SHARED)
        self._p = np.diag(np.square([0, 0, _WET_M, _GRADIENT_M, _GRADIENT_M, 0, 0, 0, 0, 0]))
        self._p[_POSITION, _POSITION] = position_covariance
        walks = [0, 0, _WET_WALK, _GRADIENT_WALK, _GRADIENT_WALK, *[_POSITION_WALK] * 3]
        self._walks = [*walks, _SYSTEM_WALK, _SYSTEM_WALK]

    @property
    def position_sigma_m(self) -> float:
        return math.sqrt(np.trace(self._p[_POSITION, _POSITION]))

    def update(
        self, phases: Mapping[str, Phase], noises: Mapping[str, tuple[float, float]], span_s: float
    ) -> float | None:
        """The clock's change since the last tick, if any arc has lasted.

        `noises` has each satellite's variance, and its ambiguity's walk.
        """
        fresh = self._resize([phase.arc for phase in phases.values()])
        variances, walks = np.array([noises[name] for name in phases]).T
        x, p, rows = self._x, self._p, np.arange(len(phases))
        p[np.diag_indices_from(p)] += np.concatenate([self._walks, walks]) * span_s
        x[_EARLIER] = x[_CLOCK]
        p[_EARLIER] = p[_CLOCK]
        p[:, _EARLIER] = p[:, _CLOCK]
        p[_CLOCK] = p[:, _CLOCK] = 0

        design = np.zeros((len(phases), len(x)))
        design[:, _CLOCK] = design[rows, _SHARED + rows] = 1
        design[:, _MODELLED] = [phase.partials for phase in phases.values()]
        for row, name in enumerate(phases):
            if name[0] in _SYSTEMS:
                design[row, _SYSTEMS[name[0]]] = 1
        misses = np.array([phase.residual_m for phase in phases.values()]) - design @ x
        if lasted := not fresh.all():
            step_m = np.sort(misses[~fresh])[(len(rows) - fresh.sum()) // 2]
            x[_CLOCK] += step_m
            misses -= step_m
            p[_CLOCK, _CLOCK] = _UNKNOWN_M**2
        x[_SHARED:][fresh] += misses[fresh]
        misses[fresh] = 0
        strays = self._correct(design, misses, variances)
        names = list(phases)
        self.strayed = {names[row] for row in strays}
        self.modelled = x[_MODELLED].tolist()
        return float(x[_CLOCK] - x[_EARLIER]) if lasted else None

    def _resize(self, arcs: list[int]) -> NDArray[np.bool_]:
        """Puts the ambiguities in this order, and says which are new."""
        if arcs == self._arcs:
            return np.zeros(len(arcs), dtype=bool)
        places = {arc: _SHARED + n for n, arc in enumerate(self._arcs)}
        index = np.array([*range(_SHARED), *(places.get(arc, -1) for arc in arcs)])
        new = index < 0
        self._arcs, self._x, self._p = arcs, self._x[index], self._p[np.ix_(index, index)]
        self._x[new] = self._p[new] = self._p[:, new] = 0
        self._p[new, new] = _UNKNOWN_M**2
        return new[_SHARED:]

    def _correct(self, design: Array, misses: Array, variances: Array) -> list[int]:
        """A carrier that the rest contradict is given a new ambiguity."""
        strays: list[int] = []
        while True:
            spread = design @ self._p
            inverse = np.linalg.inv(spread @ design.T + np.diag(variances))
            pulls = inverse @ misses
            scores = np.abs(pulls) / np.sqrt(np.diag(inverse))
            if scores.max() < _STRAY_SIGMAS or len(strays) == len(misses):
                break
            strays.append(worst := int(scores.argmax()))
            self._p[_SHARED + worst, _SHARED + worst] += _UNKNOWN_M**2 + misses[worst] ** 2
        self._x += spread.T @ pulls
        self._p -= spread.T @ inverse @ spread
        self._p = (self._p + self._p.T) / 2
        return strays
