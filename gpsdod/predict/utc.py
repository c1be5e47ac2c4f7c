"""UTC − UTC(k) as it was known on a given day, and forecasts from that, after Sobolewski.

    TS2 = UTC − UTC(k)                        the steered scale itself
    TS1 = TS2 + (UTC(k) − clock)              its free clock, whose steering is known

Circular T gives the series as far as it has been published, and rapid UTC the days after that.
Days are MJD and values are ns. A positive value means that UTC(k) is behind.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from gpsdod.predict.time_scale import FURTHEST_DAYS, SPACING_DAYS, forecast, interpolate

_MJD_ZERO = date(1858, 11, 17)  # a Wednesday
_PUBLICATION_DAY = 12
_RAPID_DELAY_DAYS = 3  # Sunday to Wednesday


class Known(NamedTuple):
    days: np.ndarray
    values_ns: np.ndarray

    @classmethod
    def of(cls, values_ns: Mapping[float, float]) -> "Known":
        days = sorted(values_ns)
        return cls(np.array(days, float), np.array([values_ns[day] for day in days], float))

    def until(self, day: float) -> "Known":
        count = np.searchsorted(self.days, day, side="right")
        return Known(self.days[:count], self.values_ns[:count])

    def rate(self) -> float:
        """Over the last five days, in ns a day."""
        start = max(self.days[-1] - SPACING_DAYS, self.days[0])
        if start == self.days[-1]:
            return 0.0
        change = self.values_ns[-1] - interpolate(*self, np.array([start]))[0]
        return float(change / (self.days[-1] - start))


class Prediction(NamedTuple):
    mjd: int
    combined_ns: float
    gmdh_ns: float
    last_ns: float
    linear_ns: float
    known_mjd: float  # of the newest value used
    series: str


def published_on(mjd: float) -> int:
    """The 12th of the month after."""
    day = _MJD_ZERO + timedelta(days=mjd)
    following = (day.replace(day=1) + timedelta(days=31)).replace(day=_PUBLICATION_DAY)
    return (following - _MJD_ZERO).days


def standard_date(mjd: float) -> int:
    """The first MJD from this one on that ends in 4 or 9."""
    return math.ceil(mjd) + (4 - math.ceil(mjd)) % SPACING_DAYS


class Bulletins:
    def __init__(
        self, circular: Iterable[tuple[int, float, int]], rapid: Mapping[float, float] | None = None
    ) -> None:
        """`circular` is MJD, value and the last MJD of its table, oldest table first."""
        self.published: dict[float, float] = {}
        self._editions = []
        for mjd, value_ns, table_mjd in circular:
            dated = table_mjd if mjd in self.published else mjd  # a revision comes with its table
            self._editions.append((published_on(dated), mjd, value_ns))
            self.published[mjd] = value_ns
        self._final = Known.of(self.published)
        self._rapid = None if rapid is None else Known.of(rapid)

    def everything(self) -> Known:
        return self._with_rapid(self._final, math.inf)

    def on_wednesday(self, mjd: int) -> Known:
        circular = Known.of({day: ns for out, day, ns in self._editions if out <= mjd})
        return self._with_rapid(circular, mjd - _RAPID_DELAY_DAYS)

    def _with_rapid(self, circular: Known, until: float) -> Known:
        if self._rapid is None:
            return circular
        days, values_ns = self._rapid.until(until)
        later = days > circular.days.max(initial=0)
        return Known(
            np.append(circular.days, days[later]), np.append(circular.values_ns, values_ns[later])
        )

    def back_test(self, first: int, last: int) -> Iterator[tuple[int, Known]]:
        """Each date to forecast, with what may be used for it: weekly if there is rapid UTC."""
        if self._rapid is None:
            for mjd in range(standard_date(first), last + 1, SPACING_DAYS):
                yield mjd, self._final.until(mjd - SPACING_DAYS)
            return
        for wednesday in range(first - first % 7, last + 1, 7):
            if first <= (mjd := standard_date(wednesday)) <= last:
                yield mjd, self.on_wednesday(wednesday)


def predict(known: Known, mjd: int, clock: Known | None = None) -> Prediction:
    """`clock` is UTC(k) − clock. As in the paper, it is used up to the date of the forecast."""
    newest, last_ns = float(known.days[-1]), float(known.values_ns[-1])
    horizon = mjd - newest
    linear_ns = last_ns + horizon * known.rate()
    if clock is not None and horizon <= FURTHEST_DAYS:
        clock = clock.until(mjd)
        if (free := _free_clock(known, clock)) is not None:
            deviations_ns = known.values_ns[np.searchsorted(known.days, free.days)]
            combined_ns, gmdh_ns = forecast(*free, mjd, deviations_ns)
            unseen = mjd - clock.days[-1]
            steering_ns = float(clock.values_ns[-1] + unseen * clock.rate())
            combined_ns, gmdh_ns = combined_ns - steering_ns, gmdh_ns - steering_ns
            return Prediction(mjd, combined_ns, gmdh_ns, last_ns, linear_ns, newest, "TS1")
    combined_ns, gmdh_ns = forecast(*known, mjd, known.values_ns)
    return Prediction(mjd, combined_ns, gmdh_ns, last_ns, linear_ns, newest, "TS2")


def _free_clock(known: Known, clock: Known) -> Known | None:
    """TS1, or None if the clock's data does not reach the newest value or is too short."""
    if not len(clock.days) or clock.days[-1] < known.days[-1] - SPACING_DAYS:
        return None
    values_ns = known.values_ns + interpolate(*clock, known.days)
    covered = ~np.isnan(values_ns)
    days = known.days[covered]
    if not len(days) or days[-1] - days[0] < 12 * SPACING_DAYS:
        return None
    return Known(days, values_ns[covered])


def steering(known: Known, prediction: Prediction, days: float) -> float:
    """The frequency to add to UTC(k) on that date: it cancels the forecast rate, and takes the
    forecast deviation out over `days`."""
    rate = (prediction.combined_ns - known.values_ns[-1]) / (prediction.mjd - known.days[-1])
    return float(rate + prediction.combined_ns / days) * 1e-9 / 86_400
