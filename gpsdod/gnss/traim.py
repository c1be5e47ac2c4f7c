"""Time receiver autonomous integrity monitoring (Gonthier and Masella, PTTI 1999).

Every satellite reads the same clock. With weights w = 1/σ², the solution is their weighted mean,
of variance σ₀² = 1/Σw.

Detection: satellite i's statistic is tᵢ = (readingᵢ − mean) / √(σᵢ² − σ₀²), the direction in which
its fault shows most. A fault is detected when any |tᵢ| passes T, set by the false-alarm rate.

Isolation: the worst satellite is dropped if the rest then agree and no other explains the fault
nearly as well.

Integrity level: the mean differs from the mean without i by sᵢ tᵢ, where sᵢ² = σ₋ᵢ² − σ₀². While
nothing is detected that is under sᵢ T, and the mean without a faulty i is wrong only by noise. So

    TIL = max over i of  sᵢ T + K √(σ₋ᵢ² + common²)

with K set by the missed-detection probability. The paper's level, sᵢ (T + K), leaves the noise out.
"""

import math
from collections.abc import Mapping
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

from gpsdod.gnss.settings import TraimSettings

Readings = Mapping[str, tuple[float, float]]  # by satellite: a value and its variance

_LONGEST_DOUBT_S = 60.0


class Fit(NamedTuple):
    value: float
    variance: float
    chi_square: float
    statistics: dict[str, float]  # |t| of the satellites used


class Verdict(NamedTuple):
    fit: Fit
    excluded: frozenset[str] = frozenset()
    alarm: bool = False  # detected and not isolated


@cache
def quantile(probability: float) -> float:
    """How many standard deviations a normal error passes, either way, with this probability."""
    return -NormalDist().inv_cdf(probability / 2)


def fit(readings: Readings) -> Fit:
    origin = next(iter(readings.values()))[0]
    total = weighted = 0.0
    for value, variance in readings.values():
        total += 1 / variance
        weighted += (value - origin) / variance
    mean, mean_variance = origin + weighted / total, 1 / total
    chi_square, statistics = 0.0, {}
    for name, (value, variance) in readings.items():
        square = (value - mean) ** 2
        chi_square += square / variance
        statistics[name] = math.sqrt(square / max(variance - mean_variance, 1e-12 * variance))
    return Fit(mean, mean_variance, chi_square, statistics)


def most_exclusions(count: int) -> int:
    """Those kept must be a majority. More than a few faults at once are not the satellites'."""
    return min((count - 1) // 2, max(count // 5, 3) if count >= 10 else 2)


class Traim:
    """The tests of one epoch."""

    def __init__(self, settings: TraimSettings) -> None:
        self._false_alarm = settings.false_alarm
        self._k = quantile(settings.missed_detection)
        # The likelihood ratio between two suspects that makes the wrong choice as rare as a miss.
        self._distinct = -2 * math.log(settings.missed_detection)

    def threshold(self, count: int) -> float:
        return quantile(self._false_alarm / count)

    def agrees(self, found: Fit) -> bool:
        return max(found.statistics.values()) <= self.threshold(len(found.statistics))

    def check(self, readings: Readings, allowed: int) -> Verdict:
        """Exclude at most `allowed` satellites."""
        whole = found = fit(readings)
        if self.agrees(whole):
            return Verdict(whole)
        kept = dict(readings)
        for _ in range(min(allowed, len(kept) - 2)):
            statistics = found.statistics
            worst, runner_up = sorted(statistics, key=statistics.__getitem__, reverse=True)[:2]
            del kept[worst]
            found = fit(kept)
            if self.agrees(found):
                if statistics[worst] ** 2 - statistics[runner_up] ** 2 < self._distinct:
                    break
                return Verdict(found, frozenset(readings.keys() - kept.keys()))
        return Verdict(whole, alarm=True)

    def level(self, readings: Readings, verdict: Verdict, common: float = 0.0) -> float | None:
        """The integrity level, in the readings' unit. One satellite has none."""
        found = verdict.fit
        if len(found.statistics) < 2:
            return None
        heaviest = min(readings[name][1] for name in found.statistics)
        without = 1 / (1 / found.variance - 1 / heaviest)
        slope = math.sqrt(without - found.variance)
        level = slope * self.threshold(len(found.statistics))
        level += self._k * math.sqrt(without + common**2)
        if verdict.alarm:  # all that is left is that some satellite is right
            level += max(abs(readings[name][0] - found.value) for name in found.statistics)
        return level

    def fault_only_level(self, count: int, sigma: float) -> float:
        """The paper's level, for satellites of equal weight."""
        return (self.threshold(count) + self._k) * sigma / math.sqrt(count * (count - 1))


class Monitor:
    """Keeps an excluded satellite out until it has agreed with the others for a while.

    Among many bad ranges, a few agree now and then by chance. So it is an alarm when most of the
    satellites have lately been excluded, and an alarm that came more than once is ended only by
    as long an agreement, of up to a minute.
    """

    def __init__(self, settings: TraimSettings) -> None:
        self.traim = Traim(settings)
        self._readmit_s = settings.readmit_after
        self._suspect_at_s: dict[str, float] = {}
        self._quorum = 0  # the satellites that it takes to end an alarm
        self._trouble_s: tuple[float, float] | None = None  # the first and last of recent alarms

    def suspect(self, satellite: str, now_s: float) -> None:
        self._suspect_at_s[satellite] = now_s

    def clear(self) -> None:
        self._suspect_at_s.clear()
        self._quorum, self._trouble_s = 0, None

    def check(self, readings: Readings, now_s: float) -> Verdict:
        if len(readings) < self._quorum:  # losing the satellites that showed a fault mends nothing
            return Verdict(fit(readings), alarm=True)
        verdict = self._check(readings, now_s)
        self._quorum = min(len(readings), 3) if verdict.alarm else 0
        first_s, last_s = self._trouble_s or (now_s, now_s)
        if not 0 <= now_s - last_s <= _LONGEST_DOUBT_S:
            first_s = last_s = now_s
        if verdict.alarm:
            self._trouble_s = first_s, now_s
            return verdict
        suspects = len(self._suspect_at_s.keys() & readings.keys())
        if now_s - last_s < last_s - first_s or suspects > max(len(readings) / 2, 2):
            return Verdict(fit(readings), alarm=True)
        return verdict

    def _check(self, readings: Readings, now_s: float) -> Verdict:
        allowed = most_exclusions(len(readings))
        self._suspect_at_s = {
            name: at_s
            for name, at_s in self._suspect_at_s.items()
            if 0 <= now_s - at_s <= self._readmit_s
        }
        held = self._suspect_at_s.keys() & readings.keys()
        if 0 < len(held) <= allowed:
            trusted = {name: reading for name, reading in readings.items() if name not in held}
            verdict = self.traim.check(trusted, allowed - len(held))
            if not verdict.alarm:
                return self._remember(verdict, held, readings, now_s)
        verdict = self.traim.check(readings, allowed)
        return verdict if verdict.alarm else self._remember(verdict, set(), readings, now_s)

    def _remember(
        self, verdict: Verdict, held: set[str], readings: Readings, now_s: float
    ) -> Verdict:
        found = verdict.fit
        for name in held:
            value, variance = readings[name]
            near = self.traim.threshold(len(readings)) / 2 * math.sqrt(variance + found.variance)
            if abs(value - found.value) > near:
                self.suspect(name, now_s)
        for name in verdict.excluded:
            self.suspect(name, now_s)
        return verdict._replace(excluded=verdict.excluded | held) if held else verdict
