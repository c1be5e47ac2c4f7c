"""A proportional-integral loop on the measured phase.

    filtered' = filtered + (measured − filtered)·dt / (prefilter share · T)
    steer     = integral − 2ζ·filtered / T,    integral' = integral − (filtered / T² + drift)·dt

T follows the estimator's time constant, so the bandwidth narrows as the loop settles. While the
steering is limited, the integral is held at the estimated frequency and cannot wind up.
"""

from typing import Any

from gpsdod.control.controller import Situation
from gpsdod.model.clamp import clamp

_SCALE = 0.9  # T against the crossover
_DAMPING = 0.95
_PREFILTER_SHARE = 0.03


class PiController:
    def __init__(self) -> None:
        self._filtered_s = 0.0
        self._integral = 0.0

    def start(self, situation: Situation) -> None:
        self._filtered_s = 0.0
        self._integral = situation.steer

    def steer(self, situation: Situation) -> float:
        dt = situation.interval_s
        time_constant_s = _SCALE * situation.time_constant_s
        phase_s = situation.phase_s if situation.measured_s is None else situation.measured_s
        prefilter_s = max(_PREFILTER_SHARE * time_constant_s, min(3 * dt, time_constant_s / 4))
        share = min(dt / prefilter_s, 1.0)
        self._filtered_s += share * (phase_s - self._filtered_s)
        self._integral -= (self._filtered_s / time_constant_s**2 + situation.drift_per_s) * dt
        wanted = self._integral - 2 * _DAMPING * self._filtered_s / time_constant_s
        allowed = clamp(wanted, situation.lowest, situation.highest)
        if allowed != wanted or situation.settling:
            self._integral = -situation.frequency
        return allowed

    def save(self) -> dict[str, Any]:
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        pass
