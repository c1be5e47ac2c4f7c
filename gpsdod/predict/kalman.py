"""The two Kalman filters of Mosavi, "Error Reduction for GPS Accurate Timing in Power Systems".

    state'      = A·state + driving noise      A: the companion matrix of an autoregression
    measurement = state[0] + white noise

Method I fits the autoregression to a window of the timing errors (equations 9 to 15). Method II
fits it to the receiver's position errors, which have the same causes. The gain is worked out when
A changes rather than at every sample. The paper leaves the two noises open: their ratio is moved
until the filter's successive errors are uncorrelated, as those of the best filter are.
"""

import math
from collections.abc import Sequence
from operator import add, mul
from typing import Any

import numpy as np

from gpsdod.predict.predictor import finite_floats
from gpsdod.predict.window import Window

_WINDOW = 256  # short, since a sawtooth changes within minutes; the paper's 5 is too few to fit
_FIRST_FIT = 32
_RICCATI_STEPS = 4  # from the last covariance, which is already near
_LOG_RATIO_LIMIT = 6.0


class KalmanAutoregression:
    """Method I."""

    def __init__(self, dimension: int = 3) -> None:
        self._window = Window(_WINDOW, _FIRST_FIT)
        self._coefficients = [0.0] * dimension
        self._state = [0.0] * dimension  # newest first
        self._gain = [1.0] + [0.0] * (dimension - 1)
        self._covariance = np.eye(dimension)
        self._log_ratio = -3.0  # of the measurement's noise to the driving noise
        self._error = self._lagged = self._square = 0.0

    def step(self, value: float | None) -> float:
        state = self._state
        if value is not None:
            error = value - state[0]
            state = list(map(add, state, map(error.__mul__, self._gain)))
            self._lagged += error * self._error
            self._square += error * error
            self._error = error
        if self._window.add(value):
            self._refit()
        forecast: float = sum(map(mul, self._coefficients, state))
        state.pop()
        state.insert(0, forecast)
        self._state = state
        return forecast

    def _examples(self, length: int) -> np.ndarray:
        return self._window.runs(length)

    def _refit(self) -> None:
        order = len(self._state)
        rows = self._examples(order + 1)
        if len(rows) < 4 * order:
            return
        gram = rows.T @ rows
        ridge = (1e-4 * gram[0, 0] + 1e-9) * np.eye(order)
        self._coefficients = np.linalg.solve(gram[1:, 1:] + ridge, gram[1:, 0]).tolist()
        if self._square:
            # The slope of the error's correlation against the ratio has this sign.
            push = math.copysign(4.0, self._coefficients[0]) * self._lagged / self._square
            self._log_ratio = min(max(self._log_ratio - push, -_LOG_RATIO_LIMIT), _LOG_RATIO_LIMIT)
        self._lagged = self._square = 0.0
        self._update_gain()

    def _update_gain(self) -> None:
        system = np.eye(len(self._state), k=-1)
        system[0] = self._coefficients
        noise, covariance = math.exp(self._log_ratio), self._covariance
        for _ in range(_RICCATI_STEPS):
            covariance = system.dot(covariance).dot(system.T)
            covariance[0, 0] += 1
            gain = covariance[0] / (covariance[0, 0] + noise)
            covariance -= gain[:, None] * covariance[0]
        self._covariance = (covariance + covariance.T) / 2
        self._gain = gain.tolist()

    def save(self) -> dict[str, Any]:
        return {"model": [self._log_ratio, *self._coefficients]}

    def restore(self, saved: dict[str, Any]) -> None:
        log_ratio, *self._coefficients = finite_floats(saved["model"], len(self._state) + 1)
        if max(abs(log_ratio) / _LOG_RATIO_LIMIT, *(abs(a) / 1e3 for a in self._coefficients)) > 1:
            raise ValueError("the saved autoregression is impossible")
        self._log_ratio = log_ratio
        self._update_gain()
        self._window = Window(_WINDOW, _WINDOW // 2)


class KalmanPosition(KalmanAutoregression):
    """Method II. The three axes are pooled."""

    def __init__(self, dimension: int = 3) -> None:
        super().__init__(dimension)
        self._axes = [Window(_WINDOW, _FIRST_FIT) for _ in range(3)]

    def locate(self, position_m: Sequence[float] | None) -> None:
        for index, axis in enumerate(self._axes):
            axis.add(None if position_m is None else position_m[index])

    def _examples(self, length: int) -> np.ndarray:
        return np.vstack([axis.runs(length) for axis in self._axes])
