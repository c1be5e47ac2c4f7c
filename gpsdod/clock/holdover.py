"""Holdover: learns while locked, steers the estimate while not, and keeps its bound honest.

Every hour in lock it makes a trial forecast, and later compares that with what the oscillator
really did. The bound is scaled by how those trials fared, so it does not rest on the noise model
alone.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gpsdod.clock.bound import Bound
from gpsdod.clock.forecast import Forecast
from gpsdod.clock.settings import HoldoverSettings
from gpsdod.clock.tracker import Tracker
from gpsdod.clock.trends import TrendLearner
from gpsdod.model.clamp import clamp

HORIZONS_S = (3_600.0, 14_400.0, 86_400.0)
LONGEST_REACH_S = 366 * 86_400.0
_TICK_S = 20.0
_TRIAL_INTERVAL_S = 3_600.0
_REACH_INTERVAL_S = 300.0  # the search is too dear for every epoch
_ROOM_CHANGE = 0.05  # of the room between the bound and the limit, which brings the search forward
_PRIOR_SCALE = 1.25  # the noise model is itself an estimate
_PRIOR_TRIALS = 2.0
_TRIALS_REMEMBERED = 100.0
_SCALE_RANGE = (0.8, 4.0)
_WORST_SQUARE = 25.0


class _Origin(NamedTuple):
    """A forecast, and how things stood when it was made."""

    forecast: Forecast
    age_s: float
    celsius: float | None
    degree_seconds: float


class Trial(NamedTuple):
    """A forecast to be judged later. Only the temperature in the meantime is still to come."""

    origin: _Origin
    horizon_s: float
    start_s: float  # the free-running phase
    start_variance: float
    coasted_s: float  # the change of it that the estimator alone expects
    coasted_variance: float
    scale: float


class Holdover:
    def __init__(self, settings: HoldoverSettings, tracker: Tracker, bound: Bound) -> None:
        self.settings = settings
        self.learner = TrendLearner()
        self.reach_s: float | None = None
        self._tracker, self._bound = tracker, bound
        self._watched_s = 0.0
        self._breaks = tracker.breaks
        self._sums = [0.0, 0.0, 0.0]  # of phase, temperature and time, over this tick
        self._epochs = self._readings = self._misses = 0
        self._sensed = False
        self._trials: list[Trial] = []
        self._scores = [[0.0, 0.0] for _ in HORIZONS_S]  # weighted squares, and weights
        self._since_trial_s = self._since_reach_s = math.inf
        self._room_s = 0.0  # at the last search for the reach
        self._outage: _Origin | None = None
        self._elapsed_s = self._corrected = self._base_variance = 0.0

    def power_on(self) -> None:
        self.learner.power_on()
        self._watched_s = 0.0

    def learn(self, elapsed_s: float, locked: bool, temperature_c: float | None) -> None:
        sums = self._sums
        sums[0] += self._tracker.free_phase_s
        sums[2] += elapsed_s
        self._epochs += 1
        self._misses += not locked
        if temperature_c is not None and self.settings.temperature:
            sums[1] += temperature_c
            self._readings += 1
        if sums[2] >= _TICK_S - elapsed_s / 2:
            self._tick()
        self._follow_reach(elapsed_s)

    def coast(self, elapsed_s: float, extra_frequency: float) -> None:
        """One epoch without a reference: move the estimate by what the forecast adds to it."""
        if self._outage is None:
            self._outage = self._origin()
            self._elapsed_s = self._corrected = 0.0
            self._base_variance = self._tracker.estimator.phase_variance
        self._elapsed_s += elapsed_s
        kelvin, _ = self._warming(self._outage)
        correction = self._outage.forecast.frequency(self._elapsed_s, kelvin) + extra_frequency
        self._tracker.estimator.shift(0.0, correction - self._corrected)
        self._corrected = correction

    def end_outage(self) -> None:
        self._outage = None

    def drift_per_s(self) -> float:
        drift = self._tracker.estimator.drift_per_s
        if self._outage is None:
            return drift
        return drift + self._outage.forecast.drift_per_s(self._elapsed_s)

    def phase_variance(self) -> float:
        variance = self._tracker.estimator.phase_variance
        if self._outage is None:
            return variance
        return self._base_variance + self._growth(self._outage, self._elapsed_s, variance)

    def predict(self, horizon_s: float) -> tuple[float, float]:
        """The change of the free-running phase at a steady temperature, and its variance."""
        return self.outcome(self.trial(horizon_s))

    def trial(self, horizon_s: float) -> Trial:
        tracker = self._tracker
        return Trial(
            self._origin(),
            horizon_s,
            tracker.free_estimate_s,
            tracker.estimator.phase_variance,
            *tracker.estimator.project(horizon_s),
            self._scale(horizon_s),
        )

    def outcome(self, trial: Trial) -> tuple[float, float]:
        """At the end of a trial: the change of phase that a holdover would have steered out, and
        the variance that it would have claimed."""
        forecast, (_, kelvin_s) = trial.origin.forecast, self._warming(trial.origin)
        growth = forecast.growth(trial.horizon_s, trial.coasted_variance, kelvin_s)
        change_s = trial.coasted_s + forecast.phase_s(trial.horizon_s, kelvin_s)
        return change_s, trial.start_variance + trial.scale * growth

    def _tick(self) -> None:
        phase_s, celsius, span_s = self._sums
        locked = not self._misses
        if self._breaks != self._tracker.breaks:
            self._breaks = self._tracker.breaks
            self._trials.clear()
            locked = False
        self._sensed = self._readings > 0
        self.learner.tick(
            span_s,
            phase_s / self._epochs if locked else None,
            celsius / self._readings if self._sensed else None,
        )
        self._sums = [0.0, 0.0, 0.0]
        self._epochs = self._readings = self._misses = 0
        self._watched_s += span_s * locked
        self._since_trial_s += span_s
        self._score_trials(locked)
        if locked and self._since_trial_s >= _TRIAL_INTERVAL_S:
            self._start_trials()

    def _follow_reach(self, elapsed_s: float) -> None:
        self._since_reach_s += elapsed_s
        room_s = self.settings.limit - self._bound.bound_s
        moved = abs(room_s - self._room_s) > _ROOM_CHANGE * room_s
        wait_s = _TICK_S if moved else _REACH_INTERVAL_S
        if not self._tracker.has_locked:
            self.reach_s = None
        elif room_s <= 0:
            self.reach_s = self._room_s = 0.0
        elif self.reach_s is None or self._since_reach_s >= wait_s:
            self._since_reach_s, self._room_s = 0.0, room_s
            self.reach_s = self._find_reach_s()
        elif self._outage is not None:
            self.reach_s = max(self.reach_s - elapsed_s, 0.0)

    def _origin(self) -> _Origin:
        learner = self.learner
        trends = learner.trends
        if not self._sensed:
            trends = trends._replace(per_kelvin=0.0, unexplained=1.0)
        forecast = Forecast(self._tracker.estimator, trends, learner.age_s, self._watched_s)
        lagged = learner.temperatures_c
        celsius = None if lagged is None else lagged.item(trends.lag)
        return _Origin(forecast, learner.age_s, celsius, learner.degree_seconds.item(trends.lag))

    def _warming(self, origin: _Origin) -> tuple[float, float]:
        """The change of temperature since `origin`, and its integral."""
        learner, lag = self.learner, origin.forecast.trends.lag
        if origin.celsius is None or learner.temperatures_c is None:
            return 0.0, 0.0
        steady = origin.degree_seconds + origin.celsius * (learner.age_s - origin.age_s)
        kelvin = learner.temperatures_c.item(lag) - origin.celsius
        return kelvin, learner.degree_seconds.item(lag) - steady

    def _growth(self, origin: _Origin, elapsed_s: float, coasted_variance: float) -> float:
        kelvin_s = self._warming(origin)[1] if self._sensed else None
        return self._scale(elapsed_s) * origin.forecast.growth(
            elapsed_s, coasted_variance, kelvin_s
        )

    def _scale(self, elapsed_s: float) -> float:
        """Of the variance, from the trials at the nearest horizons."""
        prior = _PRIOR_TRIALS * _PRIOR_SCALE**2
        scales = [(prior + total) / (_PRIOR_TRIALS + weight) for total, weight in self._scores]
        lowest, highest = _SCALE_RANGE
        return clamp(float(np.interp(elapsed_s, HORIZONS_S, scales)), lowest**2, highest**2)

    def _start_trials(self) -> None:
        self._since_trial_s = 0.0
        for horizon_s in HORIZONS_S:
            # A forecast from a short acquaintance says little about later ones.
            if self._watched_s >= max(horizon_s / 2, 4 * self._tracker.crossover_s):
                self._trials.append(self.trial(horizon_s)._replace(scale=1.0))

    def _score_trials(self, locked: bool) -> None:
        tracker, waiting = self._tracker, []
        for trial in self._trials:
            late_s = self.learner.age_s - trial.origin.age_s - trial.horizon_s
            if late_s < -1e-6:
                waiting.append(trial)
            elif locked and late_s < 0.02 * trial.horizon_s:
                change_s, variance = self.outcome(trial)
                actual_s = tracker.free_estimate_s - late_s * tracker.free_frequency
                square = min((actual_s - trial.start_s - change_s) ** 2 / variance, _WORST_SQUARE)
                # Overlapping trials are not independent.
                weight = _TRIAL_INTERVAL_S / trial.horizon_s
                kept = 1 - weight / _TRIALS_REMEMBERED
                score = self._scores[HORIZONS_S.index(trial.horizon_s)]
                score[:] = kept * score[0] + weight * square, kept * score[1] + weight
        self._trials = waiting

    def _find_reach_s(self) -> float:
        """How much longer the bound would stay within the limit, at a steady temperature. The
        present error is taken to stay, and a departure that may be the oscillator's to go on."""
        estimator, bound, jump = self._tracker.estimator, self._bound, self._tracker.doubts.jump
        origin, done_s = (self._outage, self._elapsed_s) if self._outage else (self._origin(), 0.0)
        base_variance = self._base_variance if self._outage else estimator.phase_variance
        parting = abs(jump.frequency) if jump is not None and jump.ambiguous else 0.0

        def within(horizon_s: float) -> bool:
            growth = self._growth(origin, done_s + horizon_s, estimator.project(horizon_s)[1])
            error_s = bound.error_s + parting * horizon_s
            return bound.of(error_s, base_variance + growth) <= self.settings.limit

        low, high = 1.0, LONGEST_REACH_S
        if not within(low):
            return 0.0
        while high > 1.01 * low:
            middle = math.sqrt(low * high)
            low, high = (middle, high) if within(middle) else (low, middle)
        return low

    def save(self) -> dict[str, Any]:
        return {"trends": self.learner.save(), "watched_s": self._watched_s, "scores": self._scores}

    def restore(self, saved: dict[str, Any]) -> None:
        self.learner.restore(saved["trends"])
        self._watched_s = float(saved["watched_s"])
        self._scores = np.array(saved["scores"], dtype=float).reshape(len(HORIZONS_S), 2).tolist()
