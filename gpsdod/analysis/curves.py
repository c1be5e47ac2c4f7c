"""A statistic over a range of averaging times."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gpsdod.analysis.confidence import degrees_of_freedom, interval, noise_type
from gpsdod.analysis.series import Series
from gpsdod.analysis.statistics import STATISTICS

SPACINGS = ("octave", "decade", "dense")


class Point(NamedTuple):
    tau_s: float
    value: float
    terms: int
    low: float | None = None
    high: float | None = None
    alpha: int | None = None


def spaced_factors(series: Series, name: str, spacing: str = "octave") -> list[int]:
    """Averaging factors for as far as the record supports the statistic."""
    longest = max(1, int((len(series.phase_s) - 1) * STATISTICS[name].reach))
    factors: Iterable[int]
    if spacing == "octave":
        factors = (2**power for power in range(40))
    elif spacing == "decade":
        factors = (step * 10**power for power in range(12) for step in (1, 2, 4))
    else:
        factors = {round(10 ** (step / 50)) for step in range(500)}
    return sorted(m for m in factors if m <= longest)


def curve(
    series: Series, name: str, factors: Iterable[int], confidence: float | None = None
) -> Iterator[Point]:
    """Leaves out the factors at which the record has no terms."""
    statistic, rising = STATISTICS[name], sorted(set(factors))
    for m, (value, terms) in zip(rising, statistic.estimate(series, rising), strict=True):
        if not (terms and np.isfinite(value)):
            continue
        tau_s = float(f"{m * series.interval_s:.15g}")
        if confidence is None or not statistic.order:
            yield Point(tau_s, value, terms)
            continue
        alpha = noise_type(series, m, statistic.order)
        edf = degrees_of_freedom(statistic, alpha, m, terms)
        yield Point(tau_s, value, terms, *interval(value, edf, confidence), alpha)
