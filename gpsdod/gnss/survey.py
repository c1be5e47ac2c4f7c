"""The self-survey: one least-squares position from all epochs, each with a clock for each system.

Averaging a day of seconds does not divide the error by √86400, since the errors last for hours. The
estimate is x = N⁻¹ Σ gᵢ eᵢ, for gains g and range errors e. Each source of error is taken as a
Gauss-Markov process, so its part of the covariance N⁻¹ M N⁻¹ follows from a recursion:

    s ← s exp(−Δt/τ);   M ← M + g gᵀ + g sᵀ + s gᵀ;   s ← s + g

The sources are each satellite's own error, the atmosphere that all share, and a part of each that
repeats every day. The figure of merit is the root of the trace: the expected error in three
dimensions. It grows when the residuals are larger than the model expects.

On L1 alone, the ionosphere model's mean error is measured and taken out (`survey_ionosphere`).
"""

import math
from collections.abc import Collection
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gpsdod.gnss.geodesy import on_earth
from gpsdod.gnss.ranges import Range
from gpsdod.gnss.survey_ionosphere import TERMS, ModelError, patterns
from gpsdod.gnss.troposphere import ZENITH_SIGMA_M
from gpsdod.model.reports import Ecef

Array = NDArray[np.float64]

_INTERVAL_S = 10.0  # closer epochs add nothing
_LONGEST_INTERVAL_S = 300.0
# The sources of error: the ionosphere, the troposphere, and each system's satellites by number.
_IONOSPHERE, _TROPOSPHERE, _SOURCES = 0, 65, 194
_FIRST_SOURCES = {"G": 1, "E": 66, "C": 130}
_SHARED = np.isin(np.arange(_SOURCES), (_IONOSPHERE, _TROPOSPHERE))
_CORRELATION_S = np.array([[2 * 3600.0], [10 * 86_400.0]])
# How a source's variance is shared between those two correlation times.
_SHARES = np.full((2, _SOURCES), [[0.9], [0.1]])
_SHARES[:, _IONOSPHERE] = 0.5, 0.0  # the rest is measured, and has its own covariance
_SHARES[:, _TROPOSPHERE] = 0.3, 0.7
_ANTENNA_M = 0.1  # its delay varies with elevation, which looks like more troposphere
# The ranges' variances are bounds, made for integrity; typical errors are smaller.
_TYPICAL = 1 / 3
_START_M = 1000.0


class Survey:
    def __init__(self, origin_m: Ecef) -> None:
        self.position_m = origin_m
        self.fom_m = _START_M
        self.duration_s = 0.0
        self._last_s: float | None = None
        self._normal = np.eye(3) / _START_M**2
        self._own, self._shared = np.zeros((3, 3)), self._normal.copy()
        self._memory = np.zeros((2, _SOURCES, 3))
        self._chi_square = self._freedom = 0.0
        self._ionosphere = ModelError()
        self._leverage = np.zeros((3, TERMS))  # of the ionosphere's terms on the position
        self._correction_m = np.zeros(3)  # their part of `position_m`

    def due(self, now_s: float) -> bool:
        return self._last_s is None or not 0 <= now_s - self._last_s < _INTERVAL_S - 0.5

    def add(self, now_s: float, ranges: Collection[Range]) -> None:
        """The ranges must have been computed at `position_m`."""
        systems = np.array([r.pair.satellite[0] for r in ranges])
        members = [systems == system for system in sorted(set(systems))]
        freedom = len(ranges) - len(members)
        if freedom < 1:
            return
        elapsed_s = _INTERVAL_S if self._last_s is None else abs(now_s - self._last_s)
        self._last_s = now_s
        self.duration_s += min(elapsed_s, _LONGEST_INTERVAL_S)
        weights = np.array([1 / r.variance_m2 for r in ranges])
        rows = np.array([(*r.sight.direction, r.clock_m) for r in ranges])
        for own in members:  # takes the epoch's clocks out
            rows[own] -= weights[own] @ rows[own] / weights[own].sum()
        design = -rows[:, :3]
        misfit = rows[:, 3] + design @ self._correction_m
        gains = design * weights[:, None]
        self._normal += gains.T @ design
        inverse = np.linalg.inv(self._normal)
        pull = gains.T @ misfit
        step = inverse @ pull
        shapes = patterns(ranges)
        self._ionosphere.add(ranges, shapes, min(elapsed_s, _LONGEST_INTERVAL_S))
        self._leverage += gains.T @ shapes
        before_m = self._correction_m
        sway = inverse @ self._leverage
        self._correction_m = -sway @ self._ionosphere.terms_m
        self.position_m = tuple((self.position_m + step + self._correction_m - before_m).tolist())
        self._chi_square += float(weights @ misfit**2 - step @ pull)
        self._freedom += freedom
        self._spread(ranges, gains, elapsed_s)
        scale = max(self._chi_square / max(self._freedom - 3, 1), _TYPICAL)
        # Residuals cannot vouch for a position that they were only just enough to find.
        scale = max(scale, 1.0) if freedom < 5 else scale
        covariance = inverse @ (scale * self._own + self._shared) @ inverse
        covariance += sway @ np.linalg.solve(self._ionosphere.normal, sway.T)
        self.fom_m = math.sqrt(np.trace(covariance))

    def _spread(self, ranges: Collection[Range], gains: Array, elapsed_s: float) -> None:
        effects = np.zeros((_SOURCES, 3))
        for r, gain in zip(ranges, gains, strict=True):
            name = r.pair.satellite
            effects[_FIRST_SOURCES[name[0]] + int(name[1:]) % 64] = gain * r.sigma_m
        effects[_IONOSPHERE] = np.array([r.common_m for r in ranges]) @ gains
        slants = np.array([1 / max(math.sin(r.sight.elevation), 0.05) for r in ranges])
        effects[_TROPOSPHERE] = math.hypot(ZENITH_SIGMA_M, _ANTENNA_M) * slants @ gains
        self._memory *= np.exp(-elapsed_s / _CORRELATION_S)[:, :, None]
        past = (_SHARES[:, :, None] * self._memory).sum(axis=0) + effects / 2
        for total, sources in ((self._own, ~_SHARED), (self._shared, _SHARED)):
            half = effects[sources].T @ past[sources]
            total += half + half.T
        self._memory += effects

    def save(self) -> dict[str, Any]:
        return {
            "position_m": list(self.position_m),
            "last_s": self._last_s,
            "scalars": [self.fom_m, self.duration_s, self._chi_square, self._freedom],
            "matrices": [self._normal.tolist(), self._own.tolist(), self._shared.tolist()],
            "memory": self._memory.tolist(),
            "ionosphere": self._ionosphere.sums.tolist(),
            "leverage": self._leverage.tolist(),
            "correction_m": self._correction_m.tolist(),
        }

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> Self:
        survey = cls(saved_position(saved["position_m"]))
        survey._last_s = None if saved["last_s"] is None else float(saved["last_s"])
        scalars = _finite(saved["scalars"], (4,)).tolist()
        survey.fom_m, survey.duration_s, survey._chi_square, survey._freedom = scalars
        survey._normal, survey._own, survey._shared = _finite(saved["matrices"], (3, 3, 3))
        np.linalg.cholesky(survey._normal)  # its error is a ValueError
        memory = _finite(saved["memory"], (2, -1, 3))  # version 1 has GPS's part alone
        survey._memory[:, : max(memory.shape[1], _TROPOSPHERE + 1)] = memory
        survey._ionosphere.sums = _finite(saved["ionosphere"], (TERMS + 1, TERMS + 1))
        np.linalg.cholesky(survey._ionosphere.normal)
        survey._leverage = _finite(saved["leverage"], (3, TERMS))
        survey._correction_m = _finite(saved["correction_m"], (3,))
        return survey


def saved_position(saved: Any) -> Ecef:
    x, y, z = _finite(saved, (3,)).tolist()
    if not on_earth((x, y, z)):
        raise ValueError("the saved position is not on the Earth")
    return x, y, z


def _finite(saved: Any, shape: tuple[int, ...]) -> Array:
    values = np.array(saved, dtype=float).reshape(shape)
    if not np.isfinite(values).all():
        raise ValueError("the saved survey is damaged")
    return values
