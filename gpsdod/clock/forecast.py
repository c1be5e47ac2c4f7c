"""What the oscillator will do from one moment on without a reference, and how wrong that may be.

The estimator coasts on its frequency and drift. A forecast corrects that with the learned ageing
and temperature terms, and trusts the drift only in part:

    drift used = drift / (1 + its variance / drift² + one day / time watched)

The last term is there because a day's wander passes for drift, however well it is measured.
"""

import math

from gpsdod.clock.estimator import ClockEstimator
from gpsdod.clock.trends import Trends
from gpsdod.model.timescale import DAY_S

_TERM_DOUBT = 0.15  # no fitted term extrapolates better than this


class Forecast:
    """`kelvin` is the change of the lagged temperature since the start; `kelvin_s` its integral."""

    def __init__(
        self, estimator: ClockEstimator, trends: Trends, age_s: float, watched_s: float
    ) -> None:
        self.trends = trends
        self._age_s = age_s + trends.age_offset_s
        self._start_variance = estimator.phase_variance
        drift, variance = estimator.drift_per_s, estimator.drift_variance
        if trends.ageing or trends.per_kelvin:
            drift, variance = trends.drift_per_s, trends.drift_variance
        trust = 1 / (1 + variance / max(drift**2, 1e-60) + DAY_S / max(watched_s, 1.0))
        if trends.ageing:
            trust = 1.0  # the two were fitted together, and only their sum is well known
        self._drift_change = trust * drift - estimator.drift_per_s
        self._drift_doubt = (1 - trust) * drift

    def drift_per_s(self, elapsed_s: float) -> float:
        """To add to the estimator's, like the next two."""
        return self._drift_change + self.trends.ageing / (self._age_s + elapsed_s)

    def frequency(self, elapsed_s: float, kelvin: float) -> float:
        ageing = self.trends.ageing * math.log1p(elapsed_s / self._age_s)
        return self._drift_change * elapsed_s + ageing + self.trends.per_kelvin * kelvin

    def phase_s(self, elapsed_s: float, kelvin_s: float) -> float:
        drift_s = self._drift_change * elapsed_s**2 / 2
        return drift_s + self._ageing_s(elapsed_s) + self.trends.per_kelvin * kelvin_s

    def growth(self, elapsed_s: float, coasted_variance: float, kelvin_s: float | None) -> float:
        """The variance that the outage has added. `kelvin_s` is None if the sensor was lost."""
        added = max(coasted_variance - self._start_variance, 0.0)
        if kelvin_s is not None:
            added *= self.trends.unexplained
            added += (_TERM_DOUBT * self.trends.per_kelvin * kelvin_s) ** 2
        added += (self._drift_doubt * elapsed_s**2 / 2) ** 2
        return added + (_TERM_DOUBT * self._ageing_s(elapsed_s)) ** 2

    def _ageing_s(self, elapsed_s: float) -> float:
        logarithm = math.log1p(elapsed_s / self._age_s)
        return self.trends.ageing * ((self._age_s + elapsed_s) * logarithm - elapsed_s)
