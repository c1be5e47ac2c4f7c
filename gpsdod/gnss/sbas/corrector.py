"""SBAS corrections from however many geostationary satellites are heard.

Each stream is kept apart. Orbit and clock corrections all come from one, since providers differ
in their time scales; the ionosphere is the same for all, so another stream may fill its gaps.
Times are GPS seconds and angles are radians.
"""

import math

from gpsdod.gnss.bits import Bits
from gpsdod.gnss.sbas.frame import MESSAGE_BITS, is_intact, message_type
from gpsdod.gnss.sbas.grid import Delay
from gpsdod.gnss.sbas.interpolation import PiercePoint, pierce_point
from gpsdod.gnss.sbas.long_term import Vector
from gpsdod.gnss.sbas.satellite import SatelliteCorrection, is_fresh
from gpsdod.gnss.sbas.settings import SbasSettings
from gpsdod.gnss.sbas.stream import Stream
from gpsdod.model.messages import SbasMessage

_BARRED_S = 60
# A stream is left only for one that corrects this many times more satellites.
_BETTER_BY = 1.5


class SbasCorrector:
    def __init__(self, settings: SbasSettings | None = None) -> None:
        self._settings = settings or SbasSettings()
        self._streams: dict[int, Stream] = {}
        self._barred_at_s: dict[int, int] = {}
        self._chosen_at_s: float | None = None
        self._site: tuple[float, float] | None = None
        self.prn: int | None = None  # the stream in use at the last query
        self.damaged = 0  # messages that failed their CRC

    def add(self, message: SbasMessage) -> None:
        prn = message.prn
        if prn not in (self._settings.prns or range(120, 159)):
            return
        if not is_intact(message.bits):
            self.damaged += 1
            return
        bits, sent_s = Bits(message.bits, MESSAGE_BITS), message.gps_s - 1
        self._chosen_at_s = None
        if message_type(bits) == 0:
            if not self._settings.allow_test_mode:
                self._streams.pop(prn, None)
                self._barred_at_s[prn] = sent_s
                return
            if bits.unsigned(14, 212) == 0:
                return
        if prn in self._barred_at_s and is_fresh(self._barred_at_s[prn], sent_s, _BARRED_S):
            return
        if prn not in self._streams:
            self._streams[prn] = Stream(self._settings)
        self._streams[prn].add(bits, sent_s)

    def do_not_use(self, satellite: str, t_s: float) -> bool:
        """The stream in use decides. While there is none, a warning from any will do."""
        chosen = self._chosen(t_s)
        return any(
            satellite in stream.satellites and stream.satellites[satellite].do_not_use(t_s)
            for stream in ([chosen] if chosen else self._streams.values())
        )

    def iode(self, satellite: str, t_s: float) -> int | None:
        """The issue of ephemeris to prefer. SBAS keeps the old one for minutes after a change."""
        stream = self._chosen(t_s)
        if stream is None or satellite not in stream.satellites:
            return None
        return stream.satellites[satellite].iode(t_s)

    def satellite(
        self, satellite: str, iode: int, t_s: float, line_of_sight: Vector, cap_m2: float = math.inf
    ) -> SatelliteCorrection | None:
        """The orbit and clock correction, along the unit vector from receiver to satellite.

        `cap_m2` is the variance that the satellite would have uncorrected. A corrected one must
        not count for less (Gonthier and Masella, PTTI 1999).
        """
        stream = self._chosen(t_s)
        if stream is None or satellite not in stream.satellites:
            return None
        model = stream.degradation(t_s)
        found = stream.satellites[satellite].correction(iode, t_s, line_of_sight, model)
        if found is None:
            return None
        return SatelliteCorrection(found.range_m, found.rate_m_s, min(found.variance_m2, cap_m2))

    def ionosphere(
        self,
        t_s: float,
        latitude: float,
        longitude: float,
        azimuth: float,
        elevation: float,
        cap_m2: float = math.inf,
    ) -> Delay | None:
        if not self._streams:
            return None
        self._site = (math.degrees(latitude), math.degrees(longitude))
        pierce = pierce_point(latitude, longitude, azimuth, elevation)
        chosen = self._chosen(t_s)
        for stream in sorted(self._streams.values(), key=lambda stream: stream is not chosen):
            if found := stream.grid.delay(t_s, pierce, stream.degradation(t_s)):
                return Delay(found.delay_m, min(found.variance_m2, cap_m2))
        return None

    def _chosen(self, t_s: float) -> Stream | None:
        if t_s != self._chosen_at_s:
            self._chosen_at_s = t_s
            merits = {prn: self._merit(prn, t_s) for prn in self._streams}
            best = max(merits, key=merits.__getitem__, default=None)
            self.prn = best if best is not None and merits[best][0] else None
        return None if self.prn is None else self._streams[self.prn]

    def _merit(self, prn: int, t_s: float) -> tuple[bool, bool, float]:
        """Having corrections comes first; then a grid overhead, which marks the local provider."""
        stream = self._streams[prn]
        count = stream.corrected_count(t_s)
        overhead = self._site and stream.grid.delay(t_s, PiercePoint(*self._site, 1.0), None)
        return count > 0, bool(overhead), count * (_BETTER_BY if prn == self.prn else 1)
