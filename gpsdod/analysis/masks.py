"""The limits of ITU-T G.8272 for primary reference time clocks, and a record's verdict on them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpsdod.analysis.curves import curve
from gpsdod.analysis.series import Series

# TDEV is only judged where the record is this many times longer than τ.
_TDEV_PERIODS = 12


@dataclass(frozen=True)
class Mask:
    label: str
    time_error_s: float
    mtie_corner_s: float
    tdev_floor_s: float
    tdev_corner_s: float
    tdev_end_s: float

    def mtie_s(self, tau_s: float) -> float:
        return (25 + 0.275 * tau_s) * 1e-9 if tau_s <= self.mtie_corner_s else self.time_error_s

    def tdev_s(self, tau_s: float) -> float:
        return self.tdev_floor_s * min(max(tau_s, 100), self.tdev_corner_s) / 100


MASKS = {
    "prtc-a": Mask("PRTC-A", 100e-9, 273, 3e-9, 1000, 10_000),
    "prtc-b": Mask("PRTC-B", 40e-9, 54.5, 1e-9, 500, 100_000),
}


@dataclass(frozen=True)
class Check:
    """One limit, where the record comes nearest to it or exceeds it most."""

    value_s: float
    limit_s: float
    tau_s: float | None = None
    judged_s: tuple[float, float] | None = None  # the range of τ that the record covers

    @property
    def passed(self) -> bool:
        return self.value_s <= self.limit_s


@dataclass(frozen=True)
class Verdict:
    checks: dict[str, Check | None]  # None where the record cannot tell

    @property
    def result(self) -> str:
        if any(check and not check.passed for check in self.checks.values()):
            return "fail"
        return "pass" if all(self.checks.values()) else "incomplete"


def judge(series: Series, mask: Mask, has_time_error: bool = True) -> Verdict:
    """Uses its own averaging times, so that the verdict does not depend on those being shown."""
    interval_s, last = series.interval_s, len(series.phase_s) - 1
    # MTIE never falls, so beyond the slope only the whole record matters.
    slope = min(last, math.floor(mask.mtie_corner_s / interval_s))
    on_slope = np.rint(np.linspace(1, slope, min(slope, 300))).astype(int).tolist()
    beyond = _spread(slope + 1, last, per_decade=3)
    tdev_last = min(last // _TDEV_PERIODS, math.floor(mask.tdev_end_s / interval_s))
    corners = [round(tau_s / interval_s) for tau_s in (100, mask.tdev_corner_s)]
    tdev_factors = _spread(1, tdev_last, per_decade=20) + [m for m in corners if 0 < m <= tdev_last]
    largest = Check(float(np.nanmax(np.abs(series.phase_s))), mask.time_error_s)
    return Verdict(
        {
            "time_error": largest if has_time_error else None,
            "mtie": _worst(series, "mtie", on_slope + beyond, mask.mtie_s),
            "tdev": _worst(series, "tdev", tdev_factors, mask.tdev_s),
        }
    )


def _spread(first: int, last: int, per_decade: int) -> list[int]:
    if last < first:
        return []
    count = 2 + math.ceil(per_decade * math.log10(last / first))
    return [round(m) for m in np.geomspace(first, last, count).tolist()]


def _worst(
    series: Series, name: str, factors: list[int], limit_s: Callable[[float], float]
) -> Check | None:
    # The masks start at 0.1 s.
    points = list(curve(series, name, [m for m in factors if m * series.interval_s >= 0.1]))
    if not points:
        return None
    worst = max(points, key=lambda point: point.value / limit_s(point.tau_s))
    judged_s = (points[0].tau_s, points[-1].tau_s)
    return Check(worst.value, limit_s(worst.tau_s), worst.tau_s, judged_s)
