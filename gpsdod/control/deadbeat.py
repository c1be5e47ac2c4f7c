"""Minimum-variance control: cancel the estimated time error by the next epoch.

    steer = −frequency − drift·dt/2 − phase/dt

What is left is only what the estimate could not foresee, so no law keeps better time. The price
is the frequency's stability over a few epochs, which suits a clock that is only read, such as a
network card's. A large error goes with the loop's time constant instead: the moment of a write is
not known well enough to make a large change of frequency in one epoch.
"""

from typing import Any

from gpsdod.control.controller import Situation
from gpsdod.model.clamp import clamp

_NEAR_S = 30e-9  # several times what a bare crystal wanders in a second


class DeadbeatController:
    def start(self, situation: Situation) -> None:
        pass

    def steer(self, situation: Situation) -> float:
        dt, near_s = situation.interval_s, clamp(situation.phase_s, -_NEAR_S, _NEAR_S)
        slew = near_s / dt + (situation.phase_s - near_s) / situation.time_constant_s
        return -situation.frequency - situation.drift_per_s * dt / 2 - slew

    def save(self) -> dict[str, Any]:
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        pass
