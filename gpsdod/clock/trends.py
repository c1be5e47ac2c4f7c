"""Learns what moves the oscillator's frequency: ageing and temperature.

    frequency = drift·t + ageing·ln(age + t₀) + coefficient·(temperature through a lag) + wander

The wander is near a random walk, so the fit is to changes of frequency between blocks. The lag and
t₀ are the best of a few candidates. Only the normal equations are kept, and they fade over a month.
"""

import math
from typing import Any, NamedTuple

import numpy as np

LAGS_S = np.array([20.0, 60.0, 150.0, 400.0, 1_000.0, 2_500.0, 6_000.0])
_AGE_OFFSETS_S = np.array([3_600.0, 21_600.0, 86_400.0, 345_600.0])
_BLOCK_S = 1_200.0
_MEMORY_S = 30 * 86_400.0
_OVEN_SETTLED_S = 7_200.0
_FEWEST_BLOCKS = 12
_SIGNIFICANCE = 3.0  # standard deviations at which a term starts to count

_DRIFT = 0
_AGEING = slice(1, 1 + len(_AGE_OFFSETS_S))
_THERMAL = slice(_AGEING.stop, _AGEING.stop + len(LAGS_S))
_PHASE = _THERMAL.stop
_SIZE = _PHASE + 1


class Trends(NamedTuple):
    """Each term is shrunk by its uncertainty, to zero if it is not significant."""

    drift_per_s: float = 0.0  # beside the other two
    drift_variance: float = 0.0
    ageing: float = 0.0
    age_offset_s: float = 1.0
    per_kelvin: float = 0.0
    lag: int = 0  # index into LAGS_S
    unexplained: float = 1.0  # the share of variance that temperature leaves


class TrendLearner:
    def __init__(self) -> None:
        self.age_s = 0.0  # since the oscillator was switched on, as far as is known
        self.temperatures_c: np.ndarray | None = None  # through each lag
        self.degree_seconds = np.zeros(len(LAGS_S))  # their integrals
        self.trends = Trends()
        self._normal = np.zeros((_SIZE, _SIZE))
        self._blocks = 0.0
        self._integrals = np.zeros(_SIZE)  # each regressor as phase, then the phase itself
        self._sum = np.zeros(_SIZE)
        self._ticks = 0
        self._block_s = 0.0
        self._means: list[np.ndarray] = []

    def power_on(self) -> None:
        self.age_s = 0.0
        self._normal[_AGEING] = self._normal[:, _AGEING] = 0
        self.trends = self.trends._replace(ageing=0.0)
        self.break_record()

    def break_record(self) -> None:
        self._means.clear()
        self._integrals[:] = self._sum[:] = 0
        self._ticks, self._block_s = 0, 0.0

    def tick(self, span_s: float, free_phase_s: float | None, temperature_c: float | None) -> None:
        """Take the means over a short span. The phase is None unless it was measured in lock."""
        self.age_s += span_s
        if temperature_c is not None:
            if self.temperatures_c is None:
                self.temperatures_c = np.full(len(LAGS_S), temperature_c)
                self.break_record()
            self.temperatures_c -= np.expm1(-span_s / LAGS_S) * (
                temperature_c - self.temperatures_c
            )
        if self.temperatures_c is not None:
            self.degree_seconds += span_s * self.temperatures_c
            self._integrals[_THERMAL] += span_s * self.temperatures_c
        if free_phase_s is None or self.age_s < _OVEN_SETTLED_S:
            self.break_record()
            return
        self._integrals[_AGEING] += span_s * np.log(self.age_s + _AGE_OFFSETS_S)
        self._integrals[_PHASE] = free_phase_s
        self._sum += self._integrals
        self._ticks += 1
        self._block_s += span_s
        if self._block_s >= _BLOCK_S - span_s / 2:
            self._end_block()

    def _end_block(self) -> None:
        self._means = [*self._means[-2:], self._sum / self._ticks]
        if len(self._means) == 3:
            first, middle, last = self._means
            change = (last - 2 * middle + first) / self._block_s
            change[_DRIFT] = self._block_s
            kept = math.exp(-self._block_s / _MEMORY_S)
            self._normal = kept * self._normal + np.outer(change, change)
            self._blocks = kept * self._blocks + 1
            if self._blocks >= _FEWEST_BLOCKS:
                self.trends = self._fit()
            # Keep the integrals small, or years of them would swamp their differences.
            self._integrals[:_PHASE] -= last[:_PHASE]
            for mean in self._means:
                mean[:_PHASE] -= last[:_PHASE]
        self._sum[:] = 0
        self._ticks, self._block_s = 0, 0.0

    def _regress(self, columns: list[int]) -> tuple[np.ndarray, np.ndarray, float]:
        """Coefficients, their variances, and the residual variance."""
        normal = self._normal[np.ix_(columns, columns)]
        scale = np.sqrt(np.maximum(np.diag(normal), 1e-12))
        scales = np.outer(scale, scale)
        inverse = np.linalg.inv(normal / scales + 1e-9 * np.eye(len(columns))) / scales
        moments = self._normal[columns, _PHASE]
        coefficients = inverse @ moments
        total = float(self._normal[_PHASE, _PHASE])
        residual = max(total - coefficients @ moments, 1e-6 * total, 1e-40)
        residual /= self._blocks - len(columns)
        return coefficients, residual * np.diag(inverse), residual

    def _fit(self) -> Trends:
        thermal = min(
            range(_THERMAL.start, _THERMAL.stop), key=lambda c: self._regress([_DRIFT, c])[2]
        )
        ageing = min(
            range(_AGEING.start, _AGEING.stop), key=lambda c: self._regress([_DRIFT, c, thermal])[2]
        )
        values, variances, residual = self._regress([_DRIFT, ageing, thermal])
        doubt = _SIGNIFICANCE**2 * variances / np.maximum(values**2, 1e-60)
        _, log_term, per_kelvin = (values * np.maximum(1 - doubt, 0)).tolist()
        row = self._normal[_DRIFT]
        drift = (row[_PHASE] - log_term * row[ageing] - per_kelvin * row[thermal]) / row[_DRIFT]
        return Trends(
            float(drift),
            float(variances[0] if log_term else residual / row[_DRIFT]),
            log_term,
            float(_AGE_OFFSETS_S[ageing - _AGEING.start]),
            per_kelvin,
            thermal - _THERMAL.start,
            min(residual / self._regress([_DRIFT, ageing])[2], 1.0) if per_kelvin else 1.0,
        )

    def save(self) -> dict[str, Any]:
        saved = {"age_s": self.age_s, "normal": self._normal.tolist(), "blocks": self._blocks}
        if self.temperatures_c is not None:
            saved["temperatures_c"] = self.temperatures_c.tolist()
        return saved

    def restore(self, saved: dict[str, Any]) -> None:
        self.age_s = float(saved["age_s"])
        self._normal = np.array(saved["normal"], dtype=float).reshape(_SIZE, _SIZE)
        self._blocks = float(saved["blocks"])
        lagged = np.array(saved.get("temperatures_c", []), dtype=float)
        if len(lagged):
            self.temperatures_c = lagged.reshape(len(LAGS_S))
        if not (np.isfinite(self._normal).all() and np.isfinite(lagged).all()):
            raise ValueError("the saved ageing and temperature fit is not finite")
        if self._blocks >= _FEWEST_BLOCKS:
            self.trends = self._fit()
