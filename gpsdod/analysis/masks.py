"""The limits of ITU-T G.8272 and G.8272.1 for primary reference time clocks, and a verdict.

One point beyond a limit is a failure. A pass also needs a record that could have shown one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpsdod.analysis.curves import curve
from gpsdod.analysis.series import Series

# TDEV is only judged where the record is this many times longer than τ.
_TDEV_PERIODS = 12
_MOST_MISSING = 0.01
_LONGEST_INTERVAL_S = 1.0  # the limits hold for every pulse


class _Piece(NamedTuple):
    """Up to this τ, the limit is base + slope·τ."""

    end_s: float
    base_ns: float
    slope_ns_per_s: float = 0.0


def _limit_s(pieces: Sequence[_Piece], tau_s: float) -> float:
    piece = next((piece for piece in pieces if tau_s <= piece.end_s), pieces[-1])
    return (piece.base_ns + piece.slope_ns_per_s * tau_s) * 1e-9


@dataclass(frozen=True)
class Mask:
    label: str
    standard: str
    time_error_s: float
    mtie: tuple[_Piece, ...]
    tdev: tuple[_Piece, ...]

    def mtie_s(self, tau_s: float) -> float:
        return _limit_s(self.mtie, tau_s)

    def tdev_s(self, tau_s: float) -> float:
        return _limit_s(self.tdev, tau_s)

    @property
    def tdev_end_s(self) -> float:
        return self.tdev[-1].end_s

    @property
    def shortest_record_s(self) -> float:
        """It reaches the last corner of each limit."""
        return max(self.mtie[-2].end_s, _TDEV_PERIODS * self.tdev[-2].end_s)


MASKS = {
    "prtc-a": Mask(
        "PRTC-A",
        "G.8272",
        100e-9,
        (_Piece(273, 25, 0.275), _Piece(math.inf, 100)),
        (_Piece(100, 3), _Piece(1000, 0, 0.03), _Piece(10_000, 30)),
    ),
    "prtc-b": Mask(
        "PRTC-B",
        "G.8272",
        40e-9,
        (_Piece(54.5, 25, 0.275), _Piece(math.inf, 40)),
        (_Piece(100, 1), _Piece(500, 0, 0.01), _Piece(100_000, 5)),
    ),
    # Tables 1 and 2 of the 2016 edition with Amendment 1, as allantools quotes them.
    "eprtc": Mask(
        "ePRTC",
        "G.8272.1",
        30e-9,
        (_Piece(1, 4), _Piece(100, 3.89, 0.11114), _Piece(4e5, 15, 3.75e-5), _Piece(math.inf, 30)),
        (_Piece(30_000, 1), _Piece(300_000, 0, 3.33333e-5), _Piece(math.inf, 10)),
    ),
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
    lacks: tuple[str, ...] = ()  # what keeps it from showing a pass

    @property
    def result(self) -> str:
        if any(check and not check.passed for check in self.checks.values()):
            return "fail"
        return "pass" if all(self.checks.values()) and not self.lacks else "incomplete"


def judge(series: Series, mask: Mask, no_time_error: str = "", edited: str = "") -> Verdict:
    """Uses its own averaging times, so that the verdict does not depend on those being shown.

    `no_time_error` says why the phase is not one, and `edited` what was taken out of it.
    """
    interval_s, last = series.interval_s, len(series.phase_s) - 1
    # MTIE never falls, so beyond the slopes only the whole record matters.
    slope = min(last, math.floor(mask.mtie[-2].end_s / interval_s))
    close = min(slope, math.floor(300 / interval_s))
    mtie_factors = np.rint(np.linspace(1, close, min(close, 300))).astype(int).tolist()
    mtie_factors += _spread(close + 1, slope, 20) + _spread(slope + 1, last, per_decade=3)
    tdev_last = math.floor(min(last // _TDEV_PERIODS, mask.tdev_end_s / interval_s))
    corners = [round(piece.end_s / interval_s) for piece in mask.tdev[:-1]]
    tdev_factors = _spread(1, tdev_last, per_decade=20) + [m for m in corners if 0 < m <= tdev_last]
    largest = Check(float(np.nanmax(np.abs(series.phase_s))), mask.time_error_s)
    tdev = _worst(series, "tdev", tdev_factors, mask.tdev_s)
    checks = {
        "time_error": None if no_time_error else largest,
        "mtie": _worst(series, "mtie", mtie_factors, mask.mtie_s),
        "tdev": tdev,
    }
    lacks = [no_time_error, edited, *_shortcomings(series, mask, tdev)]
    return Verdict(checks, tuple(filter(None, lacks)))


def _shortcomings(series: Series, mask: Mask, tdev: Check | None) -> list[str]:
    found, corner_s = [], mask.tdev[-2].end_s
    if series.duration_s + series.interval_s < mask.shortest_record_s:
        found.append(
            f"it spans {series.duration_s:,.0f} s, and {mask.shortest_record_s:,.0f} s are needed"
        )
    elif not (tdev and tdev.judged_s and tdev.judged_s[1] >= corner_s - series.interval_s):
        found.append(f"it has no stretch long enough for TDEV at {corner_s:,.0f} s")
    if (missing := float(np.isnan(series.phase_s).mean())) > _MOST_MISSING:
        share, limit = f"{100 * missing:.3g} %", f"{100 * _MOST_MISSING:g} %"
        found.append(f"{share} of its samples are missing, and at most {limit} may be")
    if series.interval_s > 1.001 * _LONGEST_INTERVAL_S:
        found.append(f"it has a sample every {series.interval_s:g} s, and needs one a second")
    return found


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
