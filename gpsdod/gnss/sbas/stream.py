"""The messages of one geostationary satellite, sorted by the GPS satellite that they are about."""

from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from gpsdod.gnss.bits import Bits
from gpsdod.gnss.sbas.degradation import Degradation, decode_degradation
from gpsdod.gnss.sbas.frame import message_type
from gpsdod.gnss.sbas.grid import Grid
from gpsdod.gnss.sbas.long_term import decode_half_message, half_message_iodp
from gpsdod.gnss.sbas.satellite import (
    SLOW_TIMEOUT_S,
    Aging,
    Covariance,
    Fast,
    MonitoredSatellite,
    is_fresh,
    timeout_factor,
)
from gpsdod.gnss.sbas.settings import SbasSettings

_MASK_TIMEOUT_S = 600
_MOST_SATELLITES = 51
_BLOCK_SATELLITES = 13

_Numbered = Mapping[int, MonitoredSatellite]  # by mask number, from 1
_Update = Callable[[Bits, int, _Numbered], None]


class _Mask(NamedTuple):
    sent_s: int
    satellites: _Numbered


class Stream:
    def __init__(self, settings: SbasSettings) -> None:
        self._settings = settings
        self.satellites = {f"G{prn:02d}": MonitoredSatellite(settings) for prn in range(1, 33)}
        self.grid = Grid()
        self._masks: dict[int, _Mask] = {}  # by IODP
        self._iodp_in_use: int | None = None
        # A mask comes every two minutes. Keeping what came before it halves the time to start.
        self._waiting: deque[tuple[int, _Update, Bits, int]] = deque(maxlen=256)
        self._degradation: tuple[int, Degradation] | None = None

    def add(self, message: Bits, sent_s: int) -> None:
        """`sent_s` is when its first bit was sent. Type 0 is read as the type 2 it may hold."""
        field = message.unsigned
        match message_type(message):
            case 1:
                self._add_mask(message, sent_s)
            case 0 | 2 | 3 | 4 | 5:
                self._apply(field(16, 2), _fast_corrections, message, sent_s)
            case 6 if self._iodp_in_use is not None:
                self._apply(self._iodp_in_use, _integrity, message, sent_s)
            case 7:
                self._apply(field(18, 2), _aging, message, sent_s)
            case 10:
                self._degradation = (sent_s, decode_degradation(message))
            case 18:
                self.grid.add_mask(message, sent_s)
            case 24:
                self._apply(field(110, 2), _mixed_corrections, message, sent_s)
                self._add_half(message, 120, sent_s)
            case 25:
                self._add_half(message, 14, sent_s)
                self._add_half(message, 120, sent_s)
            case 26:
                self.grid.add_delays(message, sent_s)
            case 28:
                self._apply(field(14, 2), _covariances, message, sent_s)

    def degradation(self, t_s: float) -> Degradation | None:
        timeout_s = SLOW_TIMEOUT_S * timeout_factor(self._settings)
        if self._degradation and is_fresh(self._degradation[0], t_s, timeout_s):
            return self._degradation[1]
        return None

    def corrected_count(self, t_s: float) -> int:
        return sum(satellite.iode(t_s) is not None for satellite in self.satellites.values())

    def _add_mask(self, message: Bits, sent_s: int) -> None:
        slots = [slot for slot in range(1, 211) if message.unsigned(13 + slot, 1)]
        if len(slots) > _MOST_SATELLITES:
            return
        iodp = message.unsigned(224, 2)
        numbered = {
            n: self.satellites[f"G{slot:02d}"] for n, slot in enumerate(slots, 1) if slot <= 32
        }
        self._masks[iodp] = _Mask(sent_s, numbered)
        waiting = list(self._waiting)
        self._waiting.clear()
        for item in waiting:
            if is_fresh(item[-1], sent_s, SLOW_TIMEOUT_S):
                self._apply(*item)

    def _add_half(self, message: Bits, start: int, sent_s: int) -> None:
        if message.unsigned(start, 106):
            update = partial(_long_term, start)
            self._apply(half_message_iodp(message, start), update, message, sent_s)

    def _apply(self, iodp: int, update: _Update, message: Bits, sent_s: int) -> None:
        mask = self._masks.get(iodp)
        if mask is None or abs(sent_s - mask.sent_s) > _MASK_TIMEOUT_S:
            self._waiting.append((iodp, update, message, sent_s))
            return
        if update in (_fast_corrections, _mixed_corrections):
            self._iodp_in_use = iodp  # type 6 names none
        update(message, sent_s, mask.satellites)


def _fast_corrections(message: Bits, sent_s: int, satellites: _Numbered) -> None:
    first = _BLOCK_SATELLITES * max(message_type(message) - 2, 0) + 1
    for n in range(_BLOCK_SATELLITES):
        if satellite := satellites.get(first + n):
            fast = Fast(sent_s, message.signed(18 + 12 * n, 12) / 8, message.unsigned(14, 2))
            satellite.add_fast(fast, message.unsigned(174 + 4 * n, 4))


def _mixed_corrections(message: Bits, sent_s: int, satellites: _Numbered) -> None:
    first = _BLOCK_SATELLITES * message.unsigned(112, 2) + 1
    for n in range(6):
        if satellite := satellites.get(first + n):
            fast = Fast(sent_s, message.signed(14 + 12 * n, 12) / 8, message.unsigned(114, 2))
            satellite.add_fast(fast, message.unsigned(86 + 4 * n, 4))


def _integrity(message: Bits, sent_s: int, satellites: _Numbered) -> None:
    for number, satellite in satellites.items():
        iodf = message.unsigned(14 + 2 * ((number - 1) // _BLOCK_SATELLITES), 2)
        satellite.add_integrity(sent_s, iodf, message.unsigned(18 + 4 * number, 4))


def _aging(message: Bits, sent_s: int, satellites: _Numbered) -> None:
    for number, satellite in satellites.items():
        satellite.aging = Aging(
            sent_s, message.unsigned(18 + 4 * number, 4), message.unsigned(14, 4)
        )


def _long_term(start: int, message: Bits, sent_s: int, satellites: _Numbered) -> None:
    for number, correction in decode_half_message(message, start, sent_s).items():
        if satellite := satellites.get(number):
            satellite.add_long_term(correction)


def _covariances(message: Bits, sent_s: int, satellites: _Numbered) -> None:
    for start in (16, 121):
        if satellite := satellites.get(message.unsigned(start, 6)):
            e11, e22, e33, e44 = (message.unsigned(start + 9 + 9 * n, 9) for n in range(4))
            e12, e13, e14, e23, e24, e34 = (
                message.signed(start + 45 + 10 * n, 10) for n in range(6)
            )
            rows = ((e11, e12, e13, e14), (0, e22, e23, e24), (0, 0, e33, e34), (0, 0, 0, e44))
            satellite.covariance = Covariance(
                sent_s, 2.0 ** (message.unsigned(start + 6, 3) - 5), rows
            )
