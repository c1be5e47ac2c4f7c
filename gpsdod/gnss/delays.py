"""Group delays: how long after a satellite's clock each of its signals leaves it.

    pseudo-range = range + c (receiver clock − satellite clock + delay) + atmosphere

A clock is that of one pair of signals, combined to be free of the ionosphere. That pair's delays go
as 1/f², so one broadcast number gives both.
"""

from collections.abc import Mapping, Sequence

from gpsdod.model.messages import CivilDelays, Ephemeris
from gpsdod.model.signals import BANDS_HZ, FIRST_BANDS

Delays = Mapping[str, float]  # seconds, by a signal's family; one that is absent is unknown

# The pair to which precise clocks refer.
PRECISE_PAIRS = {"G": ("1W", "2W"), "E": ("1C", "5Q"), "C": ("2I", "6I")}
_NOT_GIVEN_S = -4095.5 * 2**-35  # CNAV's lowest value, give or take a file's rounding


def ionosphere_ratio(system: str, signal: str) -> float:
    """The ionosphere's delay of this signal, over that of the system's first band."""
    bands_hz = BANDS_HZ[system]
    return (bands_hz[FIRST_BANDS[system]] / bands_hz[signal[0]]) ** 2


def broadcast_delays(ephemeris: Ephemeris) -> Delays:
    """GPS gives only P(Y)'s, which stand in for those of the civil signals."""
    system, first_s, other_s = ephemeris.satellite[0], ephemeris.tgd_s, ephemeris.other_tgd_s
    if system == "G":
        names = ("1C", "1W", "1L", "2W", "2L", "2C", "5Q")
        return {name: ionosphere_ratio("G", name) * first_s for name in names}
    if system == "C":
        return {"2I": first_s, "7I": other_s, "6I": 0.0}
    e5a, e5b = ionosphere_ratio("E", "5Q"), ionosphere_ratio("E", "7Q")
    if ephemeris.message == "FNAV":
        return {"1C": first_s, "5Q": e5a * first_s}
    return {"1C": first_s, "7Q": e5b * first_s, "5Q": first_s + (e5a - 1) * other_s}


def civil_delays(satellite: str, values_s: Sequence[float]) -> list[CivilDelays]:
    """From CNAV's TGD and its corrections for L1 C/A, L2C, L5 I and L5 Q."""
    tgd_s, l1_s, l2_s, _, l5_s = values_s
    given = {"1C": l1_s, "2L": l2_s, "5Q": l5_s}
    # A satellite without L5 sends zero for it.
    delays_s = {
        name: tgd_s - x for name, x in given.items() if x > _NOT_GIVEN_S and (x or name < "5")
    }
    return [CivilDelays(satellite, delays_s)] if tgd_s > _NOT_GIVEN_S and "1C" in delays_s else []


def ionosphere_free_s(delays: Delays, system: str, first: str, second: str) -> float:
    """The delay of a pair's combination."""
    ratio = ionosphere_ratio(system, second)
    return (ratio * delays[first] - delays[second]) / (ratio - 1)


def for_precise_clock(delays: Delays, system: str) -> Delays:
    """The same delays, after a clock that refers to the system's precise pair."""
    shift_s = ionosphere_free_s(delays, system, *PRECISE_PAIRS[system])
    return {name: delay_s - shift_s for name, delay_s in delays.items()}
