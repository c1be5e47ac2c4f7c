"""The `gls` controller, after Zheng and Gao: frequency all the time, phase at intervals.

Frequency is the trend that generalized least squares finds in the logarithm of the free-running
frequency. Phase is the mean of the measured differences over an interval (equation 17), and is
slewed out over the next. The paper removes all of it at once, which would copy the reference's
noise to the output; here each interval removes the share that the loop's time constant allows.

After a surprise, and without a reference, there is nothing to fit: the estimator's frequency is
used instead.
"""

import math
from array import array
from statistics import fmean
from typing import Any

import numpy as np

from gpsdod.control.controller import Situation
from gpsdod.predict.gls import fit_frequency

_BLOCKS = 48
_REFIT_BLOCKS, _REFIT_EPOCHS = 4, 16
_GLIDE_BLOCKS = 4
_ORDER, _WHITENING = 1, 3
_WINDOW = 2.5  # time constants
_PHASE_TIME = 1.0  # time constants
_LONGEST_EPOCHS = 65_536
_BRIDGED_EPOCHS = 20


class GlsController:
    def __init__(self) -> None:
        self._free_s = array("d")
        self._fitted: float | None = None
        self._drift = self._frequency = self._slew = 0.0
        self._phases_s: list[float] = []
        self._until_fit = self._missed = 0

    def start(self, situation: Situation) -> None:
        del self._free_s[:], self._phases_s[:]
        self._fitted, self._slew = None, 0.0

    def steer(self, situation: Situation) -> float:
        self._missed = self._missed + 1 if situation.measured_s is None else 0
        slew = self._phase_slew(situation)
        return slew - self._free_frequency(situation)

    def _free_frequency(self, situation: Situation) -> float:
        dt, free_s = situation.interval_s, self._free_s
        if situation.settling or self._missed > _BRIDGED_EPOCHS:
            del free_s[:]
            self._fitted = None
        free_s.append(situation.free_phase_s)
        window = round(min(_WINDOW * situation.time_constant_s / dt, _LONGEST_EPOCHS))
        block = max(window // _BLOCKS, 1)
        self._until_fit -= 1
        if self._until_fit <= 0 and len(free_s) >= block * _BLOCKS:
            self._until_fit = max(_REFIT_BLOCKS * block, _REFIT_EPOCHS)
            self._fit(block, dt)
        if self._fitted is None:
            self._frequency = situation.frequency + situation.drift_per_s * dt / 2
            return self._frequency
        # Glide to each new fit, so that the steering has no steps.
        self._fitted += self._drift * dt
        self._frequency += self._drift * dt
        self._frequency += (self._fitted - self._frequency) / (_GLIDE_BLOCKS * block)
        return self._frequency

    def _fit(self, block: int, dt: float) -> None:
        del self._free_s[: -2 * block * _BLOCKS]
        recent = np.array(self._free_s[-block * _BLOCKS :])
        phases = (recent - recent[0]).reshape(_BLOCKS, block).mean(axis=1)
        fit = fit_frequency(np.log1p(np.diff(phases) / (block * dt)), _ORDER, _WHITENING)
        if fit is None:
            self._fitted = None
            return
        # The last difference of block means is centred one block ago.
        self._fitted = math.expm1(fit.level + fit.slope)
        self._drift = fit.slope / (block * dt)

    def _phase_slew(self, situation: Situation) -> float:
        dt, time_s = situation.interval_s, _PHASE_TIME * situation.time_constant_s
        phases_s = self._phases_s
        if situation.settling and time_s < 2 * situation.phase_interval_s:
            phases_s.clear()  # the pulse may have been stepped, so no mean can be trusted
            self._slew = -situation.phase_s / time_s
            return self._slew
        phases_s.append(situation.phase_s if situation.measured_s is None else situation.measured_s)
        span_s = len(phases_s) * dt
        if span_s >= min(situation.phase_interval_s, time_s / 2):
            # The mean belongs to the middle of the interval, and the slew has gone on since.
            running = situation.steer + self._frequency
            error_s = fmean(phases_s) + running * (span_s - dt) / 2
            self._slew = -error_s / max(time_s, span_s)
            phases_s.clear()
        return self._slew

    def save(self) -> dict[str, Any]:
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        pass
