"""TRAIM on carrier steps: every satellite must tell the same change of the receiver's clock.

A slip, a half cycle or an outlier moves one satellite's step and not the others'. The step that
lies furthest from the rest, in standard deviations, is excluded until those left agree. They must
be a majority, or none is believed.
"""

import math
from collections.abc import Mapping
from statistics import median

_THRESHOLD = 4.5  # one false exclusion in 150,000 steps, which costs only that step
_GROSS_M = 1.0
_MEMORY = 300  # epochs
_NOISIEST = 5.0


class Screen:
    def __init__(self) -> None:
        self._scale = 1.0  # how much noisier than expected this receiver is

    def faults(self, steps_m: Mapping[str, float], variances: Mapping[str, float]) -> set[str]:
        """The satellites whose steps cannot be used."""
        if len(steps_m) < 2:
            return set()
        middle_m = median(steps_m.values())
        offsets = {name: step_m - middle_m for name, step_m in steps_m.items()}
        scores = {name: abs(offsets[name]) / math.sqrt(variances[name]) for name in offsets}
        typical = min(median(scores.values()) / 0.6, 2 * self._scale, _NOISIEST)
        self._scale += (typical - self._scale) / _MEMORY
        limit = _THRESHOLD * max(self._scale, 1.0)

        # The median comes first, so that several large slips cannot drag the mean.
        kept = {n: x for n, x in offsets.items() if abs(x) < _GROSS_M or scores[n] < limit}
        while len(kept) > 1 and (worst := _worst(kept, variances, limit)) is not None:
            del kept[worst]
        return set(steps_m) - (set(kept) if 2 * len(kept) > len(steps_m) else set())


def _worst(offsets: dict[str, float], variances: Mapping[str, float], limit: float) -> str | None:
    total = sum(1 / variances[name] for name in offsets)
    mean = sum(offset / variances[name] for name, offset in offsets.items()) / total
    score, name = max(
        ((offset - mean) ** 2 / (variances[name] - 1 / total), name)
        for name, offset in offsets.items()
    )
    return name if score > limit**2 else None
