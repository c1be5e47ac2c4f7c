"""What one SBAS stream says of one GPS satellite, and the correction that follows from it.

    range    = fast + rate × age + c × clock − orbit · line of sight
    variance = (σ_UDRE × δ_UDRE) ⊕ ε_fc ⊕ ε_rrc ⊕ ε_ltc ⊕ ε_er

Message type 10 says whether ⊕ is a plain sum or a root sum of squares (DO-229, appendices A and J).
"""

import math
from typing import NamedTuple

from gpsdod.gnss.sbas.degradation import Degradation, combined_variance
from gpsdod.gnss.sbas.long_term import LongTerm, Vector
from gpsdod.gnss.sbas.rate import RateFilter
from gpsdod.gnss.sbas.settings import SbasSettings

NOT_MONITORED, DO_NOT_USE = 14, 15
ALARM_IODF = 3
SLOW_TIMEOUT_S = 240
_UDRE_TIMEOUT_S = 12
# A warning outlives the stream that gave it: silence is no all-clear.
_WARNING_S = 600
_UNKNOWN_DEGRADATION_M = 8.0
_UDRE_M2 = (
    0.052, 0.0924, 0.1444, 0.283, 0.4678, 0.8315, 1.2992, 1.8709, 2.5465, 3.326, 5.1968, 20.787,
    230.9661, 2078.695,
)  # fmt: skip
_ACCELERATION_MM_S2 = (
    0,
    0.05,
    0.09,
    0.12,
    0.15,
    0.2,
    0.3,
    0.45,
    0.6,
    0.9,
    1.5,
    2.1,
    2.7,
    3.3,
    4.6,
    5.8,
)
_FAST_TIMEOUT_S = (120, 120, 102, 90, 90, 78, 66, 54, 42, 30, 30, 18, 18, 18, 12, 12)


class SatelliteCorrection(NamedTuple):
    range_m: float  # to add to the pseudo-range
    rate_m_s: float  # to add to its rate
    variance_m2: float


class Fast(NamedTuple):
    sent_s: int
    range_m: float
    iodf: int


class Aging(NamedTuple):
    """Message type 7: how quickly a fast correction goes stale."""

    sent_s: int
    indicator: int
    latency_s: int


class Covariance(NamedTuple):
    """Message type 28: the upper Cholesky factor of the orbit and clock errors, over `scale`."""

    sent_s: int
    scale: float
    rows: tuple[tuple[int, ...], ...]

    def udre_factor(self, line_of_sight: Vector, rounding: float) -> float:
        direction = (*line_of_sight, 1.0)
        sums = (sum(a * b for a, b in zip(row, direction, strict=True)) for row in self.rows)
        return self.scale * (math.hypot(*sums) + rounding)


def timeout_factor(settings: SbasSettings) -> float:
    return 1.0 if settings.timeouts == "precision" else 1.5


def is_fresh(sent_s: float, t_s: float, timeout_s: float) -> bool:
    """Time-outs run from the end of a message. One from the future shows a step in the date."""
    return -10 <= t_s - (sent_s + 1) <= timeout_s


class MonitoredSatellite:
    def __init__(self, settings: SbasSettings) -> None:
        self._settings = settings
        self._patience = timeout_factor(settings)
        self._fast: Fast | None = None
        self._previous_fast: Fast | None = None
        self._rate = RateFilter(settings.rate_time_constant, 0, 0.0)
        self._udre_index = NOT_MONITORED
        self._udre_sent_s = 0
        self._degrading_since_s = 0
        self._long_terms: list[LongTerm] = []  # the newest first
        self.aging: Aging | None = None
        self.covariance: Covariance | None = None

    def add_fast(self, fast: Fast, udre_index: int) -> None:
        previous = self._fast
        if previous and not is_fresh(
            previous.sent_s, fast.sent_s, self._fast_timeout_s(fast.sent_s)
        ):
            previous = None
        if previous is None:
            self._rate = RateFilter(self._settings.rate_time_constant, fast.sent_s, fast.range_m)
        self._rate.add(fast.sent_s, fast.range_m)
        self._previous_fast, self._fast = previous, fast
        self._degrading_since_s = fast.sent_s
        self._set_udre(fast.sent_s, udre_index)

    def add_integrity(self, sent_s: int, iodf: int, udre_index: int) -> None:
        """Message type 6 speaks of the fast correction with its IODF or, in an alarm, of all."""
        if self._fast and iodf == self._fast.iodf != ALARM_IODF:
            self._degrading_since_s = sent_s
        elif iodf != ALARM_IODF and udre_index != DO_NOT_USE:
            return
        self._set_udre(sent_s, udre_index)

    def _set_udre(self, sent_s: int, index: int) -> None:
        self._udre_sent_s, self._udre_index = sent_s, index
        if index >= NOT_MONITORED:
            self._fast = None

    def add_long_term(self, correction: LongTerm) -> None:
        other_issues = [old for old in self._long_terms if old.iode != correction.iode]
        self._long_terms = [correction, *other_issues[:1]]

    def do_not_use(self, t_s: float) -> bool:
        return self._udre_index == DO_NOT_USE and is_fresh(self._udre_sent_s, t_s, _WARNING_S)

    def iode(self, t_s: float) -> int | None:
        """The issue of ephemeris that is best corrected now; None if there is no correction."""
        if (
            self._long_terms
            and self._current_fast(t_s)
            and self._is_current(self._long_terms[0].sent_s, t_s)
        ):
            return self._long_terms[0].iode
        return None

    def correction(
        self, iode: int, t_s: float, line_of_sight: Vector, model: Degradation | None
    ) -> SatelliteCorrection | None:
        fast = self._current_fast(t_s)
        slow = next((slow for slow in self._long_terms if slow.iode == iode), None)
        if fast is None or slow is None or not self._is_current(slow.sent_s, t_s):
            return None
        # An indicator of zero says that the fast correction has no rate.
        rate_m_s = 0.0 if self.aging and self.aging.indicator == 0 else self._rate.rate_m_s
        return SatelliteCorrection(
            fast.range_m + rate_m_s * (t_s - fast.sent_s) + slow.range_m(t_s, line_of_sight),
            rate_m_s + slow.rate_m_s(line_of_sight),
            self._variance_m2(t_s, line_of_sight, fast, slow, model),
        )

    def _is_current(self, sent_s: int, t_s: float) -> bool:
        return is_fresh(sent_s, t_s, SLOW_TIMEOUT_S * self._patience)

    def _current_aging(self, t_s: float) -> Aging | None:
        return self.aging if self.aging and self._is_current(self.aging.sent_s, t_s) else None

    def _fast_timeout_s(self, t_s: float) -> float:
        aging = self._current_aging(t_s)
        return _FAST_TIMEOUT_S[aging.indicator if aging else -1] * self._patience

    def _current_fast(self, t_s: float) -> Fast | None:
        if (
            self._fast
            and is_fresh(self._udre_sent_s, t_s, _UDRE_TIMEOUT_S * self._patience)
            and is_fresh(self._fast.sent_s, t_s, self._fast_timeout_s(t_s))
        ):
            return self._fast
        return None

    def _variance_m2(
        self,
        t_s: float,
        line_of_sight: Vector,
        fast: Fast,
        slow: LongTerm,
        model: Degradation | None,
    ) -> float:
        udre_m = math.sqrt(_UDRE_M2[self._udre_index])
        if self.covariance and self._is_current(self.covariance.sent_s, t_s):
            udre_m *= self.covariance.udre_factor(line_of_sight, model.c_covariance if model else 0)
        aging = self._current_aging(t_s)
        if model is None or aging is None:
            return (udre_m + _UNKNOWN_DEGRADATION_M) ** 2
        acceleration = _ACCELERATION_MM_S2[aging.indicator] / 1000
        precise = is_fresh(fast.sent_s, t_s, _FAST_TIMEOUT_S[aging.indicator]) and is_fresh(
            slow.sent_s, t_s, SLOW_TIMEOUT_S
        )
        terms_m = (
            udre_m,
            acceleration * (t_s - self._degrading_since_s + aging.latency_s) ** 2 / 2,
            self._rate_error_m_s(fast, aging, model) * abs(t_s - fast.sent_s),
            slow.degradation_m(t_s, model),
            0.0 if precise else model.c_er,
        )
        return combined_variance(terms_m, model.rss_udre)

    def _rate_error_m_s(self, fast: Fast, aging: Aging, model: Degradation) -> float:
        """Zero unless a fast correction was missed or came out of turn."""
        previous = self._previous_fast
        if previous is None or aging.indicator == 0 or fast.sent_s <= previous.sent_s:
            return 0.0
        acceleration = _ACCELERATION_MM_S2[aging.indicator] / 1000
        timeout_s = _FAST_TIMEOUT_S[aging.indicator]
        interval_s = fast.sent_s - previous.sent_s
        if ALARM_IODF in (fast.iodf, previous.iodf):
            off_s = abs(interval_s - timeout_s / 2)
            return acceleration * off_s / 2 + model.b_rrc / interval_s if off_s else 0.0
        if (fast.iodf - previous.iodf) % 3 == 1:
            return 0.0
        return acceleration * timeout_s / 4 + model.b_rrc / interval_s
