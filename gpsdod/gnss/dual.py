"""The first signal's ionospheric delay, measured with a second frequency.

The difference of the two codes gives it with about three times the code's noise. The difference of
the two carriers gives its changes almost without noise, and smooths the first. Neither contains
the receiver's clock, so nothing of the clock is smoothed.
"""

from collections.abc import Iterable
from typing import NamedTuple

from gpsdod.gnss.ionosphere import dispersion
from gpsdod.gnss.pairs import Families, Pair
from gpsdod.model.messages import SPEED_OF_LIGHT

_SMOOTHING_S = 900.0
_INDEPENDENT_S = 60.0  # multipath takes about this long to change
_LONGEST_GAP_S = 120.0
_SLIP_M = 1.0  # smaller slips do less harm than starting again
_STRAY_M = 15.0  # once is a wild code; twice running, what was smoothed is wrong


class Delay(NamedTuple):
    """It includes the satellite's group delay and the receiver's."""

    delay_m: float
    noise_gain: float  # its variance over that of one code
    carrier_m: float | None
    age_s: float = 0.0
    strayed: bool = False


class DualFrequency:
    def __init__(self) -> None:
        self._delays: dict[tuple[str, Families], Delay] = {}

    def measure(self, pairs: Iterable[Pair], elapsed_s: float) -> dict[str, Delay]:
        """For the satellites that have their system's usual pair."""
        before = self._delays if elapsed_s <= _LONGEST_GAP_S else {}
        self._delays = {}
        for name, first, second, families in pairs:
            if not (families and second and first.code_m and second.code_m):
                continue
            factor = dispersion(first.frequency_hz, second.frequency_hz)
            carrier_m = None
            if first.carrier_cycles is not None and second.carrier_cycles is not None:
                seconds = first.carrier_cycles / first.frequency_hz
                seconds -= second.carrier_cycles / second.frequency_hz
                carrier_m = factor * SPEED_OF_LIGHT * seconds
            noise_gain = 2 * factor * (1 + factor)
            fresh = Delay(factor * (second.code_m - first.code_m), noise_gain, carrier_m)
            last = None if first.lost_lock or second.lost_lock else before.get((name, families))
            self._delays[name, families] = _smoothed(last, fresh, elapsed_s) if last else fresh
        return {name: delay for (name, _), delay in self._delays.items()}


def _smoothed(last: Delay, fresh: Delay, elapsed_s: float) -> Delay:
    if last.carrier_m is None or fresh.carrier_m is None:
        return fresh
    change_m = fresh.carrier_m - last.carrier_m
    carried_m = last.delay_m + change_m
    strayed = abs(fresh.delay_m - carried_m) > _STRAY_M
    if abs(change_m) > _SLIP_M or (strayed and (last.strayed or not last.age_s)):
        return fresh
    if strayed:
        return Delay(carried_m, last.noise_gain, fresh.carrier_m, last.age_s, strayed)
    age_s = min(last.age_s + elapsed_s, _SMOOTHING_S)
    delay_m = carried_m + (fresh.delay_m - carried_m) * elapsed_s / (age_s + elapsed_s)
    return Delay(delay_m, fresh.noise_gain / (1 + age_s / _INDEPENDENT_S), fresh.carrier_m, age_s)
