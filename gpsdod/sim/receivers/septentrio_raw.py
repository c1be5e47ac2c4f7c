"""The raw half of a virtual Septentrio: MeasEpoch, and the satellites' bits."""

import struct
from collections.abc import Collection

from gpsdod.model.messages import SPEED_OF_LIGHT, Observation, Signal
from gpsdod.sim.contracts import Second
from gpsdod.sim.sky import RawReceiver

RAW_BLOCKS = (
    *("MeasEpoch", "GPSRawCA", "GPSRawL2C", "GPSRawL5", "GPSIon", "GEORawL1"),
    *("GALRawINAV", "GALRawFNAV", "GALRawCNAV", "BDSRaw"),
)
_SIGNALS = {
    "G": {"1C": 0, "2W": 2, "2L": 3, "5Q": 4},
    "E": {"1C": 17, "5Q": 20, "7Q": 21},
    "C": {"2I": 28, "7I": 29, "6I": 30, "5P": 14},
}
_PAGES = {"G": ("GPSRawCA", 4017, 0), "E": ("GALRawINAV", 4023, 17), "C": ("BDSRaw", 4047, 28)}


def svid(satellite: str) -> int:
    number = int(satellite[1:])
    return number + {"G": 0, "E": 70, "S": 100, "C": 140 if number <= 40 else 182}[satellite[0]]


class RawBlocks:
    def __init__(self, raw: RawReceiver) -> None:
        self._raw = raw
        self._jumps = 0
        self._whole_cycles: dict[tuple[str, str], int] = {}
        self._locked_since_s: dict[tuple[str, str], int] = {}

    def of(
        self, second: Second, wanted: Collection[str], tracks_e6: bool
    ) -> list[tuple[int, bytes]]:
        """The number and the data of each block that this second brings."""
        epoch = self._raw.observe(second)
        self._jumps = (self._jumps - epoch.clock_reset) % 256
        head = struct.pack("<5Bx", len(epoch.satellites), 20, 12, 0, self._jumps)
        blocks = [(4027, head + b"".join(self._measured(o, epoch.gps_s) for o in epoch.satellites))]
        for satellite, _ in epoch.satellites:
            name, number, source = _PAGES[satellite[0]]
            if name in wanted and (
                words := self._raw.words(satellite, second.gps_s, second.conditions)
            ):
                blocks.append((number, _page(satellite, source, *_bits(satellite, words))))
        galileo = [satellite for satellite, _ in epoch.satellites if satellite[0] == "E"]
        if "GALRawCNAV" in wanted and tracks_e6:
            pages = zip(galileo, self._raw.e6b(second.gps_s, len(galileo)), strict=False)
            blocks += [(4024, _page(satellite, 19, bits, 486)) for satellite, bits in pages]
        return blocks

    def _measured(self, observation: Observation, gps_s: int) -> bytes:
        satellite = observation.satellite
        main, *others = (self._aligned(satellite, signal) for signal in observation.signals)
        numbers, main_mm = _SIGNALS[satellite[0]], round((main.code_m or 0) * 1e3)
        data = struct.pack(
            "<xBBBIiHbBHxB",
            *(numbers[main.name], svid(satellite), *divmod(main_mm, 1 << 32)),
            round((main.doppler_hz or 0) * 1e4),
            *reversed(_carrier(main, main_mm)),
            *(_level(main), min(self._lock_s(satellite, main, gps_s), 65_534), len(others)),
        )
        for signal in others:
            code_mm = round((signal.code_m or 0) * 1e3)
            scaled_hz = (main.doppler_hz or 0) * signal.frequency_hz / main.frequency_hz
            code_top, code = divmod(code_mm - main_mm, 1 << 16)
            doppler_top, doppler = divmod(
                round(((signal.doppler_hz or 0) - scaled_hz) * 1e4), 65536
            )
            high, low = _carrier(signal, code_mm)
            data += struct.pack(
                "<4Bbx3H",
                *(numbers[signal.name], min(self._lock_s(satellite, signal, gps_s), 254)),
                *(_level(signal), code_top & 7 | (doppler_top & 31) << 3, high, code, low, doppler),
            )
        return data

    def _aligned(self, satellite: str, signal: Signal) -> Signal:
        """Each lock begins with the carrier within a cycle of the code."""
        key, cycles = (satellite, signal.name), signal.carrier_cycles or 0.0
        if signal.lost_lock or key not in self._whole_cycles:
            code_cycles = (signal.code_m or 0.0) * signal.frequency_hz / SPEED_OF_LIGHT
            self._whole_cycles[key] = round(cycles - code_cycles)
        return signal._replace(carrier_cycles=cycles - self._whole_cycles[key])

    def _lock_s(self, satellite: str, signal: Signal, gps_s: int) -> int:
        if signal.lost_lock:
            self._locked_since_s[satellite, signal.name] = gps_s
        return gps_s - self._locked_since_s.setdefault((satellite, signal.name), gps_s)


def _bits(satellite: str, words: list[int]) -> tuple[int, int]:
    """And how many there are, from the words that a u-blox would give."""
    width = 30 if satellite[0] == "C" else 32
    bits = sum(word << width * place for place, word in enumerate(reversed(words)))
    if satellite[0] == "E":  # the even half loses its tail
        return bits >> 142 << 120 | bits % 2**128 >> 8, 234
    return bits, width * len(words)


def _page(satellite: str, source: int, bits: int, count: int) -> bytes:
    size = -(-count // 32)
    words = struct.unpack(f">{size}I", (bits << -count % 32).to_bytes(4 * size))
    return struct.pack(f"<BBxB2x{size}I", svid(satellite), 1, source, *words)


def _level(signal: Signal) -> int:
    return round(4 * ((signal.cn0_dbhz or 10) - 10 * (signal.name != "2W")))


def _carrier(signal: Signal, code_mm: int) -> tuple[int, int]:
    """Its high and low parts."""
    code_cycles = code_mm / 1e3 * signal.frequency_hz / SPEED_OF_LIGHT
    return divmod(round(((signal.carrier_cycles or 0) - code_cycles) * 1e3), 1 << 16)
