"""The raw half of a virtual u-blox: the payloads of RXM-RAWX and RXM-SFRBX, second by second."""

import struct
from collections.abc import Callable

from gpsdod.gnss.bits import Bits
from gpsdod.model.messages import Observations, Signal
from gpsdod.model.reports import SkySatellite
from gpsdod.model.timescale import BEIDOU_BEHIND_S, WEEK_S
from gpsdod.protocols import beidou, inav, lnav
from gpsdod.sim.contracts import Conditions, Second
from gpsdod.sim.sky.atmosphere import BROADCAST_IONOSPHERE
from gpsdod.sim.sky.signals import VirtualSky

_CRYSTAL_FREQUENCY = 2e-7
_MILLISECOND = 1e-3
_LONGEST_LOCK_MS = 64_500
_GNSS_IDS = {"G": 0, "E": 2, "C": 3}
_SIGNAL_IDS = {"1C": 0, "2L": 3, "7Q": 6, "2I": 0, "7I": 2}
_E1B, _E6B, _E6B_SPARE_BITS = 1, 8, 26
_FRAME_S, _PAGES, _IONOSPHERE_PAGE = 30, 25, 18


class RawReceiver:
    """Its clock is the bench's oscillator, or a crystal of its own.

    The pulse falls on an edge of that crystal, so the crystal's phase and the pulse's differ by a
    whole number of `clock_period_s`. Like a real one, it is kept within a millisecond by jumps.
    """

    def __init__(
        self,
        seed: int = 0,
        dual: bool = False,
        clocked_by_oscillator: bool = False,
        *,
        noise_seed: int | None = None,
        clock_period_s: float = 8e-9,
        systems: str = "G",
        wind_up: bool = False,
    ) -> None:
        self.sky = VirtualSky(seed, dual, noise_seed, systems=systems, wind_up=wind_up)
        # The E6-B pages that end at a second, for as many satellites as it is told are in view.
        self.e6b: Callable[[int, int], list[int]] = lambda gps_s, satellites: []
        # The page that carries a satellite's word from a second on, by default without OSNMA.
        self.e1b: Callable[[str, int, Bits], int] = lambda name, gps_s, word: inav.page_of(word)
        self._clocked_by_oscillator = clocked_by_oscillator
        self._clock_period_s = clock_period_s
        self._crystal_zero_s: int | None = None
        self._jumps = 0
        self._locked_since_s: dict[tuple[str, float], int] = {}

    def view(self, second: Second) -> tuple[SkySatellite, ...]:
        return self.sky.view(_heard_s(second), second.conditions)

    def clock(self, second: Second) -> tuple[float, float]:
        """The true phase and frequency of the clock that tags the measurements."""
        if self._clocked_by_oscillator:
            return second.oscillator_s, second.frequency
        free_s = self._free_crystal_s(second) % _MILLISECOND
        # The pulse's phase is a whole number of periods from the crystal's, and that near to free.
        period_s = self._clock_period_s
        ahead_s = round((free_s - second.pulse_s) / period_s) * period_s
        return second.pulse_s + ahead_s, _CRYSTAL_FREQUENCY

    def observe(self, second: Second) -> Observations:
        """Call either this or `messages`, once a second."""
        epoch = self.sky.observe(_heard_s(second), *self.clock(second), second.conditions)
        jumps = (
            0 if self._clocked_by_oscillator else int(self._free_crystal_s(second) // _MILLISECOND)
        )
        jumped, self._jumps = jumps != self._jumps, jumps
        return Observations(epoch.gps_s, epoch.fraction_s, epoch.satellites, clock_reset=jumped)

    def messages(self, second: Second) -> list[tuple[int, int, bytes]]:
        """The class, id and payload of each message that this second brings."""
        epoch = self.observe(second)
        messages = [(0x02, 0x15, self._rawx(epoch, second.conditions))]
        for satellite, _ in epoch.satellites:
            if words := self.words(satellite, epoch.gps_s, second.conditions):
                messages.append(_sfrbx(satellite, _E1B * (satellite[0] == "E"), words))
        galileo = [satellite for satellite, _ in epoch.satellites if satellite[0] == "E"]
        for satellite, page in zip(galileo, self.e6b(epoch.gps_s, len(galileo)), strict=False):
            words = list(struct.unpack(">16I", (page << _E6B_SPARE_BITS).to_bytes(64)))
            messages.append(_sfrbx(satellite, _E6B, words))
        return messages

    def words(self, satellite: str, gps_s: int, conditions: Conditions) -> list[int]:
        """Of the subframe or page that ends at this second, if one does."""
        system, broadcast = satellite[0], self.sky.constellation.broadcast
        if system == "G" and gps_s % lnav.SUBFRAME_S == 0:
            return _upright(self._subframe(satellite, gps_s - lnav.SUBFRAME_S, conditions))
        if system == "C" and (gps_s - BEIDOU_BEHIND_S) % beidou.D1_SUBFRAME_S == 0:
            start_s = gps_s - beidou.D1_SUBFRAME_S
            frame_s = start_s - (start_s - BEIDOU_BEHIND_S) % _FRAME_S
            return beidou.encode_subframe(broadcast(frame_s)[satellite], start_s)
        if system == "E" and gps_s % inav.PAGE_S:
            start_s = gps_s - inav.PAGE_S
            scales = self.sky.utc(start_s, conditions.leap_seconds), self.sky.galileo_time(start_s)
            word = inav.encode_word(broadcast(start_s)[satellite], *scales, start_s)
            page = self.e1b(satellite, start_s, word)
            halves = page >> 120 << 136 | page % 2**120 << 8
            return list(struct.unpack(">8I", halves.to_bytes(32)))
        return []

    def _free_crystal_s(self, second: Second) -> float:
        if self._crystal_zero_s is None:
            self._crystal_zero_s = second.gps_s
        return _MILLISECOND / 4 + _CRYSTAL_FREQUENCY * (second.gps_s - self._crystal_zero_s)

    def _rawx(self, epoch: Observations, conditions: Conditions) -> bytes:
        blocks = [
            self._block(observation.satellite, signal, epoch.gps_s)
            for observation in epoch.satellites
            for signal in observation.signals
        ]
        week, tow_s = divmod(epoch.gps_s + conditions.date_error_s, WEEK_S)
        status = conditions.leap_known | epoch.clock_reset << 1
        fields = (tow_s, week if conditions.time_valid else 0, conditions.leap_seconds)
        return struct.pack("<dHbBBB2x", *fields, len(blocks), status, 1) + b"".join(blocks)

    def _block(self, satellite: str, signal: Signal, gps_s: int) -> bytes:
        if signal.lost_lock:
            self._locked_since_s[satellite, signal.frequency_hz] = gps_s
        locked_s = gps_s - self._locked_since_s[satellite, signal.frequency_hz]
        return struct.pack(
            "<ddfBBBxHBBBBBx",
            signal.code_m,
            signal.carrier_cycles,
            signal.doppler_hz,
            _GNSS_IDS[satellite[0]],
            int(satellite[1:]),
            _SIGNAL_IDS[signal.name],
            min(max(1000 * locked_s, 0), _LONGEST_LOCK_MS),
            round(signal.cn0_dbhz or 0),
            *(5, 2, 5),  # the codes for its own estimates of noise
            0b111,  # code and carrier are valid, and the half cycle is resolved
        )

    def _subframe(self, satellite: str, start_s: int, conditions: Conditions) -> Bits:
        frame, offset_s = divmod(start_s % WEEK_S, _FRAME_S)
        number = offset_s // lnav.SUBFRAME_S + 1
        if number <= 3:
            return lnav.encode_ephemeris(
                self.sky.constellation.broadcast(start_s)[satellite], start_s
            )
        if number == 4 and frame % _PAGES + 1 == _IONOSPHERE_PAGE:
            utc = self.sky.utc(start_s, conditions.leap_seconds)
            return lnav.encode_ionosphere_page(BROADCAST_IONOSPHERE, utc, start_s)
        return lnav.empty_subframe(start_s)


def _heard_s(second: Second) -> int:
    return second.gps_s - second.conditions.replayed_s


def _sfrbx(satellite: str, signal_id: int, words: list[int]) -> tuple[int, int, bytes]:
    ids = _GNSS_IDS[satellite[0]], int(satellite[1:]), signal_id
    return 0x02, 0x13, struct.pack(f"<BBBxBxBx{len(words)}I", *ids, len(words), 2, *words)


def _upright(subframe: Bits) -> list[int]:
    """The receiver turns the inverted words back, parity and all."""
    sent = lnav.transmitted_words(subframe)
    return [
        word ^ 0x3FFFFFFF * (before & 1) for word, before in zip(sent, [0, *sent], strict=False)
    ]
