"""Galileo's F/NAV message, on E5a-I (OS SIS ICD 2.1, section 4.2)."""

from gpsdod.gnss.bits import Bits
from gpsdod.gnss.sbas.frame import crc24q
from gpsdod.model.messages import Navigation
from gpsdod.protocols import galileo
from gpsdod.protocols.layouts import ANGLE, ANGLE_RATE, Field, read, signed, skip

PAGE_BITS = 238  # to the end of the CRC
_TYPE_BITS = 6
_ISSUE = Field("iode", 10)
_PAGES = {
    1: (
        Field("number", 6),
        _ISSUE,
        *galileo.CLOCK,
        Field("accuracy", 8),
        skip(41),
        signed("tgd_s", 10, 2**-32),
        Field("health", 2, 1 << 4),  # scaled to their places in RINEX's health
        skip(32),
        Field("unsure", 1, 1 << 3),
    ),
    2: (
        _ISSUE,
        signed("m0", 32, ANGLE),
        signed("omega_dot", 24, ANGLE_RATE),
        Field("eccentricity", 32, 2**-33),
        Field("sqrt_a", 32, 2**-19),
        signed("omega0", 32, ANGLE),
        signed("i_dot", 14, ANGLE_RATE),
    ),
    3: (
        _ISSUE,
        signed("i0", 32, ANGLE),
        signed("perigee", 32, ANGLE),
        signed("delta_n", 16, ANGLE_RATE),
        signed("cuc", 16, 2**-29),
        signed("cus", 16, 2**-29),
        signed("crc", 16, 2**-5),
        signed("crs", 16, 2**-5),
        Field("toe_s", 14, 60),
    ),
    4: (_ISSUE, signed("cic", 16, 2**-29), signed("cis", 16, 2**-29)),
}
_UTC_AT, _GPS_OFFSET_AT = 48, 147  # in page 4
_GPS_OFFSET = (
    Field("second", 8, 3600),
    signed("a0_s", 16, 2**-35),
    signed("a1", 12, 2**-51),
    Field("week", 6),
)


class FnavDecoder:
    """Collects each satellite's pages, and gives an ephemeris each time a set is complete."""

    def __init__(self) -> None:
        self._parts: dict[str, dict[int, tuple[int, Bits]]] = {}

    def add(self, satellite: str, bits: int, now_s: int) -> list[Navigation]:
        page = Bits(bits, PAGE_BITS)
        kind = page.unsigned(0, _TYPE_BITS)
        if kind not in _PAGES or crc24q(bits.to_bytes(30)):
            return []
        found = []
        if kind == 4:
            found += galileo.utc(read(galileo.UTC, page, _UTC_AT), now_s)
            found += galileo.gps_offset(read(_GPS_OFFSET, page, _GPS_OFFSET_AT), now_s)
        parts = self._parts.setdefault(satellite, {})
        parts[kind] = now_s, page
        if sum(abs(now_s - at_s) < galileo.KEEP_PARTS_S for at_s, _ in parts.values()) < 4:
            return found
        pages = [read(layout, parts[kind][1], _TYPE_BITS) for kind, layout in _PAGES.items()]
        values = {name: value for page in pages for name, value in page.items()}
        if len({p["iode"] for p in pages}) > 1 or f"E{values.pop('number'):02d}" != satellite:
            return found
        parts.clear()
        values |= {"health": values["health"] + values.pop("unsure"), "message": "FNAV"}
        return found + galileo.ephemeris(satellite, values, now_s)
