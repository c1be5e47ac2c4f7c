"""The running stability of the two clocks' free-running difference, at octave averaging times.

The statistic is the modified Hadamard form of the Allan variance: averaging the phase exposes the
oscillator sooner, and third differences ignore drift.
"""

import math
from collections import deque
from functools import cache
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from gpsdod.clock.cycle import Cycle, CycleFinder
from gpsdod.clock.noise import WANDER_TIMES_S

_LONGEST_TAU_S = 70_000
_SQUARES_KEPT, _SQUARES_SAVED = 512, 64  # the short octaves fill again within minutes
_SPELLS_KEPT = 32  # earlier means of a full octave, one from each fit: most of a day
_LEAST_MEASURED = 7.1  # of the eight half-spans in a difference; the rest may be predicted
_WARM_UP_SHARE = 0.2  # of the record is forgotten, since an oven settles slowly
_LONGEST_WARM_UP_S = 86_400
_WARM_UP_EXCESS = 50.0
_CLIP = 25.0  # times the median square: one shock must not pass for noise


class Point(NamedTuple):
    response: tuple[float, ...]  # what each term of a NoiseModel would add, per unit
    variance: float
    freedom: float
    tau_s: float

    def of_cycle(self, cycle: Cycle) -> float:
        """What a cycle adds to the variance."""
        angle = math.pi * self.tau_s / cycle.period_s
        return cycle.variance * 64 * math.sin(angle) ** 8 / angle**2


class _Octave:
    """Third differences of phase averaged over one τ, overlapped by half."""

    def __init__(self) -> None:
        self.halves: deque[float] = deque(maxlen=8)
        self.real: deque[float] = deque(maxlen=8)  # the share of each half that was measured
        self.paired = True
        self.squares: deque[float] = deque(maxlen=_SQUARES_KEPT)
        self.times: deque[float] = deque(maxlen=_SQUARES_KEPT)
        self.spells: deque[tuple[float, float]] = deque(maxlen=_SPELLS_KEPT)  # end, mean square

    def usual(self, mean: float, now_s: float, since_s: float) -> float:
        """A receiver has quiet spells, and a loop tuned to one would copy the next noisy one."""
        self.spells.append((now_s, mean))
        return fmean(each for end_s, each in self.spells if end_s >= since_s)


class Stability:
    def __init__(self, interval_s: float) -> None:
        self.age_s = self._since_s = 0.0
        self.cycles = CycleFinder(interval_s)
        self._interval_s = interval_s
        count = max(math.ceil(math.log2(_LONGEST_TAU_S / interval_s)), 4) - 1
        self._octaves = [_Octave() for _ in range(count)]

    def add(self, free_phase_s: float, measured: bool) -> None:
        """Take one epoch, predicted if it was not measured."""
        self.age_s += self._interval_s
        self.cycles.add(free_phase_s, measured)
        value, real = free_phase_s, float(measured)
        for octave in self._octaves:
            halves = octave.halves
            halves.append(value)
            octave.real.append(real)
            if len(halves) == 8 and sum(octave.real) > _LEAST_MEASURED:
                a, b, c, d, e, f, g, h = halves
                octave.squares.append(((g + h - a - b - 3 * (e + f - c - d)) / 2) ** 2)
                octave.times.append(self.age_s)
            octave.paired = not octave.paired
            if not octave.paired or len(halves) < 2:
                break
            value, real = (halves[-2] + value) / 2, (octave.real[-2] + real) / 2

    def cut(self, ago_s: float = 0.0) -> None:
        """The phase or frequency jumped: take no difference across that point."""
        self.cycles.cut()
        for octave in self._octaves:
            octave.halves.clear()
            octave.real.clear()
            octave.paired = True
            if ago_s > self.age_s:
                octave.spells.clear()
            while octave.times and octave.times[-1] > self.age_s - ago_s:
                octave.times.pop()
                octave.squares.pop()

    def _warm_since_s(self) -> float:
        """The record before this is warm-up: its first part, and any far noisier than the rest."""
        since_s = _WARM_UP_SHARE * self.age_s
        if since_s > _LONGEST_WARM_UP_S:
            return _LONGEST_WARM_UP_S
        for octave in self._octaves:
            if 16 <= (count := len(octave.squares)) < _SQUARES_KEPT:
                squares = np.array(octave.squares)
                if squares[: count // 2].mean() > _WARM_UP_EXCESS * squares[count // 2 :].mean():
                    since_s = max(since_s, octave.times[count // 4])
        return since_s

    def forget_warm_up(self) -> None:
        self._since_s = self._warm_since_s()
        for index, octave in enumerate(self._octaves):
            span_s = 4 * (2 << index) * self._interval_s
            while octave.times and octave.times[0] - span_s < self._since_s:
                octave.times.popleft()
                octave.squares.popleft()

    def points(self) -> list[Point]:
        points = []
        for index, octave in enumerate(self._octaves):
            if count := len(octave.squares):
                squares = np.sort(np.array(octave.squares))
                mean = float(np.minimum(squares, _CLIP * squares[count // 2]).mean())
                if count == _SQUARES_KEPT:
                    mean = max(mean, octave.usual(mean, self.age_s, self._since_s))
                response = _response(2 << index, self._interval_s)
                tau_s = (2 << index) * self._interval_s
                points.append(Point(response, max(mean, 1e-30), 0.6 + 0.4 * count, tau_s))
        return points

    def save(self) -> dict[str, Any]:
        return {
            "age_s": self.age_s,
            "cycle": self.cycles.found and list(self.cycles.found),
            "octaves": [
                [list(values)[-_SQUARES_SAVED:] for values in (octave.times, octave.squares)]
                for octave in self._octaves
            ],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.age_s = float(saved["age_s"])
        if cycle := saved.get("cycle"):
            self.cycles.found = Cycle(*map(float, cycle))
        for octave, (times, squares) in zip(self._octaves, saved["octaves"], strict=True):
            for time_s, square in zip(times, squares, strict=True):
                octave.times.append(float(time_s))
                octave.squares.append(abs(float(square)))


@cache
def _response(length: int, interval_s: float) -> tuple[float, ...]:
    """The statistic's expectation per unit of each noise term, from generalised autocovariances."""
    points = min(length, 256)
    taps = np.repeat([-1.0, 3.0, -3.0, 1.0], points) / points
    weights = np.correlate(taps, taps, "full")
    step_s = length * interval_s / points
    lags = np.abs(np.arange(1 - len(taps), len(taps))) * step_s

    def wander(time_s: float) -> float:
        if time_s < step_s:  # it averages down as white noise does
            return 20 * max(4 * time_s / interval_s, 1.0) / length
        # Less its constant, which third differences would cancel only at a cost in precision.
        x = lags / time_s
        return max(float(weights @ ((1 + x) * np.expm1(-x) + x)), 0.0)

    frequency_noises = (
        -lags / 2,
        lags**2 * np.log(np.maximum(lags, 1e-9)) / (4 * math.log(2)),
        lags**3 / 4,
    )
    return (
        20 / length,
        *map(wander, WANDER_TIMES_S),
        *(float(weights @ covariance) for covariance in frequency_noises),
    )
