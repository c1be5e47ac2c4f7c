"""The receiver clock's rate from delta-ranges, under TRAIM.

A delta-range is the carrier's change since the last epoch, or else the Doppler shift. One bad
reading is a cycle slip and costs the satellite nothing; several in a row are a fault.
"""

from collections.abc import Mapping
from typing import NamedTuple

from gpsdod.gnss.ranges import Range
from gpsdod.gnss.traim import Traim, Verdict, most_exclusions
from gpsdod.model.messages import SPEED_OF_LIGHT

MILLISECOND_M = SPEED_OF_LIGHT * 1e-3
# Standard deviations for each metre of the code's noise.
_CARRIER_M, _DOPPLER_M_S = 0.02, 0.1
_UNMODELLED_M_S = 0.005  # the ionosphere and the satellite's clock
_POSITION_RATE = 2e-4  # how fast a line of sight turns, which makes a position error a rate
_STEPPED_M_S = 5.0
_STRIKES = 3


class Rate(NamedTuple):
    value_m_s: float
    variance: float
    instant: bool  # at the epoch, rather than the mean since the last one


class DeltaRanges:
    def __init__(self, traim: Traim) -> None:
        self._traim = traim
        self._last: Mapping[str, Range] = {}
        self._strikes: dict[str, int] = {}
        self.faulty: list[str] = []

    def forget(self) -> None:
        self._last = {}

    def measure(
        self, ranges: Mapping[str, Range], elapsed_s: float, position_m2: float
    ) -> Rate | None:
        floor = _UNMODELLED_M_S**2 + position_m2 * _POSITION_RATE**2
        carriers, dopplers = {}, {}
        for name, now in ranges.items():
            last = self._last.get(name)
            if last and (change_m := _carrier_change_m(last, now)) is not None:
                variance = now.noise_m2 * (_CARRIER_M / elapsed_s) ** 2 + floor
                carriers[name] = (change_m / elapsed_s + now.sbas_rate_m_s, variance)
            if (doppler_hz := now.pair.first.doppler_hz) is not None:
                rate = SPEED_OF_LIGHT * now.sight.drift - now.sight.rate_m_s + now.sbas_rate_m_s
                variance = now.noise_m2 * _DOPPLER_M_S**2 + floor
                wavelength_m = SPEED_OF_LIGHT / now.pair.first.frequency_hz
                dopplers[name] = (rate - doppler_hz * wavelength_m, variance)
        self._last = ranges
        carrier, doppler = self._check(carriers), self._check(dopplers)
        odd = {name for verdict in (carrier, doppler) if verdict for name in verdict.excluded}
        self._strikes = {name: self._strikes.get(name, 0) + 1 for name in odd}
        self.faulty = [name for name, count in self._strikes.items() if count >= _STRIKES]
        # A receiver that steps its clock steps the carrier too, but not the Doppler shift.
        if carrier and not (doppler and abs(carrier.fit.value - doppler.fit.value) > _STEPPED_M_S):
            return Rate(carrier.fit.value, carrier.fit.variance, instant=False)
        return Rate(doppler.fit.value, doppler.fit.variance, instant=True) if doppler else None

    def _check(self, readings: dict[str, tuple[float, float]]) -> Verdict | None:
        if not readings:
            return None
        verdict = self._traim.check(readings, most_exclusions(len(readings)))
        return None if verdict.alarm else verdict


def _carrier_change_m(last: Range, now: Range) -> float | None:
    before, after = last.pair.first, now.pair.first
    if before.carrier_cycles is None or after.carrier_cycles is None or after.lost_lock:
        return None
    if last.orbit is not now.orbit or before.half_cycle != after.half_cycle:
        return None
    change_m = (after.carrier_cycles - before.carrier_cycles) * SPEED_OF_LIGHT / after.frequency_hz
    change_m -= now.sight.range_m - last.sight.range_m + now.troposphere_m - last.troposphere_m
    change_m += SPEED_OF_LIGHT * (now.sight.clock_s - last.sight.clock_s)
    return change_m - MILLISECOND_M * round(change_m / MILLISECOND_M)
