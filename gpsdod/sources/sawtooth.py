"""Checks that the sawtooth correction lowers the noise.

Second differences of phase take out the oscillator's frequency, and leave the pulse's jitter. A
correction with the wrong sign doubles that; one for the wrong second multiplies it by about √2.
"""

import math
from collections import deque

from gpsdod.model import alarms
from gpsdod.model.alarms import Alarm

_BATCH = 120
_WORSE = 1.15
# While the sawtooth stands almost still, a correction in whole nanoseconds adds its rounding.
_HARMLESS_S = 0.5e-9


class SawtoothCheck:
    def __init__(self) -> None:
        self.alarm: Alarm | None = None
        self._run: deque[tuple[float, float]] = deque(maxlen=3)
        self._sizes_s: deque[float] = deque(maxlen=_BATCH)
        self._raw: list[float] = []
        self._corrected: list[float] = []

    @property
    def largest_s(self) -> float:
        """How wrong a pulse may be without its correction."""
        return max(self._sizes_s, default=0.0)

    def interrupt(self) -> None:
        self._run.clear()

    def add(self, phase_s: float, late_s: float) -> None:
        self._sizes_s.append(abs(late_s))
        self._run.append((phase_s, phase_s - late_s))
        if len(self._run) < 3:
            return
        raw_s, corrected_s = (abs(a - 2 * b + c) for a, b, c in zip(*self._run, strict=True))
        self._raw.append(raw_s)
        self._corrected.append(corrected_s)
        if len(self._raw) >= _BATCH:
            self._judge(_typical(self._raw), _typical(self._corrected))
            self._raw, self._corrected = [], []

    def _judge(self, raw_s: float, corrected_s: float) -> None:
        if corrected_s <= raw_s:
            self.alarm = None
        elif corrected_s > max(_WORSE * raw_s, math.hypot(raw_s, _HARMLESS_S)):
            self.alarm = alarms.SAWTOOTH_RAISES_NOISE.saying(
                raw_ns=raw_s * 1e9, corrected_ns=corrected_s * 1e9
            )


def _typical(differences: list[float]) -> float:
    """The jitter of one pulse, leaving out the few largest: steps and wild pulses."""
    kept = sorted(differences)[: -len(differences) // 20]
    return math.sqrt(sum(value * value for value in kept) / len(kept) / 6)
