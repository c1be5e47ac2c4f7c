"""What the two antennas add to an ionosphere-free range."""

from typing import NamedTuple

from gpsdod.gnss.ionosphere import dispersion
from gpsdod.model.products import AntennaModel, AntennaTable, PhaseCentre
from gpsdod.model.signals import BANDS_HZ


class Ends(NamedTuple):
    """For one satellite and one pair of bands; None where ANTEX has no record."""

    satellite: PhaseCentre | None
    receiver: PhaseCentre | None


class Antennas:
    def __init__(self) -> None:
        self.receiver: AntennaModel | None = None
        self._satellites: dict[str, list[AntennaModel]] = {}
        self._ends: dict[tuple[str, str], Ends] = {}
        self._day = 0

    def add(self, table: AntennaTable) -> None:
        self._satellites |= {name: list(models) for name, models in table.satellites.items()}
        self.receiver = table.receiver or self.receiver
        self._ends.clear()

    def ends(self, satellite: str, bands: str, gps_s: int) -> Ends:
        """`bands` is two digits."""
        if gps_s // 86_400 != self._day:
            self._day, self._ends = gps_s // 86_400, {}
        if (satellite, bands) not in self._ends:
            models = self._satellites.get(satellite, ())
            own = next((m for m in models if m.start_s <= gps_s <= m.end_s), None)
            self._ends[satellite, bands] = Ends(
                *(m and _combined(m, satellite[0], bands) for m in (own, self.receiver))
            )
        return self._ends[satellite, bands]


def pattern_m(centre: PhaseCentre, angle_deg: float) -> float:
    values_m = centre.pattern_m
    place = min(max((angle_deg - centre.first_deg) / centre.step_deg, 0.0), len(values_m) - 1)
    before = int(place)
    after = min(before + 1, len(values_m) - 1)
    return values_m[before] + (place - before) * (values_m[after] - values_m[before])


def _combined(model: AntennaModel, system: str, bands: str) -> PhaseCentre | None:
    """A band that was not calibrated is given the nearest one that was."""
    known_hz = {n: hz for n in model.bands if (hz := BANDS_HZ.get(n[0], {}).get(n[1:]))}
    if not known_hz:
        return None
    first_hz, second_hz = (BANDS_HZ[system][band] for band in bands)
    first, second = (
        model.bands[min(known_hz, key=lambda name: (abs(known_hz[name] - hz), name[0] != system))]
        for hz in (first_hz, second_hz)
    )
    factor = dispersion(first_hz, second_hz)
    x, y, z, *pattern = (
        one + factor * (one - other)
        for one, other in zip(
            first.offset_m + first.pattern_m, second.offset_m + second.pattern_m, strict=False
        )
    )
    return PhaseCentre((x, y, z), first.first_deg, first.step_deg, tuple(pattern))
