"""Learns how noisy each satellite's clock is, and the receiver's code.

Over 30 s the best satellite clocks stray by 5 mm and the worst by 35 mm. Each is measured against
the others, by the change between successive steps, which leaves out slow errors.
"""

import math
from collections.abc import Mapping

from gpsdod.gnss.carrier.arcs import Phase

TICK_S = 30  # the solution's slow side runs this often, and its noises are stated for this span

_UNKNOWN_M = 0.015
_PATH_M = 0.01  # weather and multipath at the zenith, as they count over hours
_DUAL_PATH_M = 0.005  # what is left of that when two carriers measure the ionosphere
_TRACKING_M, _LOW_TRACKING_M = 0.003, 0.002
_MEMORY = 120  # ticks
_CODE_MEMORY = 1000
_QUIETEST_CODE_M = 0.05  # a receiver that smooths its code still has multipath


class Noise:
    def __init__(self) -> None:
        self.code_variance = 0.3**2  # of a tick's change in half of code minus carrier, at zenith
        self._code_ticks = 2
        self._clocks: dict[str, tuple[float, int]] = {}
        self._steps_m: dict[str, float] = {}

    def lasting(self, name: str, sine: float, dual: bool = False) -> float:
        """The variance of a tick's step, for weighting."""
        return self._clock(name) + ((_DUAL_PATH_M if dual else _PATH_M) / sine) ** 2

    def immediate(self, name: str, sine: float, interval_s: float) -> float:
        """The variance of one epoch's step, for finding slips."""
        # Satellite clocks are not much quieter over a second than over ten.
        return self._clock(name) * max(interval_s / TICK_S, 0.1) + tracking_variance(sine)

    def clock_walk_m2_s(self, name: str) -> float:
        return self._clock(name) / TICK_S

    def learn_clocks(self, pairs: Mapping[str, tuple[Phase, Phase]], interval_s: float) -> None:
        before = self._steps_m
        self._steps_m = {name: b.carrier_m - a.carrier_m for name, (a, b) in pairs.items()}
        changes = {name: x - before[name] for name, x in self._steps_m.items() if name in before}
        if len(changes) < 3:
            return
        weights = {
            n: 1 / (self._clock(n) + (_LOW_TRACKING_M / pairs[n][1].sine) ** 2) for n in changes
        }
        total = sum(weights.values())
        mean = sum(weights[name] * change for name, change in changes.items()) / total
        for name, change in changes.items():
            variance, ticks = self._clocks.get(name, (_UNKNOWN_M**2, 3))
            seen = (change - mean) ** 2 / (1 - weights[name] / total) / 2 * TICK_S / interval_s
            ticks = min(ticks + 1, _MEMORY)
            self._clocks[name] = (
                variance + (min(seen, 25 / weights[name]) - variance) / ticks,
                ticks,
            )

    def learn_code(self, changes_m: list[float]) -> None:
        """From each satellite's change over a tick, scaled to the zenith."""
        if changes_m:
            seen = sum(min(x * x, 16 * self.code_variance) for x in changes_m) / len(changes_m)
            self._code_ticks = min(self._code_ticks + 1, _CODE_MEMORY)
            self.code_variance += (seen - self.code_variance) / self._code_ticks
            self.code_variance = min(max(self.code_variance, _QUIETEST_CODE_M**2), 1.0)

    def save(self) -> dict[str, float]:
        return {name: math.sqrt(variance) for name, (variance, _) in self._clocks.items()}

    def restore(self, saved: dict[str, float]) -> None:
        if not isinstance(saved, dict) or not all(0 <= x < 100 for x in saved.values()):
            raise ValueError("damaged satellite noise")
        self._clocks = {name: (sigma_m**2, _MEMORY) for name, sigma_m in saved.items()}

    def _clock(self, name: str) -> float:
        known = self._clocks.get(name)
        return _UNKNOWN_M**2 if known is None else known[0]


def tracking_variance(sine: float) -> float:
    """The receiver's own noise in one carrier step."""
    return _TRACKING_M**2 + (_LOW_TRACKING_M / sine) ** 2
