"""Keeps the code biases of Bias-SINEX files, and refines broadcast group delays with them."""

from gpsdod.gnss.delays import PRECISE_PAIRS, Delays, ionosphere_ratio
from gpsdod.model.products import Biases, BiasTable
from gpsdod.model.timescale import DAY_S

_LASTS_S = 30 * DAY_S  # a bias changes by a few tenths of a nanosecond in a month
_MOST_SPANS = 400


class BiasStore:
    def __init__(self) -> None:
        self._known: dict[str, dict[int, Biases]] = {}
        self._chosen: dict[str, tuple[int, Delays, Delays]] = {}

    def add(self, table: BiasTable) -> None:
        self._chosen.clear()
        for satellite, spans in table.satellites.items():
            known = self._known.get(satellite, {}) | {span.start_s: span for span in spans}
            self._known[satellite] = dict(sorted(known.items())[-_MOST_SPANS:])

    def refined(self, satellite: str, gps_s: int, delays: Delays) -> Delays:
        """The same delays for the precise clocks' pair, and every other signal's from its bias."""
        if satellite not in self._known:
            return delays
        hour, chosen = gps_s // 3600, self._chosen.get(satellite)
        if chosen is None or chosen[:2] != (hour, delays):
            nearest = min(self._known[satellite].values(), key=lambda span: _apart_s(span, gps_s))
            recent = _apart_s(nearest, gps_s) < _LASTS_S
            better = _aligned(nearest.delays_s, delays, satellite[0]) if recent else delays
            chosen = self._chosen[satellite] = hour, delays, better
        return chosen[2]


def _apart_s(span: Biases, gps_s: int) -> int:
    return max(span.start_s - gps_s, gps_s - span.end_s + 1, 0)


def _aligned(biases_s: Delays, delays: Delays, system: str) -> Delays:
    """Biases are known only up to a clock and an ionosphere, which `delays` settles."""
    first, second = PRECISE_PAIRS[system]
    first_s, second_s = (delays.get(name, 0.0) - biases_s[name] for name in (first, second))
    slope_s = (second_s - first_s) / (ionosphere_ratio(system, second) - 1)
    aligned = {
        name: bias_s + first_s + slope_s * (ionosphere_ratio(system, name) - 1)
        for name, bias_s in biases_s.items()
    }
    return {**delays, **aligned}
