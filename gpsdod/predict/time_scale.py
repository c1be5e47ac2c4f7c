"""Forecasts a time scale's deviation some days ahead, from the values known so far and no others.

After Sobolewski: PCHIP gives a value for every day, and a GMDH network learns from them. Each
member forecasts the change from the newest value:

    last        none
    recent      the rate of the last 5 days
    regression  linear in the rates of the last 5 to 40 days and in the deviation itself
    gmdh        the network, from the same inputs

A laboratory steps its scale now and then, and a step says nothing of the rate, so the rates are
held near their neighbours' first. The members are mixed in the shares that would have done best on
the past year, each forecast of which is made without the values that followed it.
"""

from typing import NamedTuple

import numpy as np

from gpsdod.predict.gmdh import LEAST_SAMPLES, fit_gmdh

SPACING_DAYS = 5
FURTHEST_DAYS = 90
_HISTORY = 220  # spacings: three years
_LAGS = (1, 2, 4, 8)
_NEIGHBOURS = 12
_STEP = 4.0  # spreads, beyond which a change is taken for a step
_STEERING_DAYS = 60
_TRIALS = 72
_REFITS = 2
_FORGETTING = 0.98
_FIRST_SHARES = np.array([0.1, 0.05, 0.55, 0.3])
_CAUTION = 30.0  # trials that it takes to move the shares halfway from those
_REGRESSION_FORGETTING = 0.99
_RIDGE = 5.0
_LARGEST_INPUT = 5.0  # spreads
_LEAST_SPREAD = 0.02  # ns a day: the tables' last digit over a spacing


class Forecast(NamedTuple):
    """In the series' own unit."""

    combined: float
    gmdh: float


def interpolate(days: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """PCHIP, with nan outside the days given."""
    from scipy.interpolate import PchipInterpolator

    if len(days) < 2:
        return np.where(wanted == days[0], values[0], np.nan)
    return np.asarray(PchipInterpolator(days, values, extrapolate=False)(wanted))


def forecast(days: np.ndarray, values: np.ndarray, day: float, deviations: np.ndarray) -> Forecast:
    """`deviations` are what the laboratory steers towards zero, and so hint at what it will do."""
    newest, horizon = float(values[-1]), day - float(days[-1])
    origins = days[-1] - SPACING_DAYS * np.arange(_HISTORY, -1, -1)
    origins = origins[origins >= days[0]]
    if len(origins) < 2 or horizon > FURTHEST_DAYS:
        return Forecast(newest, newest)
    both = np.column_stack([values, deviations])
    at_origins, later = interpolate(days, both, np.array([origins, origins + horizon]))
    past = _Past(at_origins[:, 0], (later - at_origins)[:, 0] / horizon, at_origins[:, 1])
    unknown = int(np.ceil(horizon / SPACING_DAYS))  # the newest origins have no outcome yet
    learned = _regression(past, unknown), _network(past, unknown)
    members = np.column_stack([np.zeros_like(past.recent), past.recent, *learned])
    tried = slice(-_TRIALS - unknown, -unknown)
    misses = (members - past.outcomes[:, None]) / past.spreads[:, None]
    rate = float(members[-1] @ _shares(misses[tried]))
    return Forecast(newest + horizon * rate, newest + horizon * float(members[-1, -1]))


class _Past:
    """At each origin but the first: what was known there, and the rate that followed."""

    def __init__(self, levels: np.ndarray, outcomes: np.ndarray, deviations: np.ndarray) -> None:
        rates = np.diff(levels) / SPACING_DAYS
        near = _windows(rates, _NEIGHBOURS)
        usual = np.median(near, axis=1)
        scatter = 1.25 * np.mean(np.sort(np.abs(near - usual[:, None]))[:, :-1], axis=1)
        scatter = np.maximum(scatter, _LEAST_SPREAD)
        # A second change like the first is a new rate, not a step.
        before = np.append(rates[0], rates[:-1])
        low = np.minimum(usual, before) - _STEP * scatter
        high = np.maximum(usual, before) + _STEP * scatter
        self.recent = np.where((rates < low) | (rates > high), before, rates)
        # A clock that runs free keeps its rate, and only the departures from it are learned.
        self.steady = usual**3 / (usual**2 + (2 * scatter) ** 2)
        self.spreads = scatter
        reach = _STEP * scatter
        self.outcomes = np.clip(
            outcomes[1:],
            np.minimum(self.recent, self.steady) - reach,
            np.maximum(self.recent, self.steady) + reach,
        )
        self.departures = (self.outcomes - self.steady) / scatter
        inputs = [_windows(self.recent, lag).mean(axis=1) - self.steady for lag in _LAGS]
        inputs += [self.steady, np.clip(deviations[1:] / _STEERING_DAYS, -reach, reach)]
        self.inputs = np.column_stack(inputs) / scatter[:, None]


def _windows(values: np.ndarray, length: int) -> np.ndarray:
    """A row for each value, with those before it; the early rows repeat what little there is."""
    index = np.arange(len(values))[:, None]
    return np.asarray(values[index - np.arange(length) % (index + 1)])


def _regression(past: _Past, unknown: int) -> np.ndarray:
    """The rate forecast at every origin, by ridge regression on the outcomes known there."""
    inputs = np.clip(past.inputs, -_LARGEST_INPUT, _LARGEST_INPUT)
    terms = np.column_stack([inputs, past.departures])[:-unknown]
    growth = _REGRESSION_FORGETTING ** -np.arange(len(terms))
    weights = growth / np.maximum(np.abs(terms[:, -1]) / 1.5, 1)  # Huber's
    grams = np.einsum("k,ki,kj->kij", weights, terms[:, :-1], terms).cumsum(axis=0)
    grams /= growth[:, None, None]
    fits = np.linalg.solve(grams[..., :-1] + _RIDGE * np.eye(inputs.shape[1]), grams[..., -1:])
    rates = np.array(past.steady)
    rates[unknown:] += past.spreads[unknown:] * (inputs[unknown:] * fits[..., 0]).sum(axis=1)
    return rates


def _network(past: _Past, unknown: int) -> np.ndarray:
    """The rates forecast at the trial origins and the newest, each by a network from before it."""
    count, rates = len(past.steady), np.array(past.steady)
    starts = [count - unknown - _TRIALS * left // _REFITS for left in range(_REFITS, 0, -1)]
    starts.append(count - 1)
    for start, end in zip(starts, [*starts[1:], count], strict=True):
        if (known := start + 1 - unknown) >= LEAST_SAMPLES:
            network = fit_gmdh(past.inputs[:known], past.departures[:known])
            departures = [network.predict(row) for row in past.inputs[start:end].tolist()]
            rates[start:end] += past.spreads[start:end] * departures
    return rates


def _shares(misses: np.ndarray) -> np.ndarray:
    """Not negative, summing to 1, and with the least square error; recent trials count most."""
    from scipy.optimize import nnls

    weights = _FORGETTING ** np.arange(len(misses))[::-1]
    # One wild trial must not decide.
    weights = weights / np.maximum(np.square(misses).min(axis=1) / 4, 1)
    caution = np.sqrt(_CAUTION) * (np.eye(len(_FIRST_SHARES)) - _FIRST_SHARES[:, None])
    rows = np.vstack([misses * np.sqrt(weights)[:, None], caution, np.ones_like(_FIRST_SHARES)])
    shares = nnls(rows, np.eye(len(rows))[-1])[0]
    return np.asarray(shares / shares.sum())
