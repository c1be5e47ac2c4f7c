"""The engine's verdict in PTP's terms.

Sources: IEEE 1588's clock quality and time properties, as in linuxptp's msg.h; the telecom
profile's values as OpenShift's linuxptp-daemon and its documents give them from ITU-T G.8275.1.
"""

from bisect import bisect_left
from typing import NamedTuple

from gpsdod.model.status import Mode, Status
from gpsdod.service.outputs.time_service.settings import Ptp4lSettings

LOCKED, HOLDOVER, FREE_RUNNING = 6, 7, 248
_OUT_OF_SPECIFICATION = {1: 140, 2: 150, 3: 160}  # by the category of the frequency source
# clockAccuracy 0x20 is 25 ns, but no bound here covers cable delays: never claim below 100 ns.
_ACCURACIES_S = [factor * 10.0**power for power in range(-7, 0) for factor in (1, 2.5)]
_WITHIN_100_NS, _UNKNOWN_ACCURACY = 0x21, 0xFE
_PRTC_VARIANCE, _UNKNOWN_VARIANCE = 0x4E5D, 0xFFFF


class ClockQuality(NamedTuple):
    clock_class: int = FREE_RUNNING
    time_traceable: bool = False
    frequency_traceable: bool = False
    accuracy: int = _UNKNOWN_ACCURACY
    variance: int = _UNKNOWN_VARIANCE  # offsetScaledLogVariance


def clock_quality(status: Status, settings: Ptp4lSettings) -> ClockQuality:
    verdict, telecom = status.verdict, settings.profile == "g8275.1"
    category = _frequency_category(status, settings)
    # IEEE 1588 lets a holdover keep the flag; G.8275.1 only with a source of category 1.
    frequency = category == 1 or (verdict.frequency and not telecom)
    if not verdict.has_served_time:
        return ClockQuality(FREE_RUNNING, False, frequency)
    if not verdict.traceable:
        degraded = _OUT_OF_SPECIFICATION[category] if telecom else settings.degraded_class
        return ClockQuality(degraded, False, frequency)
    if telecom:
        if not verdict.within_prtc:
            return ClockQuality(HOLDOVER, True, frequency)
        accuracy, variance = _WITHIN_100_NS, _PRTC_VARIANCE
    else:
        accuracy = _WITHIN_100_NS + bisect_left(_ACCURACIES_S, status.bound_s)
        variance = _UNKNOWN_VARIANCE
        if status.mode is not Mode.LOCKED:
            return ClockQuality(HOLDOVER, True, frequency, accuracy)
    if settings.offset_scaled_log_variance is not None:
        variance = settings.offset_scaled_log_variance
    return ClockQuality(LOCKED, True, frequency, accuracy, variance)


def _frequency_category(status: Status, settings: Ptp4lSettings) -> int:
    """An oscillator that is being pulled in, or set by hand, is no standard, however good."""
    if status.mode is Mode.LOCKED and status.verdict.frequency:
        return 1
    return settings.frequency_category if status.mode is Mode.HOLDOVER else 3
