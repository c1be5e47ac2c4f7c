"""Raw measurements and navigation data from the Superstar II: messages 22, 23 and 67.

Message 23 has no week, so the date comes from message 20 or 113. The receiver measures at its
pulse, which it keeps near the second by slewing in 175 ns steps. An epoch is tagged with that
nominal time, so the clock solved from it is the pulse's, sawtooth included.
"""

import struct
from typing import NamedTuple

from gpsdod.gnss.bits import Bits, nearest
from gpsdod.model.messages import (
    SPEED_OF_LIGHT,
    Navigation,
    Observation,
    Observations,
    SbasMessage,
    Signal,
)
from gpsdod.model.signals import L1_HZ
from gpsdod.model.timescale import WEEK_S, calendar_s
from gpsdod.protocols.lnav import SUBFRAME_BITS, decode_ephemeris

_DATE_OFFSETS = {20: 10, 113: 33}
_HEADER = struct.Struct("<bxBd")
_BLOCK = struct.Struct("<BBIIB")
_CODE_COUNTS_PER_S = 2_095_104_000
_CARRIER_COUNTS = 1024  # per cycle
_CARRIER_WRAP = 1 << 30
_SLEW_STEP_S = 175e-9
_INTERMEDIATE_HZ = 1_405_396.825
# Unslewed, a second's measurements are this much less than a second apart.
_SHORTFALL_S = 1e-6
# What the carrier count falls behind each second; the figure is RTKLIB's.
_COUNT_OFFSET_CYCLES = 4.5803


class _Track(NamedTuple):
    counts: int  # unwrapped
    slips: int


class SuperstarRawDecoder:
    """One receiver's stream. Other messages, and damaged ones, give nothing."""

    def __init__(self) -> None:
        self._near_s: int | None = None
        self._undated: dict[int, bytes] = {}
        self._last_tow_s: float | None = None
        self._tracks: dict[int, _Track] = {}
        self._slewed_cycles = 0.0

    def decode(self, message_id: int, payload: bytes) -> list[Observations | Navigation]:
        if message_id in _DATE_OFFSETS:
            self._read_date(payload[_DATE_OFFSETS[message_id] :])
        elif message_id == 22 and len(payload) == 73:
            self._undated[(payload[0] & 0x1F) + 1] = payload
        elif message_id == 23:
            return [*self._measurements(payload)]
        elif message_id == 67:
            return [*_sbas(payload)]
        return [*self._ephemerides()]

    def _read_date(self, date: bytes) -> None:
        try:
            day, month, year = struct.unpack_from("<BBH", date)
            noon_s = calendar_s(year, month, day, 12)
        except (struct.error, ValueError):
            return
        if noon_s > WEEK_S:
            self._near_s = noon_s

    def _ephemerides(self) -> list[Navigation]:
        if self._near_s is None:
            return []
        found: list[Navigation] = []
        for prn, payload in self._undated.items():
            first, second, third = (
                Bits(int.from_bytes(payload[n : n + 24]), SUBFRAME_BITS) for n in (1, 25, 49)
            )
            if ephemeris := decode_ephemeris(prn, first, second, third, self._near_s):
                found.append(ephemeris)
        self._undated.clear()
        return found

    def _measurements(self, payload: bytes) -> list[Observations]:
        if self._near_s is None or len(payload) < _HEADER.size:
            return []
        slew, count, tow_s = _HEADER.unpack_from(payload)
        blocks = payload[_HEADER.size :]
        if len(blocks) != count * _BLOCK.size or not 0 <= tow_s <= WEEK_S + 1:
            return []
        tow_s = round(tow_s, 3)
        self._follow_slew(tow_s, slew * _SLEW_STEP_S)
        previous, self._tracks = self._tracks, {}
        signals = {}
        for identity, cn0, code, carrier, slips in _BLOCK.iter_unpack(blocks):
            if identity & 0x20:  # SBAS
                continue
            prn = (identity & 0x1F) + 1
            last = previous.get(prn)
            counts = nearest(carrier >> 2, _CARRIER_WRAP, last.counts if last else 0)
            self._tracks[prn] = _Track(counts, slips)
            signals[prn] = Signal(
                "1C",
                L1_HZ,
                SPEED_OF_LIGHT * ((tow_s % 1 - code / _CODE_COUNTS_PER_S) % 1),
                counts / _CARRIER_COUNTS + self._slewed_cycles,
                cn0_dbhz=cn0 / 4,
                lost_lock=last is None or slips != last.slips,
                half_cycle=bool(carrier & 1),
            )
        whole_s = round(tow_s)
        satellites = tuple(Observation(f"G{prn:02d}", (l1,)) for prn, l1 in sorted(signals.items()))
        gps_s = nearest(whole_s, WEEK_S, self._near_s)
        return [Observations(gps_s, round(tow_s - whole_s, 3), satellites)]

    def _follow_slew(self, tow_s: float, slew_s: float) -> None:
        """Puts the slews into the carrier, as they are in the code, so that both show one clock."""
        if self._last_tow_s is None or abs((tow_s - self._last_tow_s) % WEEK_S - 1) > 0.01:
            # The slew of a missed message is unknown, and the carrier cannot be carried across it.
            self._tracks = {}
            self._slewed_cycles = 0.0
        self._last_tow_s = tow_s
        self._slewed_cycles += (
            _COUNT_OFFSET_CYCLES - _INTERMEDIATE_HZ * slew_s + L1_HZ * (_SHORTFALL_S - slew_s)
        )


def _sbas(payload: bytes) -> list[SbasMessage]:
    if len(payload) != 48:
        return []
    week, tow_s, prn = struct.unpack_from("<IdI", payload)
    if not (120 <= prn <= 158 and 0 < week < 1 << 16 and 0 <= tow_s <= WEEK_S):
        return []
    return [SbasMessage(prn, week * WEEK_S + round(tow_s), int.from_bytes(payload[16:]) >> 6)]
