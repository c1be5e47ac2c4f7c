"""Measures the tuning law, by holding the actuator at five codes in turn.

Each dwell gives one frequency: the slope of the phase, with wild pulses left out. Then

    frequency = a + b·t + c·t² + d·t³ + slope·n + curvature·n²

is fitted over the dwells, with n the code's distance from the middle of the test. The codes change
much faster than the polynomial can, so offset, ageing and warm-up do not leak into the law. The
uncertainties come from the residuals, and so include the wander of the oscillator and reference.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpsdod.errors import GpsdodError, InputError
from gpsdod.model.actuator import TuningLaw

Array = NDArray[np.float64]

SHORTEST_S = 300.0
LONGEST_S = 86_400.0

# Each code is followed by its mirror image, which brings the phase back.
_LEVELS = (1.0, -1.0, -0.5, 0.5, 0.0, -1.0, 1.0, 0.5, -0.5, 0.0) * 3
_SETTLING = 0.2  # of each dwell, left for the filter after the DAC
_FEWEST_SAMPLES = 4
_FEWEST_DWELLS = 20
_PATIENCE_S = 60.0
_USUAL_S = 600.0
_USUAL_SPAN = 0.5
_LEAST_SPAN = 0.1
_USEFUL_SWING = 5e-9  # a narrower range, such as a rubidium's, is covered whole
_WANTED_UNCERTAINTY = 0.015
_MOST_LONGER = 6.0
_STUDENT_95 = 2.18  # for the fewest degrees of freedom that are accepted
_WORST_UNCERTAINTY = 0.05


class _Dwell(NamedTuple):
    t_s: float
    code: int
    frequency: float


@dataclass(frozen=True, slots=True)
class Calibration:
    """Slope and curvature are per code and per code², at `middle`. Uncertainties are 95 %."""

    law: TuningLaw
    before: TuningLaw
    middle: int
    slope: float
    slope_uncertainty: float
    curvature: float
    curvature_uncertainty: float
    points: tuple[tuple[float, float], ...]  # what the law gives, and what was measured

    def summary(self) -> dict[str, float]:
        limits = self.law.limits()
        return {
            "code": self.middle,
            "slope": self.slope,
            "slope_uncertainty": self.slope_uncertainty,
            "slope_ratio": self.slope / _slope_at(self.before, self.middle),
            "curvature": self.curvature,
            "curvature_uncertainty": self.curvature_uncertainty,
            "curvature_used": self.law.curvature != 0,
            "range": limits.maximum - limits.minimum,
        }


class Calibrator:
    """Call `step` once an epoch and write the code that it returns, until it is `done`."""

    def __init__(
        self,
        law: TuningLaw,
        code: int,
        span: float | None = None,
        duration_s: float | None = None,
        interval_s: float = 1.0,
    ) -> None:
        """`span` is the share of the range to cover, around `code`.

        Without `duration_s`, a longer second pass follows a first that was not precise enough.
        """
        self._may_repeat = duration_s is None
        duration_s = _USUAL_S * interval_s if duration_s is None else duration_s
        shortest_s = SHORTEST_S * interval_s
        if not shortest_s <= duration_s <= LONGEST_S:
            raise InputError(f"the duration must be from {shortest_s:g} s to {LONGEST_S:g} s")
        if span is not None and not 0 < span <= 1:
            raise InputError("the span must be above 0 and at most 1")
        self.start_code = code
        self.progress = 0.0
        self.done = False
        self._law = law
        self._codes = _test_codes(law, code, span)
        self._pass_from_s, self._end_s = 0.0, duration_s
        self._dwell_s = duration_s / len(_LEVELS)
        self._interval_s = interval_s
        self._first_s: float | None = None
        self._index = 0
        self._t_s = self._heard_s = self._steady_s = 0.0
        self._samples: list[tuple[float, float]] = []
        self._dwells: list[_Dwell] = []
        self._time_at: dict[int, float] = {}
        self._outcome: Calibration | str | None = None

    def step(self, t_s: float, phase_s: float | None, continuous: bool, held_code: int) -> int:
        """`held_code` is what the actuator has held since the last step."""
        self._first_s = t_s if self._first_s is None else self._first_s
        elapsed_s, self._t_s = t_s - self._first_s - self._t_s, t_s - self._first_s
        self._time_at[held_code] = self._time_at.get(held_code, 0.0) + elapsed_s
        self.progress = min(self._t_s / self._end_s, 1.0)
        if self._outcome is None:
            self._observe(phase_s, continuous, held_code)
        if self._outcome is None:
            return self._codes[self._index]
        code = self._code_that_unwinds()
        self.done = code == self.start_code
        return code

    def result(self) -> Calibration:
        if not isinstance(self._outcome, Calibration):
            raise GpsdodError(self._outcome or "the calibration has not finished")
        return self._outcome

    def _observe(self, phase_s: float | None, continuous: bool, held_code: int) -> None:
        t_s, code = self._t_s, self._codes[self._index]
        if held_code != code or not continuous:
            self._samples.clear()
            self._steady_s = t_s
        elif phase_s is not None:
            self._heard_s = t_s
            if t_s - self._steady_s >= _SETTLING * self._dwell_s:
                self._samples.append((t_s, phase_s))
        if t_s - self._heard_s > _PATIENCE_S * self._interval_s:
            cause = "no trusted phase reading came" if held_code == code else "no code was taken"
            self._outcome = f"{cause} for {t_s - self._heard_s:.0f} s: see `gpsdod status`"
        elif t_s >= self._pass_from_s + (self._index + 1) * self._dwell_s:
            if len(self._samples) >= _FEWEST_SAMPLES:
                times_s, phases_s = np.array(self._samples).T
                self._dwells.append(_Dwell(times_s.mean(), code, _frequency(times_s, phases_s)))
            self._samples.clear()
            self._steady_s = t_s
            self._index += 1
            if self._index == len(self._codes):
                self._finish_pass()

    def _finish_pass(self) -> None:
        outcome = _calibration(self._law, self._dwells, self._codes)
        if isinstance(outcome, str):
            self._outcome = outcome
            return
        slope, error = outcome.slope, outcome.slope_uncertainty
        share = error / abs(slope) if slope else math.inf
        if self._may_repeat and _WANTED_UNCERTAINTY < share < 0.5:
            self._may_repeat, self._index, self._dwells = False, 0, []
            self._dwell_s *= min(1.5 * share / _WANTED_UNCERTAINTY, _MOST_LONGER)
            self._pass_from_s = self._t_s
            self._end_s = self._t_s + self._dwell_s * len(_LEVELS)
        elif share < _WORST_UNCERTAINTY:
            self._outcome = outcome
        else:
            self._outcome = (
                f"the slope is {slope:.2e} ± {error:.1e} per code, which is too uncertain: check "
                "that the actuator reaches the oscillator, or use a larger --span or --duration"
            )

    def _code_that_unwinds(self) -> int:
        """A curved law leaves phase behind, which the loop would take hours to slew out."""
        if not isinstance(self._outcome, Calibration) or self._t_s > 1.5 * self._end_s:
            return self.start_code
        law = self._outcome.law
        start = law.frequency(self.start_code)
        added_s = sum((law.frequency(code) - start) * s for code, s in self._time_at.items())
        code = law.code(start - added_s / self._interval_s)
        if abs(code - self.start_code) <= 1:
            return self.start_code
        return min(max(code, min(self._codes)), max(self._codes))


def _test_codes(law: TuningLaw, code: int, span: float | None) -> list[int]:
    """Around `code` where there is room, since the phase then comes back by itself."""
    width = law.highest - law.lowest
    useful_span = 2 * _USEFUL_SWING / abs(law.slope * width)
    span = span or min(max(useful_span, _USUAL_SPAN), 1.0)
    least_span = min(max(useful_span, _LEAST_SPAN), _USUAL_SPAN)
    room = max(min(code - law.lowest, law.highest - code), least_span * width / 2)
    reach = int(min(span * width / 2, room))
    if reach < 2:
        raise InputError("the span covers too few codes")
    middle = min(max(code, law.lowest + reach), law.highest - reach)
    return [middle + round(level * reach) for level in _LEVELS]


def _ordinary(residuals: Array) -> NDArray[np.bool_]:
    """Within about five standard deviations."""
    distances = np.abs(residuals - np.median(residuals))
    return np.asarray(distances <= 7.5 * np.median(distances) + 1e-18)


def _frequency(times_s: Array, phases_s: Array) -> float:
    times_s = times_s - times_s[0]
    phases_s = phases_s - np.sort(phases_s)[len(phases_s) // 2]
    phases_s -= np.round(phases_s)
    lag = max(len(times_s) // 3, 1)
    rough = np.median((phases_s[lag:] - phases_s[:-lag]) / (times_s[lag:] - times_s[:-lag]))
    kept = _ordinary(phases_s - rough * times_s)
    return float(np.polyfit(times_s[kept], phases_s[kept], 1)[0])


def _fit(design: Array, frequencies: Array) -> tuple[Array, Array, Array]:
    """The coefficients, their uncertainties, and the residuals."""
    inverse = np.linalg.pinv(design, 1e-9)
    coefficients = inverse @ frequencies
    residuals = frequencies - design @ coefficients
    variance = residuals @ residuals / (design.shape[0] - design.shape[1])
    return coefficients, _STUDENT_95 * np.sqrt(variance * (inverse**2).sum(axis=1)), residuals


def _calibration(before: TuningLaw, dwells: list[_Dwell], codes: list[int]) -> Calibration | str:
    """The result, or why there is none."""
    if len(dwells) < _FEWEST_DWELLS or len({dwell.code for dwell in dwells}) < 3:
        return "too many readings were missing: see `gpsdod status`"
    middle, reach = (min(codes) + max(codes)) // 2, (max(codes) - min(codes)) / 2
    times_s, _, frequencies = np.array(dwells).T
    levels = np.array([dwell.code - middle for dwell in dwells]) / reach
    drift = np.vander(2 * times_s / times_s[-1] - 1, 4)
    # What a parabola cannot follow, such as an S, is part of the law and must not count as noise.
    parabola, higher = np.vander(levels, 3), np.column_stack([levels**3, levels**4])
    higher -= parabola @ np.linalg.pinv(parabola) @ higher
    design = np.column_stack([levels, levels**2, higher, drift])
    coefficients, uncertainties, residuals = _fit(design, frequencies)
    slope, curvature = (coefficients[:2] / (reach, reach**2)).tolist()
    slope_error, curvature_error = (uncertainties[:2] / (reach, reach**2)).tolist()
    significant = abs(curvature) > 1.5 * curvature_error
    law = _law_through(before, middle, slope, curvature if significant else 0.0)
    measured = law.frequency(middle) + design[:, :4] @ coefficients[:4] + residuals
    points = tuple((law.frequency(d.code), float(y)) for d, y in zip(dwells, measured, strict=True))
    return Calibration(law, before, middle, slope, slope_error, curvature, curvature_error, points)


def _law_through(before: TuningLaw, middle: int, slope: float, curvature: float) -> TuningLaw:
    """A parabola that would turn over within the range is no model of it: use the line."""
    at_centre = slope + 2 * curvature * (before.centre - middle)
    law = replace(before, slope=at_centre, curvature=curvature)
    if all(_slope_at(law, code) * slope > 0.1 * slope**2 for code in (law.lowest, law.highest)):
        return law
    return replace(before, slope=slope, curvature=0.0)


def _slope_at(law: TuningLaw, code: int) -> float:
    return law.slope + 2 * law.curvature * (code - law.centre)
