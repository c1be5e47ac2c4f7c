"""Raw measurements and navigation data from u-blox receivers, old and new."""

import math
import struct
from collections import deque
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from gpsdod.model.messages import (
    Klobuchar,
    Navigation,
    Observation,
    Observations,
    SbasMessage,
    Signal,
    UtcParameters,
    observation,
)
from gpsdod.model.signals import BANDS_HZ, L1_HZ
from gpsdod.model.timescale import WEEK_S
from gpsdod.protocols import cnav, fnav
from gpsdod.protocols.beidou import BeidouDecoder
from gpsdod.protocols.inav import InavDecoder, PageClock
from gpsdod.protocols.lnav import LnavDecoder, decode_ephemeris, subframe_from_words

if TYPE_CHECKING:
    from gpsdod.protocols.has_pages import HasDecoder

RXM_RAW = (0x02, 0x10)
RXM_SFRB = (0x02, 0x11)
RXM_SFRBX = (0x02, 0x13)
RXM_RAWX = (0x02, 0x15)
AID_HUI = (0x0B, 0x02)
AID_EPH = (0x0B, 0x31)

Decoded = list[Observations | Navigation]

_GPS, _SBAS, _GALILEO, _BEIDOU = 0, 1, 2, 3
_E1B, _E5A, _E5B, _E6B = 1, 3, 5, 8  # sigId; early firmware leaves it at zero
_E6B_SPARE_BITS = 26
_SBAS_PRNS = range(120, 159)
# By gnssId: the system, its highest satellite number, and its signals by sigId.
SIGNAL_IDS = {
    0: ("G", 32, {0: "1C", 3: "2L", 4: "2S", 6: "5I", 7: "5Q"}),
    2: ("E", 36, {0: "1C", 1: "1B", 3: "5I", 4: "5Q", 5: "7I", 6: "7Q"}),
    3: ("C", 63, {0: "2I", 1: "2I", 2: "7I", 3: "7I", 4: "6I", 10: "6I", 7: "5P", 8: "5D"}),
}
_LONGEST_LOCK_MS = 64_500
_INVALID = 15  # as a carrier's standard deviation
_RAWX_HEADER = struct.Struct("<dHbBB3x")
_RAWX_BLOCK = struct.Struct("<ddfBBBxHBxBxBx")
_RAW_HEADER = struct.Struct("<ihBx")
_RAW_BLOCK = struct.Struct("<ddfBbbB")
_HUI = struct.Struct("<4xddihh8x8fI")


class _Track(NamedTuple):
    """A signal's carrier when it was last given."""

    at_ms: int
    lock_ms: int
    half_cycle_state: int


def _measured(value: float, limit: float) -> float | None:
    """Zero stands for no measurement; NaN and the like must not reach the mathematics."""
    return value if 0 < abs(value) < limit else None


def _doppler(value: float) -> float | None:
    return value if abs(value) < 1e6 else None


class UbxRawDecoder:
    """One receiver's stream. Other messages, and damaged ones, give nothing."""

    def __init__(self) -> None:
        self._now_s: int | None = None
        self.told_s: int | None = None  # the time, from other messages than raw ones
        self._lnav = LnavDecoder()
        self._inav, self._fnav, self._beidou = InavDecoder(), fnav.FnavDecoder(), BeidouDecoder()
        self._e1, self._e5b = PageClock("1B"), PageClock("7I")
        self._tracks: dict[tuple[str, str], _Track] = {}
        self._carriers: set[int] = set()
        # Navigation data cannot be dated before the first epoch, so it waits for one.
        self._undated: deque[tuple[Callable[[bytes, int], Decoded], bytes]] = deque(maxlen=256)
        self._navigation = {
            RXM_SFRBX: self._sfrbx,
            RXM_SFRB: self._sfrb,
            AID_EPH: _aid_eph,
            AID_HUI: _aid_hui,
        }

    def decode(self, message_class: int, message_id: int, payload: bytes) -> Decoded:
        key = (message_class, message_id)
        if key in (RXM_RAWX, RXM_RAW):
            epoch = self._rawx(payload) if key == RXM_RAWX else self._raw(payload)
            return [] if epoch is None else [*self._date_waiting(epoch.gps_s), epoch]
        if key not in self._navigation:
            return []
        if key == RXM_SFRBX and payload[:1] == bytes([_GALILEO]):  # it can date itself
            return self._galileo(payload)
        if self._now_s is None:
            self._undated.append((self._navigation[key], payload))
            return []
        return self._navigation[key](payload, self._now_s)

    def _date_waiting(self, now_s: int) -> Decoded:
        self._now_s = now_s
        decoded = [item for decode, payload in self._undated for item in decode(payload, now_s)]
        self._undated.clear()
        # A correction of unknown age is worthless.
        return [item for item in decoded if not isinstance(item, SbasMessage)]

    def _rawx(self, payload: bytes) -> Observations | None:
        if len(payload) < _RAWX_HEADER.size:
            return None
        tow_s, week, _, count, status = _RAWX_HEADER.unpack_from(payload)
        blocks = payload[_RAWX_HEADER.size :]
        if week == 0 or not 0 <= tow_s <= WEEK_S or len(blocks) != count * _RAWX_BLOCK.size:
            return None
        signals = self._rawx_signals(blocks, week * WEEK_S * 1000 + round(tow_s * 1000))
        found = (observation(name, each.values()) for name, each in sorted(signals.items()))
        satellites = tuple(filter(None, found))
        whole_s = round(tow_s)
        return Observations(week * WEEK_S + whole_s, tow_s - whole_s, satellites, bool(status & 2))

    def _rawx_signals(self, blocks: bytes, now_ms: int) -> dict[str, dict[str, Signal]]:
        signals: dict[str, dict[str, Signal]] = {}
        for block in _RAWX_BLOCK.iter_unpack(blocks):
            code, carrier, doppler, gnss_id, prn, signal_id, lock_ms, cn0, spread, flags = block
            system, highest, names = SIGNAL_IDS.get(gnss_id, ("", 0, {}))
            if signal_id not in names or not 1 <= prn <= highest:
                continue
            satellite, name = f"{system}{prn:02d}", names[signal_id]
            code = _measured(code, 1e10) if flags & 1 else None
            carrier = _measured(carrier, 1e13) if flags & 2 and spread & 15 != _INVALID else None
            if code is None and carrier is None:
                continue
            lost_lock = carrier is not None and self._slipped(
                (satellite, name), _Track(now_ms, lock_ms, flags & 8)
            )
            signals.setdefault(satellite, {})[name] = Signal(
                name,
                BANDS_HZ[system][name[0]],
                code,
                carrier,
                _doppler(doppler),
                float(cn0),
                lost_lock,
                half_cycle=carrier is not None and not flags & 4,
            )
        return signals

    def _slipped(self, key: tuple[str, str], track: _Track) -> bool:
        last = self._tracks.get(key)
        self._tracks[key] = track
        if last is None or track.half_cycle_state != last.half_cycle_state:
            return True
        unbroken_ms = min(max(track.at_ms - last.at_ms, last.lock_ms, 1), _LONGEST_LOCK_MS)
        return track.lock_ms < unbroken_ms

    def _raw(self, payload: bytes) -> Observations | None:
        if len(payload) < _RAW_HEADER.size:
            return None
        tow_ms, week, count = _RAW_HEADER.unpack_from(payload)
        blocks = payload[_RAW_HEADER.size :]
        if week <= 0 or not 0 <= tow_ms <= WEEK_S * 1000 or len(blocks) != count * _RAW_BLOCK.size:
            return None
        signals = {}
        for carrier, code, doppler, prn, quality, cn0, loss in _RAW_BLOCK.iter_unpack(blocks):
            if 1 <= prn <= 32 and quality >= 4:  # code lock; carrier lock from 5
                carrier = _measured(carrier, 1e13) if quality >= 5 else None
                signals[prn] = Signal(
                    "1C",
                    L1_HZ,
                    _measured(code, 1e10),
                    carrier,
                    _doppler(doppler),
                    float(cn0),
                    lost_lock=bool(loss & 1) or prn not in self._carriers,
                    half_cycle=bool(loss & 2),
                )
        self._carriers = {prn for prn, l1 in signals.items() if l1.carrier_cycles is not None}
        whole_s = round(tow_ms / 1000)
        return Observations(
            week * WEEK_S + whole_s,
            (tow_ms - whole_s * 1000) / 1000,
            tuple(Observation(f"G{prn:02d}", (l1,)) for prn, l1 in sorted(signals.items())),
        )

    def _sfrbx(self, payload: bytes, now_s: int) -> Decoded:
        if not (words := _words(payload)):
            return []
        system, prn, signal_id = payload[:3]
        if system == _SBAS and prn in _SBAS_PRNS and len(words) >= 8:
            return [SbasMessage(prn, now_s, _joined(words[:8]) >> 6)]
        if len(words) != 10:
            return []
        if system == _BEIDOU and 1 <= prn <= 63:
            return [*self._beidou.add(f"C{prn:02d}", words, now_s)]
        # Early firmware leaves sigId at zero for CNAV too, whose preamble is in the top byte.
        if system == _GPS and words[0] >> 24 == cnav.PREAMBLE:
            return [*cnav.decode(_joined(words) >> 320 - cnav.MESSAGE_BITS)]
        if system == _GPS and signal_id == 0:
            return [*self._lnav.add(prn, subframe_from_words(word >> 6 for word in words), now_s)]
        return []

    def _galileo(self, payload: bytes) -> Decoded:
        words = _words(payload)
        if len(words) < 8 or not 1 <= payload[1] <= 36:
            return []
        satellite, signal_id = f"E{payload[1]:02d}", payload[2]
        now_s = self.told_s if self._now_s is None else self._now_s
        if signal_id in (0, _E1B, _E5B):
            bits = _joined(words[:4]) >> 8 << 120 | _joined(words[4:8]) >> 8
            page = (self._e5b if signal_id == _E5B else self._e1).date(satellite, bits, now_s)
            return [*self._inav.add(page)] if page else []
        if (now_s := now_s or self._e1.latest_s) is None:
            return []
        if signal_id == _E5A:
            return [*self._fnav.add(satellite, _joined(words[:8]) >> 256 - fnav.PAGE_BITS, now_s)]
        if signal_id == _E6B and len(words) == 16:
            return [*self._has.add(_joined(words) >> _E6B_SPARE_BITS, now_s)]
        return []

    @cached_property
    def _has(self) -> "HasDecoder":
        from gpsdod.protocols.has_pages import HasDecoder  # few receivers hear E6

        return HasDecoder()

    def _sfrb(self, payload: bytes, now_s: int) -> Decoded:
        if len(payload) != 42:
            return []
        prn, *words = struct.unpack("<xB10I", payload)
        if prn in _SBAS_PRNS:
            return [SbasMessage(prn, now_s, _joined(tuple(words[:7])) << 26 | words[7] & 0x3FFFFFF)]
        return [*self._lnav.add(prn, subframe_from_words(words), now_s)]


def _words(payload: bytes) -> tuple[int, ...]:
    """Of an RXM-SFRBX; none if it is damaged."""
    if len(payload) < 8 or len(payload) != 8 + 4 * payload[4]:
        return ()
    return struct.unpack_from(f"<{payload[4]}I", payload, 8)


def _joined(words: tuple[int, ...]) -> int:
    return int.from_bytes(struct.pack(f">{len(words)}I", *words))


def _aid_eph(payload: bytes, now_s: int) -> Decoded:
    if len(payload) != 104:  # eight bytes when the receiver has none
        return []
    prn, _, *words = struct.unpack("<26I", payload)
    first, second, third = (subframe_from_words(words[n : n + 8]) for n in (0, 8, 16))
    ephemeris = decode_ephemeris(prn, first, second, third, now_s)
    return [] if ephemeris is None else [ephemeris]


def _aid_hui(payload: bytes, _now_s: int) -> Decoded:
    if len(payload) != _HUI.size:
        return []
    a0_s, a1, tow_s, week, leap_seconds, *terms, valid = _HUI.unpack(payload)
    decoded: Decoded = []
    if valid & 4 and all(map(math.isfinite, terms)):
        decoded.append(Klobuchar(tuple(terms[:4]), tuple(terms[4:])))
    if valid & 2 and abs(a0_s) <= 2 and abs(a1) <= 2**-27:  # what the broadcast fields can hold
        decoded.append(UtcParameters(a0_s, a1, week * WEEK_S + tow_s, leap_seconds))
    return decoded
