"""The ionosphere's delay on L1: the broadcast model (IS-GPS-200, 20.3.3.5.2.5), or measured."""

from math import copysign, cos, pi, sin, tau

from gpsdod.gnss.geodesy import Site
from gpsdod.model.messages import SPEED_OF_LIGHT, Klobuchar
from gpsdod.model.timescale import DAY_S

# The coefficients take up to 12.5 minutes to arrive. Until then: a day of moderate solar activity.
TYPICAL = Klobuchar(alpha=(1.1e-8, 0.0, -6e-8, 0.0), beta=(1e5, 0.0, -2e5, 0.0))
_NIGHT_S = 5e-9


def obliquity(elevation: float) -> float:
    """Slant over vertical delay."""
    return 1 + 16 * (0.53 - max(elevation, 0.0) / pi) ** 3


def klobuchar_m(
    model: Klobuchar, site: Site, elevation: float, azimuth: float, gps_s: float
) -> float:
    # The standard's angles are semicircles.
    risen = elevation / pi if elevation > 0 else 0.0
    reach = 0.0137 / (risen + 0.11) - 0.022
    latitude = site.latitude / pi + reach * cos(azimuth)
    if not -0.416 < latitude < 0.416:
        latitude = copysign(0.416, latitude)
    longitude = site.longitude / pi + reach * sin(azimuth) / cos(latitude * pi)
    magnetic = latitude + 0.064 * cos((longitude - 1.617) * pi)
    a, b = model.alpha, model.beta
    period_s = max(b[0] + magnetic * (b[1] + magnetic * (b[2] + magnetic * b[3])), 72_000.0)
    phase = tau * ((43_200 * longitude + gps_s) % DAY_S - 50_400) / period_s
    delay_s = _NIGHT_S
    if abs(phase) < 1.57:
        amplitude_s = max(a[0] + magnetic * (a[1] + magnetic * (a[2] + magnetic * a[3])), 0.0)
        delay_s += amplitude_s * (1 - phase**2 / 2 + phase**4 / 24)
    return SPEED_OF_LIGHT * obliquity(elevation) * delay_s


def dispersion(first_hz: float, second_hz: float) -> float:
    """The first's delay is this times the second's code minus its own, group delays aside."""
    return 1 / ((first_hz / second_hz) ** 2 - 1)
