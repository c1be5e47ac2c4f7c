"""Learns the noise of both clocks from their free-running difference.

Adding the applied steering back to the measurements gives that difference. The noise model is the
most probable fit to its stability, under the prior and the user's data sheet. The fit's covariance
says how much wander may be hidden behind the oscillator, which the error bound must allow for.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpsdod.clock.cycle import Cycle
from gpsdod.clock.noise import NoiseModel
from gpsdod.clock.normal_draws import NORMAL_DRAWS
from gpsdod.clock.prior import OSCILLATOR, WANDER, Prior, make_prior
from gpsdod.clock.settings import ClockSettings
from gpsdod.clock.stability import Point, Stability

_FIRST_FIT_EPOCHS, _MOST_EPOCHS_BETWEEN = 32, 2048
_REFIT_SHARE = 0.1  # of the record's age
_MODEL_ERROR = 0.2  # no real clock follows the model better than this, in variance
_DATA_SHEET_SHARE = 0.7  # a data sheet's figure is a limit, which a typical unit beats
_DATA_SHEET_WEIGHT = 2.0  # as if measured to about a third
_ITERATIONS = 16
_CONVERGED = 0.05  # in the logarithm of a variance
# Plausible models are drawn about the fit, the same way each time. The fit's curvature overstates
# how far a noise that the data only bound from above may rise, so they are drawn a little closer.
_HALF = 0.8 * np.reshape(NORMAL_DRAWS, (OSCILLATOR.start + 3, 12))
_DRAWS = np.hstack([_HALF, -_HALF])


class NoiseLearner:
    def __init__(self, settings: ClockSettings, interval_s: float, carrier: bool = False) -> None:
        self.settings = settings
        self.carrier = carrier  # the reference is carrier phase
        self.fit_due = False
        self._interval_s = interval_s
        self.forget()

    def forget(self) -> None:
        self.stability = Stability(self._interval_s)
        self.model = make_prior(self.settings.oscillator, self.carrier).model
        self.fit()

    def add(self, free_phase_s: float, measured: bool) -> None:
        self.stability.add(free_phase_s, measured)
        self.fit_due = measured and self.stability.age_s >= self._next_fit_s

    def expect_white_noise(self, sigma_s: float) -> None:
        """The reference proved far noisier than the model, too much so to pass the gate."""
        self.model = self.model._replace(white_pm=max(sigma_s**2, self.model.white_pm))
        self.stability.cut(math.inf)
        self._next_fit_s = self.stability.age_s + _FIRST_FIT_EPOCHS * self._interval_s

    def fit(self) -> None:
        self.stability.forget_warm_up()
        self.stability.cycles.search()
        self._fit()

    def _fit(self) -> None:
        age_s, interval_s = self.stability.age_s, self._interval_s
        wait_s = min(_REFIT_SHARE * age_s, _MOST_EPOCHS_BETWEEN * interval_s)
        self._next_fit_s = max(age_s + wait_s, _FIRST_FIT_EPOCHS * interval_s)
        self.fit_due = False
        points = self.stability.points()
        if len(points) < 2 and age_s:
            return
        white = points[0].variance / points[0].response[0] if points else self.model.white_pm
        prior = make_prior(self.settings.oscillator, self.carrier, math.sqrt(white))
        data_sheet, start = self.settings.allan_deviation or {}, np.log(self.model.terms())
        logs, covariance = _Problem(prior, points, data_sheet).best(start)
        self.model = NoiseModel.from_terms(np.exp(logs).tolist())
        # The mean of a log-normal law lies above its mode, the more so the less is known.
        self.hidden_wander_variance = float(
            (np.exp(logs) * np.expm1(np.diag(covariance) / 2))[WANDER].sum()
        )
        # For the estimate a cycle may pass for wander, which averages out, but not for steering.
        self.cycle = self.stability.cycles.found
        if self.cycle is not None:
            logs, covariance = _Problem(prior, points, data_sheet, self.cycle).best(logs)
        self.plausible = np.exp(logs[:, None] + np.linalg.cholesky(covariance) @ _DRAWS)

    def save(self) -> dict[str, Any]:
        return self.stability.save()

    def restore(self, saved: dict[str, Any]) -> None:
        self.stability.restore(saved)
        self._fit()


class _Problem:
    """Each observed variance is χ² about what the model expects."""

    def __init__(
        self,
        prior: Prior,
        points: list[Point],
        data_sheet: Mapping[float, float],
        cycle: Cycle | None = None,
    ) -> None:
        self._centre, self._precision = prior.centre, np.linalg.inv(prior.covariance)
        rows = [(p.response, p.variance, 1 / (2 / p.freedom + _MODEL_ERROR**2)) for p in points]
        for tau_s, deviation in data_sheet.items():
            response = (*[0.0] * OSCILLATOR.start, 1 / tau_s, 1.0, tau_s)
            rows.append((response, (_DATA_SHEET_SHARE * deviation) ** 2, _DATA_SHEET_WEIGHT))
        self._basis = np.array([row[0] for row in rows]).reshape(len(rows), len(prior.centre))
        self._observed, self._weights = (np.array([row[n] for row in rows]) for n in (1, 2))
        self._cycled = np.zeros(len(rows))
        if cycle is not None:
            self._cycled[: len(points)] = [point.of_cycle(cycle) for point in points]

    def best(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Either clock may explain the same data, so there is more than one place to start."""
        starts = start, self.blaming_the_oscillator()
        return min(map(self.solve, starts), key=lambda fit: self.cost(fit[0]))

    def blaming_the_oscillator(self) -> np.ndarray:
        """The prior, with an oscillator noisy enough to explain some averaging time by itself."""
        logs = self._centre.copy()
        if len(self._observed):
            own = self._basis[:, OSCILLATOR] @ np.exp(logs[OSCILLATOR])
            logs[OSCILLATOR] += math.log(max((self._observed / own).min(), 1.0))
        return logs

    def cost(self, logs: np.ndarray) -> float:
        ratios, away = (
            self._observed / (self._basis @ np.exp(logs) + self._cycled),
            logs - self._centre,
        )
        return float(self._weights @ (ratios - np.log(ratios)) + away @ self._precision @ away / 2)

    def solve(self, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The most probable logarithms near these, and their covariance, by Fisher scoring."""
        for _ in range(_ITERATIONS):
            parts = self._basis * np.exp(logs)
            expected = parts.sum(axis=1) + self._cycled
            shares, ratios = parts / expected[:, None], self._observed / expected
            gradient = shares.T @ (self._weights * (ratios - 1))
            gradient -= self._precision @ (logs - self._centre)
            information = (shares.T * (self._weights * np.maximum(ratios, 1))) @ shares
            covariance = np.linalg.inv(information + self._precision)
            step = covariance @ gradient
            largest = float(np.abs(step).max())
            logs = logs + step / max(largest / 2, 1)
            if largest < _CONVERGED:
                break
        return logs, covariance
