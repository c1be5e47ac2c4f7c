"""Checks that the oscillator answers the steering as configured.

Third differences of the measured phase are compared with those of the steering's phase, which
leaves out the oscillator's offset and drift. In a closed loop that ratio can mislead, so it only
raises a suspicion. A short square wave of steering, which depends on nothing measured, settles it.
"""

import math
from collections import deque
from statistics import median

from gpsdod.clock.noise import NoiseModel
from gpsdod.model.actuator import Limits
from gpsdod.model.clamp import clamp

_LAG = 8  # epochs
_RATIOS = 16
_PROBE_EPOCHS = 8 * _LAG
_TOLERANCE = 1.5  # the loop is sound within this factor


def is_near_one(ratio: float) -> bool:
    return 1 / _TOLERANCE < ratio < _TOLERANCE


class SlopeCheck:
    def __init__(self, interval_s: float) -> None:
        self._lag_s = _LAG * interval_s
        self._history: deque[tuple[float | None, float]] = deque(maxlen=3 * _LAG + 1)
        self._ratios: list[float] = []
        self._steered_s = self._stepped_s = 0.0
        self._probe: deque[float] = deque()
        self.probing = False
        self.suspected: float | None = None  # the true slope over the assumed one
        self.probed = False

    def observe(self, phase_s: float | None, steered_s: float, noise: NoiseModel) -> None:
        """`steered_s` is the phase that steering should have added since the last epoch."""
        self._steered_s += steered_s
        history = self._history
        if phase_s is not None:
            phase_s -= self._stepped_s
        history.append((phase_s, self._steered_s))
        if phase_s is None or len(history) <= 3 * _LAG:
            return
        (z0, u0), (z1, u1), (z2, u2) = history[0], history[_LAG], history[2 * _LAG]
        expected_s = self._steered_s - 3 * (u2 - u1) - u0
        if expected_s**2 < 500 * noise.white_pm or z0 is None or z1 is None or z2 is None:
            return
        if abs(expected_s) < 5 * self._noise_s(noise):
            return
        measured_s = phase_s - 3 * (z2 - z1) - z0
        self._ratios.append((measured_s - round(measured_s)) / expected_s)
        if not self.probing and len(self._ratios) >= _RATIOS:
            ratio = self._agreed_ratio()
            self.suspected = None if ratio is None or is_near_one(ratio) else ratio

    def locked(self) -> None:
        """Steering that cancels a disturbance seems to do little or nothing."""
        if self.suspected is not None and abs(self.suspected) < 1:
            self.suspected = None

    def stepped(self, step_s: float) -> None:
        self._stepped_s += step_s

    def interrupt(self) -> None:
        """The phase may have jumped by an unknown amount."""
        self._history.clear()

    def start_probe(self, steer: float, limits: Limits, noise: NoiseModel, size: int = 1) -> None:
        swing = size * max(15 * self._noise_s(noise) / self._lag_s, 4 * limits.step)
        swing = min(swing, (limits.maximum - limits.minimum) / 2)
        middle = clamp(steer, limits.minimum + swing, limits.maximum - swing)
        self._probe.extend(middle + swing * (-1) ** (n // _LAG) for n in range(_PROBE_EPOCHS))
        self._history.clear()
        self._ratios.clear()
        self.probing = self.probed = True
        self.suspected = None

    def next_probe(self) -> float | None:
        """The steering to apply, or None when the probe is over and `verdict` is due."""
        return self._probe.popleft() if self._probe else None

    def verdict(self) -> float | None:
        """The true slope over the assumed one, or None if the probe could not tell."""
        self.probing = False
        self._probe.clear()
        self._history.clear()
        return self._agreed_ratio()

    def _noise_s(self, noise: NoiseModel) -> float:
        reference = noise.reference_adev(self._lag_s)
        return (
            math.sqrt(7) * self._lag_s * math.hypot(reference, noise.oscillator_adev(self._lag_s))
        )

    def _agreed_ratio(self) -> float | None:
        ratios, self._ratios = self._ratios, []
        if len(ratios) < _RATIOS:
            return None
        middle = median(ratios)
        spread = median(abs(ratio - middle) for ratio in ratios)
        return middle if spread < 0.1 + 0.2 * abs(middle) else None
