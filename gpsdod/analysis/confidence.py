"""Confidence intervals: a variance estimate is taken as χ² with an equivalent number of degrees
of freedom, which depends on the noise type α, where S_y(f) ∝ f^α.

α comes from the lag-1 autocorrelation (Riley and Greenhall, 2004). The degrees of freedom come from
the autocorrelation of the estimate's own terms (Greenhall and Riley, 2003, "Uncertainty of
stability variances based on finite differences"). Where that paper turns to tables for long sums,
this takes the same sum by quadrature. TOTDEV's are the fits in NIST SP 1065.
"""

import math

import numpy as np

from gpsdod.analysis.series import Array, Series
from gpsdod.analysis.statistics import STATISTICS, Statistic

ONE_SIGMA = 0.683
NOISE_NAMES = {2: "WPM", 1: "FPM", 0: "WFM", -1: "FFM", -2: "RWFM", -3: "FWFM", -4: "RRFM"}

_FEWEST_SAMPLES = 30
_MOST_SAMPLES = 20_000
_TOTAL_FITS = {0: (1.5, 0.0), -1: (1.17, 0.22), -2: (0.93, 0.36)}


def noise_type(series: Series, m: int, order: int) -> int:
    """Where too few samples are left at this τ, it is the type at the longest τ that has enough,
    unless the deviation's slope here shows a slower noise, which widens the interval.
    """
    known = max(1, min(m, len(series.phase_s) // _FEWEST_SAMPLES))
    while (alpha := _identify(series.phase_s[::known], order)) is None and known > 1:
        known //= 2
    alpha = 0 if alpha is None else alpha
    return alpha if known == m else min(alpha, _from_slope(series, m, order))


def _from_slope(series: Series, m: int, order: int) -> int:
    """For frequency noise the variance goes as τ^(−α−1). Both kinds of phase noise give 2."""
    shorter = m // 2
    before, here = STATISTICS["oadev" if order == 2 else "ohdev"].estimate(series, [shorter, m])
    if not (before.value > 0 and here.value > 0):
        return 2
    alpha = round(-1 - 2 * math.log(here.value / before.value) / math.log(m / shorter))
    return 2 if alpha > 0 else max(alpha, 2 - 2 * order)


def _identify(phase: Array, order: int) -> int | None:
    # From the first samples that exist: more would not change the answer.
    start = int(np.argmax(~np.isnan(phase[: 50 * _MOST_SAMPLES])))
    phase = phase[start : start + _MOST_SAMPLES]
    where = np.linspace(-1, 1, len(phase))
    present = ~np.isnan(phase)
    if np.count_nonzero(present[1:] & present[:-1]) < _FEWEST_SAMPLES - 1:
        return None
    phase = phase - phase[0]
    z = phase - np.polyval(np.polyfit(where[present], phase[present], 2), where)
    for differences in range(order + 1):
        products = z[1:] * z[:-1]
        if np.isnan(products).all() or not (variance := float(np.nanvar(z))):
            return None
        r1 = max((float(np.nanmean(products)) - float(np.nanmean(z)) ** 2) / variance, -0.99)
        delta = r1 / (1 + r1)
        if delta < 0.25 or differences == order:
            break
        z = np.diff(z)
    return min(2, max(2 - 2 * order, 2 - 2 * differences - round(2 * delta)))


def degrees_of_freedom(statistic: Statistic, alpha: int, m: int, terms: int) -> float:
    if statistic.label == "TOTDEV" and alpha in _TOTAL_FITS:
        slope, offset = _TOTAL_FITS[alpha]
        # The fits are for long τ, and cannot hold more than the terms themselves at short τ.
        plain = _edf(statistic, alpha, m, terms)
        return max(1.0, plain if m < 8 else slope * (terms + 1) / m - offset)
    if statistic.label == "TOTDEV":
        terms = max(1, terms - 2 * (m - 1))
    return _edf(statistic, alpha, m, terms)


def _edf(statistic: Statistic, alpha: int, m: int, terms: int) -> float:
    order, stride = statistic.order, m if statistic.overlapping else 1
    last = min(terms, (order + 1) * stride)
    # The correlation has cusps at whole multiples of τ, so the nodes crowd around those.
    offsets = np.unique(np.rint(np.geomspace(1, max(stride, 1), 200)))
    nodes = np.add.outer(np.arange(order + 2) * stride, np.concatenate([-offsets, [0], offsets]))
    lags = np.unique(nodes.clip(0, last))
    weights = [(-1) ** k * math.comb(2 * order, k) for k in range(2 * order + 1)]
    covariance = sum(
        weight * _phase_covariance(lags / stride + k - order, alpha, 1 if statistic.modified else m)
        for k, weight in enumerate(weights)
    )
    assert isinstance(covariance, np.ndarray)
    weighted = (1 - lags / terms) * (covariance / covariance[0]) ** 2
    return max(1.0, terms / float((weighted[1:] + weighted[:-1]) @ np.diff(lags)))


def _phase_covariance(t: Array, alpha: int, sharpness: int) -> Array:
    """Of phase averaged over 1/sharpness of τ, up to a factor; t is in units of τ."""
    if alpha <= 0 and sharpness > 32:
        return _power_law(t, alpha + 2)
    if alpha == 2:
        return np.maximum(1 - abs(t) * sharpness, 0)
    step = 1 / sharpness
    exact = 2 * _power_law(t, alpha) - _power_law(t - step, alpha) - _power_law(t + step, alpha)
    if alpha != 1:
        return exact
    # Far from the cusp that difference drowns in rounding, and its limit serves.
    far = abs(t) > 100 * step
    return np.where(far, -(2 * np.log(np.where(far, abs(t), 1)) + 3) * step**2, exact)


def _power_law(t: Array, alpha: int) -> Array:
    power: Array = abs(t) ** (3 - alpha)
    return power * np.log(np.where(t == 0, 1, abs(t))) if alpha % 2 else power


def interval(value: float, edf: float, confidence: float) -> tuple[float, float]:
    from scipy.special import chdtri

    tail = (1 - confidence) / 2
    return value * math.sqrt(edf / chdtri(edf, tail)), value * math.sqrt(
        edf / chdtri(edf, 1 - tail)
    )
