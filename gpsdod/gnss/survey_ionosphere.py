"""What the ionosphere model gets wrong on average during a survey, from L1 alone.

The broadcast model's mean error moves a position by a metre or two, however long the survey. Half
of code minus carrier is the true delay plus a constant for each arc, so the error shows in how that
changes as a satellite rises and sets. It is fitted as a vertical delay with a gradient:

    (code − carrier) / 2 − model = obliquity × (vertical + north × n + east × e) + constant

where n and e say how far north and east the signal crosses the ionosphere.
"""

import math
from collections.abc import Collection
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpsdod.gnss.ionosphere import obliquity
from gpsdod.gnss.ranges import Range
from gpsdod.model.messages import SPEED_OF_LIGHT

Array = NDArray[np.float64]

TERMS = 3
_PRIOR_M = 1.0
_MISFIT_M = 1.0  # the weather that the three terms leave over
_INDEPENDENT_S = 1800.0  # and how long it takes to change
_SLIP_M = 5.0


def patterns(ranges: Collection[Range]) -> Array:
    """Each range's delay for one metre of each term."""
    rows = []
    for r in ranges:
        elevation, azimuth = r.sight.elevation, r.sight.azimuth
        slant = 0.0 if r.measured_ionosphere else obliquity(elevation)
        reach = slant * (1 - math.sin(elevation))
        rows.append((slant, reach * math.cos(azimuth), reach * math.sin(azimuth)))
    return np.array(rows)


class _Arc(NamedTuple):
    length: int
    row: Array  # the patterns, then the measured error
    deviation: Array  # of that row from the arc's mean


class ModelError:
    def __init__(self) -> None:
        self.sums = np.zeros((TERMS + 1, TERMS + 1))  # of products; the last term is the measured
        self._arcs: dict[str, _Arc] = {}

    @property
    def normal(self) -> Array:
        return self.sums[:TERMS, :TERMS] + np.eye(TERMS) / _PRIOR_M**2

    @property
    def terms_m(self) -> Array:
        return np.asarray(np.linalg.solve(self.normal, self.sums[:TERMS, TERMS]), float)

    def add(self, ranges: Collection[Range], shapes: Array, interval_s: float) -> None:
        rows, continued = {}, []
        for r, shape in zip(ranges, shapes, strict=True):
            name, signal, _, _ = r.pair
            if r.measured_ionosphere or not signal.code_m or signal.carrier_cycles is None:
                continue
            carrier_m = signal.carrier_cycles * SPEED_OF_LIGHT / signal.frequency_hz
            error_m = (signal.code_m - carrier_m) / 2 - r.ionosphere_m
            rows[name] = np.append(shape, error_m)
            if name in self._arcs and not signal.lost_lock:
                continued.append(name)
        before = self._arcs
        self._arcs = {name: _Arc(1, row, np.zeros(TERMS + 1)) for name, row in rows.items()}
        if not continued:
            return
        steps = np.array([rows[name] - before[name].row for name in continued])
        whole = np.abs(steps[:, TERMS] - np.median(steps[:, TERMS])) < _SLIP_M
        if not whole.any():
            return
        # In some receivers code and carrier drift apart, alike for all satellites.
        steps -= steps[whole].mean(axis=0)
        weight = interval_s / _INDEPENDENT_S / _MISFIT_M**2 / max(r.noise_scale for r in ranges)
        for name, step in compress(zip(continued, steps, strict=True), whole):
            count, _, deviation = before[name]
            deviation, share = deviation + step, count / (count + 1)
            self.sums += weight * share * np.outer(deviation, deviation)
            self._arcs[name] = _Arc(count + 1, rows[name], share * deviation)
