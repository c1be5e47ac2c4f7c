"""The neutral atmosphere's delay, with no weather sensor.

Zenith delays come from the seasonal climate table of RTCA DO-229, appendix A (the UNB3 model), and
are mapped to the satellite's elevation by Niell's functions (1996).
"""

import math

import numpy as np

from gpsdod.gnss.geodesy import Site
from gpsdod.model.timescale import DAY_S

_LATITUDES_DEG = (15, 30, 45, 60, 75)
# Pressure (hPa), temperature (K), vapour pressure (hPa), lapse rates of temperature and vapour.
_CLIMATE = (
    (1013.25, 1017.25, 1015.75, 1011.75, 1013.00),
    (299.65, 294.15, 283.15, 272.15, 263.65),
    (26.31, 21.79, 11.66, 6.78, 4.11),
    (6.30e-3, 6.05e-3, 5.58e-3, 5.39e-3, 4.53e-3),
    (2.77, 3.15, 2.57, 1.81, 1.55),
)
_CLIMATE_SWING = (
    (0.0, -3.75, -2.25, -1.75, -0.50),
    (0.0, 7.00, 11.00, 15.00, 14.50),
    (0.0, 8.85, 7.24, 5.36, 3.39),
    (0.0, 0.25e-3, 0.32e-3, 0.81e-3, 0.62e-3),
    (0.0, 0.33, 0.46, 0.74, 0.30),
)
_DRY = (
    (1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3),
    (2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3),
    (62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3),
)
_DRY_SWING = (
    (0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5),
    (0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5),
    (0.0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5),
)
_WET = (
    (5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4),
    (1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3),
    (4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2),
)
_HEIGHT = (2.53e-5, 5.49e-3, 1.14e-3)
_K1, _K2, _GAS, _MEAN_GRAVITY, _GRAVITY = 77.604, 382_000.0, 287.054, 9.784, 9.80665
_MIDWINTER_DAY = 22  # 28 January, counted from the GPS epoch
_LOWEST_SINE = math.sin(math.radians(2))

ZENITH_SIGMA_M = 0.12


class Troposphere:
    """The model for one site and season. The season moves it by under 2 mm a day."""

    def __init__(self, site: Site, gps_s: int) -> None:
        def here(table: tuple[tuple[float, ...], ...]) -> np.ndarray:
            latitude = abs(math.degrees(site.latitude))
            return np.array([np.interp(latitude, _LATITUDES_DEG, row) for row in table])

        winter = math.cos(math.tau * (gps_s / DAY_S - _MIDWINTER_DAY) / 365.25)
        winter *= math.copysign(1, site.latitude)
        climate = here(_CLIMATE) - winter * here(_CLIMATE_SWING)
        pressure, kelvin, vapour, lapse, vapour_lapse = map(float, climate)
        height_m = min(max(site.height_m, -500.0), 12_000.0)
        cooling = 1 - lapse * height_m / kelvin
        power = _GRAVITY / (_GAS * lapse)
        self.dry_m: float = 1e-6 * _K1 * _GAS * pressure / _MEAN_GRAVITY * cooling**power
        wet_m = 1e-6 * _K2 * _GAS / (_MEAN_GRAVITY * (vapour_lapse + 1) - lapse * _GAS)
        self.wet_m: float = wet_m * vapour / kelvin * cooling ** ((vapour_lapse + 1) * power - 1)
        self._dry: list[float] = (here(_DRY) - winter * here(_DRY_SWING)).tolist()
        self._wet: list[float] = here(_WET).tolist()
        self._height_km = height_m / 1000
        self._zeniths = [1 + a / (1 + b / (1 + c)) for a, b, c in (self._dry, self._wet, _HEIGHT)]

    def mapping(self, elevation: float) -> tuple[float, float]:
        """Slant over zenith delay, dry and wet."""
        sine = max(math.sin(elevation), _LOWEST_SINE)
        dry, wet, height = self._zeniths
        a, b, c = _HEIGHT
        thinning = (1 / sine - height / (sine + a / (sine + b / (sine + c)))) * self._height_km
        (a, b, c), (d, e, f) = self._dry, self._wet
        dry /= sine + a / (sine + b / (sine + c))
        return dry + thinning, wet / (sine + d / (sine + e / (sine + f)))

    def delay_m(self, elevation: float) -> float:
        dry, wet = self.mapping(elevation)
        return self.dry_m * dry + self.wet_m * wet
