"""Navigation data in SBF: the bits that the satellites sent, and the receiver's own decoding.

A block of bits is stamped with the time at which its last one was sent. A logged file begins with
the decoded blocks, so that its first epochs already have orbits.
"""

import math
import struct
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from gpsdod.gnss.bits import Bits, nearest
from gpsdod.gnss.broadcast import is_geostationary, plausible
from gpsdod.model.messages import (
    Ephemeris,
    InavPage,
    Klobuchar,
    Navigation,
    SbasMessage,
    UtcParameters,
)
from gpsdod.model.timescale import BEIDOU_BEHIND_S, WEEK_S
from gpsdod.protocols import cnav, fnav, galileo, inav, sbf
from gpsdod.protocols.beidou import BeidouDecoder
from gpsdod.protocols.fields import finite
from gpsdod.protocols.lnav import URA_M, LnavDecoder, subframe_from_words
from gpsdod.protocols.sbf import Block

if TYPE_CHECKING:
    from gpsdod.protocols.has_pages import HasDecoder

_E6B_BITS = 486  # up to the end of the CRC
_E1, _E5B = 17, 21  # as a page's source; one put together from both has another number
_FROM_INAV, _FROM_FNAV = 2, 16
_SEMICIRCLES = ("m0", "delta_n", "omega0", "omega_dot", "perigee", "i0", "i_dot")
# GPS's and BeiDou's, from `toc_s` on.
_ORBIT = struct.Struct("<I5fdfdfdIfdfdfdff")
_ORBIT_NAMES = (
    *("toc_s", "af2", "af1", "af0", "crs", "delta_n", "m0", "cuc", "eccentricity", "cus", "sqrt_a"),
    *("toe_s", "cic", "omega0", "cis", "i0", "crc", "perigee", "omega_dot", "i_dot"),
)
_GALILEO_ORBIT = struct.Struct("<6d9f2I2fd")
_GALILEO_NAMES = (
    *("sqrt_a", "m0", "eccentricity", "i0", "perigee", "omega0", "omega_dot", "i_dot", "delta_n"),
    *("cuc", "cus", "crc", "crs", "cic", "cis", "toe_s", "toc_s", "af2", "af1", "af0"),
)

Reader = Callable[[str, bytes, int], list[Navigation]]


def _bits(frame: bytes, count: int) -> int:
    """Sent in 32-bit words, the first bit being the most significant."""
    words = struct.unpack_from(f"<{-(-count // 32)}I", frame, 20)
    return int.from_bytes(struct.pack(f">{len(words)}I", *words)) >> -count % 32


class NavigationBlocks:
    def __init__(self) -> None:
        self._lnav, self._beidou = LnavDecoder(), BeidouDecoder()
        self._inav, self._fnav = inav.InavDecoder(), fnav.FnavDecoder()
        self._pages: dict[int, tuple[str, Reader]] = {
            Block.GPSRawCA: ("G", self._lnav_subframe),
            Block.GPSRawL2C: ("G", _cnav_message),
            Block.GPSRawL5: ("G", _cnav_message),
            Block.GEORawL1: ("S", _sbas_message),
            Block.GALRawINAV: ("E", self._inav_page),
            Block.GALRawFNAV: ("E", self._fnav_page),
            Block.GALRawCNAV: ("E", self._e6b_page),
            Block.BDSRaw: ("C", self._beidou_subframe),
        }

    def decode(self, number: int, frame: bytes, at_s: int) -> list[Navigation]:
        """Nothing for another block, or for bits that failed the receiver's check."""
        system, reader = self._pages.get(number) or _DECODED.get(number) or ("", None)
        satellite = sbf.satellite_of(frame[14]) or ""
        if reader is None or satellite[:1] != system or (number in self._pages and not frame[15]):
            return []
        return reader(satellite, frame, at_s)

    def _lnav_subframe(self, satellite: str, frame: bytes, at_s: int) -> list[Navigation]:
        words = (word >> 6 for word in struct.unpack_from("<10I", frame, 20))
        return self._lnav.add(int(satellite[1:]), subframe_from_words(words), at_s)

    def _inav_page(self, satellite: str, frame: bytes, at_s: int) -> list[Navigation]:
        if frame[17] not in (_E1, _E5B):
            return []
        even, odd = divmod(_bits(frame, 234), 1 << 120)  # the even half has lost its tail
        on_e1, sent_s = frame[17] == _E1, at_s - inav.PAGE_S
        return self._inav.add(
            InavPage(satellite, sent_s, even << 126 | odd, "1B" if on_e1 else "7I")
        )

    def _fnav_page(self, satellite: str, frame: bytes, at_s: int) -> list[Navigation]:
        return self._fnav.add(satellite, _bits(frame, fnav.PAGE_BITS), at_s)

    def _e6b_page(self, _satellite: str, frame: bytes, at_s: int) -> list[Navigation]:
        return [*self._has.add(_bits(frame, _E6B_BITS), at_s)]

    @cached_property
    def _has(self) -> "HasDecoder":
        from gpsdod.protocols.has_pages import HasDecoder  # few receivers hear E6

        return HasDecoder()

    def _beidou_subframe(self, satellite: str, frame: bytes, at_s: int) -> list[Navigation]:
        bits = Bits(_bits(frame, 300), 300)
        return self._beidou.add(satellite, [bits.unsigned(30 * n, 30) for n in range(10)], at_s)


def _cnav_message(_satellite: str, frame: bytes, _at_s: int) -> list[Navigation]:
    return cnav.decode(_bits(frame, cnav.MESSAGE_BITS))


def _sbas_message(satellite: str, frame: bytes, at_s: int) -> list[Navigation]:
    return [SbasMessage(100 + int(satellite[1:]), at_s, _bits(frame, 250))]


def _orbit(layout: struct.Struct, names: tuple[str, ...], frame: bytes, at: int) -> dict[str, Any]:
    values = dict(zip(names, map(finite, layout.unpack_from(frame, at)), strict=True))
    return values | {name: values[name] * math.pi for name in _SEMICIRCLES}


def _ephemeris(values: dict[str, Any], at_s: int, behind_s: int = 0) -> list[Navigation]:
    if max(values["toc_s"], values["toe_s"]) >= WEEK_S:
        return []
    for name in ("toc_s", "toe_s"):
        values[name] = nearest(values[name], WEEK_S, at_s) + behind_s
    found = Ephemeris(**values)
    return [found] if plausible(found) else []


def _gps_ephemeris(satellite: str, frame: bytes, at_s: int) -> list[Navigation]:
    accuracy, health, iodc, iode, again, long_fit, tgd_s = struct.unpack_from(
        "<BBxH3Bxf", frame, 19
    )
    if not iode == again == iodc & 0xFF:
        return []
    values = _orbit(_ORBIT, _ORBIT_NAMES, frame, 32)
    values |= {"satellite": satellite, "iode": iode, "iodc": iodc, "tgd_s": finite(tgd_s)}
    values |= {"ura_m": URA_M[accuracy], "health": health, "fit_s": 21_600 if long_fit else 14_400}
    return _ephemeris(values, at_s)


def _beidou_ephemeris(satellite: str, frame: bytes, at_s: int) -> list[Navigation]:
    accuracy, health, iodc, iode, tgd_s, other_s = struct.unpack_from("<4B2x2f", frame, 18)
    values = _orbit(_ORBIT, _ORBIT_NAMES, frame, 32)
    values |= {"satellite": satellite, "iode": iode, "iodc": iodc, "health": health}
    values |= {"tgd_s": _delay(tgd_s), "other_tgd_s": _delay(other_s), "ura_m": URA_M[accuracy]}
    values["message"] = "D2" if is_geostationary(satellite) else "D1"
    return _ephemeris(values, at_s, BEIDOU_BEHIND_S)


def _galileo_ephemeris(satellite: str, frame: bytes, at_s: int) -> list[Navigation]:
    iode, flags, *accuracies, e5a_s, e5b_s = struct.unpack_from("<HHxBBxff", frame, 128)
    if frame[15] not in (_FROM_INAV, _FROM_FNAV):
        return []
    # Four bits each for E1, E5b and E5a, the lowest saying that the others are known.
    e1, e5b, e5a = ((flags >> at + 1 & 7) * (flags >> at & 1) for at in (0, 4, 8))
    values = _orbit(_GALILEO_ORBIT, _GALILEO_NAMES, frame, 16) | {"iode": iode}
    if frame[15] == _FROM_INAV:
        values |= {"message": "INAV", "tgd_s": _delay(e5b_s), "other_tgd_s": _delay(e5a_s)}
        values |= {"accuracy": accuracies[1], "health": e1 | e5b << 6}
    else:
        values |= {"message": "FNAV", "tgd_s": _delay(e5a_s)}
        values |= {"accuracy": accuracies[0], "health": e5a << 3}
    return galileo.ephemeris(satellite, values, at_s)


def _delay(value_s: float) -> float:
    return 0.0 if value_s == sbf.NO_VALUE else finite(value_s)


def _ionosphere(_satellite: str, frame: bytes, _at_s: int) -> list[Navigation]:
    terms = tuple(map(finite, struct.unpack_from("<8f", frame, 16)))
    return [Klobuchar(terms[:4], terms[4:])]


def _utc(satellite: str, frame: bytes, at_s: int) -> list[Navigation]:
    a1, a0_s, second, week, leap_seconds = struct.unpack_from("<fdIBb", frame, 16)
    if not (abs(a0_s) <= 2 and abs(a1) <= 2**-27):  # what the broadcast fields can hold
        raise ValueError("not an offset from UTC")
    reference_s = nearest(week, 256, at_s // WEEK_S) * WEEK_S + second
    return [UtcParameters(a0_s, a1, reference_s, leap_seconds, satellite[0])]


_DECODED: dict[int, tuple[str, Reader]] = {
    Block.GPSNav: ("G", _gps_ephemeris),
    Block.GPSIon: ("G", _ionosphere),
    Block.GPSUtc: ("G", _utc),
    Block.GALNav: ("E", _galileo_ephemeris),
    Block.GALUtc: ("E", _utc),
    Block.BDSNav: ("C", _beidou_ephemeris),
}
