"""A Kalman filter for everything in the carrier steps that is not the receiver's clock.

For each satellite over one tick, with M the thin-shell mapping and (n, e) the pierce point:

    δI   = δ(M (V + Gₙ n + Gₑ e)) + local rate                   the ionosphere
    step = clock − δI + δ(wet mapping) wet − δ(direction)·position + orbit rate + noise
    half of code minus carrier, or the two-carrier delay = ΣδI + arc bias + multipath + noise

The clock's step is free at every tick, so the clock is measured and never smoothed. The local rate
and the orbit rate are Gauss-Markov and belong to one satellite. They keep the filter from believing
its own sky model, which is what makes such filters diverge on noisy code.
"""

import math
from collections.abc import Iterable, Mapping
from copy import deepcopy
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpsdod.gnss.carrier.arcs import Phase, minus
from gpsdod.gnss.carrier.noise import TICK_S, Noise
from gpsdod.gnss.sight import Sight
from gpsdod.model.signals import L1_HZ
from gpsdod.predict.atmosphere.wavelet import Array

StateIndices = NDArray[np.int_]  # where each satellite's states begin

# Shared states, then four for each satellite. Rates are metres per tick.
_PAST, _STEP, _VERTICAL, _TREND, _NORTH, _EAST, _WET = range(7)
_POSITION = slice(7, 10)
_SHARED = 10
_ORBIT, _LOCAL, _DELAY, _MULTIPATH = range(4)
_OWN = 4

# Gauss-Markov states: standard deviation, and correlation time in seconds.
_TREND_MODEL = 1.5e-3, 40_000
_GRADIENT_MODEL = 0.2, 40_000
_WET_MODEL = 0.1, 200_000
# Galileo is uploaded every hour or so and GPS daily, and its broadcast error is a third as large.
_ORBIT_RATES_M, _ORBIT_S = {"G": 1.2e-3, "E": 0.4e-3, "C": 1.2e-3}, 3600
_LOCAL_MODEL = 1.4e-3, 900
_MULTIPATH_SHARE, _MULTIPATH_S = 0.12, 600
_WALK_M = 1e-3  # per root tick, of the vertical delay and of each slant delay
_CREEP_M = 2e-4  # per root tick, of the position: 1 cm in a day
_REVISE_S = 40_000  # older errors of the clock are left to the code tie
_NIGHT_M = 1.0
_QUIET_VERTICAL_M = 3.0  # a thicker ionosphere is rougher in proportion
_CODE_TRUST = 0.12  # of its tick-to-tick variance: the carrier's noise is overstated as much
_DUAL_M = 0.004
_DUAL_ROUGHNESS = 3.0
_UNKNOWN_M = 10.0
_STRAY_SIGMAS = 4.5
_SHELL = 0.94


class Estimate(NamedTuple):
    clock_m: float  # the change over this tick, with the revision
    revision_m: float  # of earlier ticks
    troposphere_m: float  # the part of the change that corrects the troposphere model


class _Track(NamedTuple):
    source: tuple[int, float]  # the arc, and the second frequency or 0
    level_m: float


class SkyFilter:
    def __init__(self, noise: Noise, hears_code: bool = True) -> None:
        self.rates_m_s: dict[str, float] = {}  # what each satellite's step is expected to add
        self.straying: set[str] = set()  # too slowly for one epoch's screening to see
        self.hears_code = hears_code
        self._noise, self._dual = noise, False
        self._names: list[str] = []
        self._tracks: dict[str, _Track] = {}
        self._x = np.zeros(_SHARED)
        self._x[_VERTICAL] = _NIGHT_M
        self._p = np.diag(np.square([0, 0, 3.0, _TREND_MODEL[0], 0.5, 0.5, 0.1, 0, 0, 0]))

    def with_second_frequency(self) -> "SkyFilter":
        """A copy that measures the ionosphere by two carriers wherever it can."""
        twin = deepcopy(self, {id(self._noise): self._noise})
        twin._dual = True
        return twin

    @property
    def position_m(self) -> Array:
        """The antenna, less the position that the steps assume. A view, which may be changed."""
        return self._x[_POSITION]

    @property
    def position_covariance(self) -> Array:
        return self._p[_POSITION, _POSITION]

    def doubt_position(self, covariance: Array) -> None:
        self._x[_POSITION] = self._p[_POSITION] = self._p[:, _POSITION] = 0
        self._p[_POSITION, _POSITION] = covariance

    def begin(self, modelled: Iterable[tuple[Sight, float]]) -> None:
        """Start from half of a model's slant delays: the broadcast one is often twice the truth."""
        vertical_m = median(delay_m / _shell(seen)[0] for seen, delay_m in modelled)
        self._x[_VERTICAL] = max(vertical_m / 2, _NIGHT_M)

    def variance(self, phase: Phase) -> float:
        """Of a tick's step, for weighting."""
        measured = self._dual and phase.dual_m is not None
        return self._noise.lasting(phase.pair.satellite, phase.sine, measured)

    def slant_m(self, seen: Sight) -> float:
        """The whole ionospheric delay, as far as the sky model knows it."""
        mapping, north, east = _shell(seen)
        vertical, _, by_north, by_east = self._x[_VERTICAL : _EAST + 1].tolist()
        return float(max(mapping * vertical + north * by_north + east * by_east, 0.0))

    def update(
        self, visible: Mapping[str, Phase], pairs: Mapping[str, tuple[Phase, Phase]], span_s: float
    ) -> Estimate | None:
        """`pairs` holds both ends of the tick, for the satellites that did not slip in it."""
        self._resize(visible)
        self.straying = set()
        ticks = span_s / TICK_S
        names, ends = list(pairs), list(pairs.values())
        starts = np.array([_SHARED + _OWN * self._names.index(name) for name in names], dtype=int)
        ionosphere, errors = self._design(ends, starts, ticks)
        estimate = self._measure_steps(pairs, errors, ticks) if pairs else None
        self._advance(visible, starts, ionosphere, span_s)
        if estimate is None:
            return None
        if self.hears_code:
            self._measure_delays(pairs, starts)
        self.rates_m_s.update(zip(names, (errors @ self._x / span_s).tolist(), strict=True))
        revision_m, self._x[_PAST] = float(self._x[_PAST]), 0.0
        return estimate._replace(clock_m=estimate.clock_m + revision_m, revision_m=revision_m)

    def _roughness(self) -> float:
        thickness = max(float(self._x[_VERTICAL]) / _QUIET_VERTICAL_M, 1.0)
        return min(thickness, 10.0) * (_DUAL_ROUGHNESS if self._dual else 1.0)

    def _resize(self, visible: Mapping[str, Phase]) -> None:
        """Drop the satellites that have set, and add those that have risen."""
        kept = [name for name in self._names if name in visible]
        risen = [name for name in visible if name not in kept]
        if not risen and len(kept) == len(self._names):
            return
        index = list(range(_SHARED))
        for name in kept:
            start = _SHARED + _OWN * self._names.index(name)
            index += range(start, start + _OWN)
        sigmas = np.ravel([self._own_sigmas(visible[name]) for name in risen])
        covariance = np.diag(np.concatenate([np.zeros(len(index)), sigmas**2]))
        covariance[: len(index), : len(index)] = self._p[np.ix_(index, index)]
        self._x, self._p = np.concatenate([self._x[index], 0 * sigmas]), covariance
        self._names = kept + risen
        self.rates_m_s = {name: rate for name, rate in self.rates_m_s.items() if name in kept}
        self._tracks = {name: track for name, track in self._tracks.items() if name in kept}

    def _own_sigmas(self, phase: Phase) -> tuple[float, float, float, float]:
        local_m = _LOCAL_MODEL[0] * self._roughness() * _shell(phase.sight)[0]
        multipath = _MULTIPATH_SHARE * _CODE_TRUST * self._noise.code_variance
        return (
            _ORBIT_RATES_M[phase.pair.satellite[0]],
            local_m,
            0.0,
            math.sqrt(multipath) / phase.sine,
        )

    def _design(
        self, ends: list[tuple[Phase, Phase]], starts: StateIndices, ticks: float
    ) -> tuple[Array, Array]:
        """How the states make each satellite's δI, and all of its step but the clock."""
        ionosphere = np.zeros((len(ends), len(self._x)))
        errors = np.zeros_like(ionosphere)
        for row, ((first, last), start) in enumerate(zip(ends, starts.tolist(), strict=True)):
            shell, scale = _shell(last.sight), (L1_HZ / last.pair.first.frequency_hz) ** 2
            mapping, north, east = (scale * x for x in minus(shell, _shell(first.sight)))
            ionosphere[row, _VERTICAL : _EAST + 1] = mapping, scale * shell[0] * ticks, north, east
            ionosphere[row, start + _LOCAL] = errors[row, start + _ORBIT] = ticks
            errors[row, _WET] = last.wet_mapping - first.wet_mapping
            errors[row, _POSITION] = minus(first.sight.direction, last.sight.direction)
        return ionosphere, errors - ionosphere

    def _measure_steps(
        self, pairs: Mapping[str, tuple[Phase, Phase]], errors: Array, ticks: float
    ) -> Estimate:
        steps_m = np.array([last.carrier_m - first.carrier_m for first, last in pairs.values()])
        variances = np.array([self.variance(last) for _, last in pairs.values()])
        weights = 1 / variances / np.sum(1 / variances)
        mean_m = float(weights @ steps_m)
        self._restart(_STEP, 0.0)
        design = errors.copy()
        design[:, _STEP] = 1
        variances *= ticks
        strays = self._strays(design, steps_m - mean_m, variances)
        self.straying = {name for name, stray in zip(pairs, strays, strict=True) if stray}
        self._correct(design, steps_m - mean_m, np.where(strays, _UNKNOWN_M**2, variances))
        # From here on, what is learned about this step is a revision of the past.
        self._p[_PAST] += self._p[_STEP]
        self._p[:, _PAST] += self._p[:, _STEP]
        wet_m = float(weights @ errors[:, _WET] * self._x[_WET])
        return Estimate(mean_m + float(self._x[_STEP]), 0.0, -wet_m)

    def _strays(self, design: Array, measured: Array, variances: Array) -> NDArray[np.bool_]:
        """The steps that the filter and the other satellites contradict, while they are few."""
        strays = np.zeros(len(measured), dtype=bool)
        misses, expected = measured - design @ self._x, design @ self._p @ design.T
        for _ in range((len(measured) - 1) // 3):
            inverse = np.linalg.inv(expected + np.diag(variances + strays * _UNKNOWN_M**2))
            scores = np.abs(inverse @ misses) / np.sqrt(np.diag(inverse))
            if scores.max() < _STRAY_SIGMAS:
                break
            strays[scores.argmax()] = True
        return strays

    def _advance(
        self, visible: Mapping[str, Phase], starts: StateIndices, ionosphere: Array, span_s: float
    ) -> None:
        rough, ticks = self._roughness(), span_s / TICK_S
        shared = [(0.0, _REVISE_S), (0.0, 1e-9), (0.0, math.inf)]
        shared += [(rough * s, t) for s, t in (_TREND_MODEL, _GRADIENT_MODEL, _GRADIENT_MODEL)]
        shared += [_WET_MODEL, *[(0.0, math.inf)] * 3]
        sigmas, times_s = map(list, zip(*shared, strict=True))
        for name in self._names:
            sigmas += self._own_sigmas(visible[name])
            times_s += _ORBIT_S, _LOCAL_MODEL[1], math.inf, _MULTIPATH_S
        kept = np.exp(-span_s / np.array(times_s))
        added = np.square(sigmas) * (1 - kept**2)
        added[_VERTICAL] = added[_SHARED + _DELAY :: _OWN] = _WALK_M**2 * ticks
        if self.position_covariance.any():
            added[_POSITION] = _CREEP_M**2 * ticks
        transition = np.diag(kept)
        transition[_VERTICAL, _TREND] = min(ticks, 100)
        transition[starts + _DELAY] += ionosphere
        self._x = transition @ self._x
        self._p = transition @ self._p @ transition.T + np.diag(added)
        self._p[_PAST, _PAST] = 0  # only its covariances are used

    def _measure_delays(
        self, pairs: Mapping[str, tuple[Phase, Phase]], starts: StateIndices
    ) -> None:
        design = np.zeros((len(pairs), len(self._x)))
        levels_m, variances, code_changes_m = [], [], []
        for row, (name, (first, last)) in enumerate(pairs.items()):
            start, second = int(starts[row]), last.pair.second
            design[row, start + _DELAY] = 1
            if self._dual and second is not None and last.dual_m is not None:
                track = _Track((last.arc, second.frequency_hz), last.dual_m)
                variance = (_DUAL_M / last.sine) ** 2
                gate_m = 0.0 if second.lost_lock else 0.1 + 3 * math.sqrt(variance)
            else:
                sum_m = last.divergence_sum_m - first.divergence_sum_m
                track = _Track((last.arc, 0.0), sum_m / (last.epochs - first.epochs))
                design[row, start + _MULTIPATH] = 1
                variance = _CODE_TRUST * self._noise.code_variance / last.sine**2
                gate_m = 0.5 + 4 * math.sqrt(self._noise.code_variance) / last.sine
            before, self._tracks[name] = self._tracks.get(name), track
            unbroken = before is not None and before.source == track.source
            if before is not None and unbroken:
                code_changes_m.append((track.level_m - before.level_m) * last.sine)
            if not unbroken or abs(track.level_m - design[row] @ self._x) > gate_m:
                self._restart(start + _DELAY, track.level_m)
            levels_m.append(track.level_m)
            variances.append(variance)
        if not self._dual:
            self._noise.learn_code(code_changes_m)
        self._correct(design, np.array(levels_m), np.array(variances))

    def _restart(self, state: int, value: float) -> None:
        self._p[state] = self._p[:, state] = 0
        self._x[state], self._p[state, state] = value, _UNKNOWN_M**2

    def _correct(self, design: Array, measured: Array, variances: Array) -> None:
        spread = design @ self._p
        gain = np.linalg.solve(spread @ design.T + np.diag(variances), spread).T
        self._x += gain @ (measured - design @ self._x)
        self._p -= gain @ spread
        self._p = (self._p + self._p.T) / 2


def _shell(seen: Sight) -> tuple[float, float, float]:
    """Slant over vertical delay, and the same times the pierce point's north and east in 10°."""
    elevation, azimuth = seen.elevation, seen.azimuth
    zenith = math.asin(_SHELL * math.cos(elevation))
    mapping = 1 / math.cos(zenith)
    reach = mapping * (math.pi / 2 - elevation - zenith) / math.radians(10)
    return mapping, reach * math.cos(azimuth), reach * math.sin(azimuth)
