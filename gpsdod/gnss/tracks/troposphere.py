"""The NATO troposphere model (STANAG 4294), which CGGTTS prescribes so that files agree."""

import math

_SURFACE = 324.8  # refractivity at sea level
_FIRST_KM = -7.32 * math.exp(0.005577 * _SURFACE)  # its change over the first kilometre
_AT_9_KM = 105.0
_DECAY_PER_KM = math.log((_SURFACE + _FIRST_KM) / _AT_9_KM) / 8
_ABOVE_1_KM_MM, _ABOVE_9_KM_MM = 2162.0, 732.0


def nato_delay_m(height_m: float, elevation: float) -> float:
    km = height_m / 1000
    if km <= 1:
        zenith_mm = _ABOVE_1_KM_MM + _SURFACE * (1 - km) + _FIRST_KM * (1 - km**2) / 2
    else:
        here = (_SURFACE + _FIRST_KM) * math.exp(-_DECAY_PER_KM * (km - 1))
        zenith_mm = _ABOVE_9_KM_MM + (here - _AT_9_KM) / _DECAY_PER_KM
    return zenith_mm / 1000 / (math.sin(elevation) + 0.00143 / (math.tan(elevation) + 0.0455))
