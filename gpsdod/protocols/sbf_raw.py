"""Septentrio's raw measurements: MeasEpoch.

Each satellite has a main sub-block for one signal, and its other signals as offsets from that one.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from gpsdod.model.messages import SPEED_OF_LIGHT, Observations, Signal, observation
from gpsdod.model.signals import B1I_HZ, B3I_HZ, E5B_HZ, L1_HZ, L2_HZ, L5_HZ
from gpsdod.protocols import sbf

# By the signal's number. One that we do not use may still lead its satellite's sub-blocks.
SIGNALS = {
    0: ("1C", L1_HZ),
    1: ("1W", L1_HZ),
    2: ("2W", L2_HZ),
    3: ("2L", L2_HZ),
    4: ("5Q", L5_HZ),
    5: ("1L", L1_HZ),
    13: ("1P", L1_HZ),
    14: ("5P", L5_HZ),
    17: ("1C", L1_HZ),
    19: ("6C", 1_278_750_000.0),
    20: ("5Q", L5_HZ),
    21: ("7Q", E5B_HZ),
    22: ("8Q", 1_191_795_000.0),
    28: ("2I", B1I_HZ),
    29: ("7I", E5B_HZ),
    30: ("6I", B3I_HZ),
    34: ("7D", E5B_HZ),
}
_MAIN = struct.Struct("<xBBBIiHbBHBB")
_FURTHER = struct.Struct("<BBBBbBHHH")
_SCRAMBLED, _HALF_CYCLE = 0x80, 0x04
_SEMI_CODELESS = (1, 2)  # their C/N0 is sent without the usual 10 dB taken off
_NO_CARRIER, _NO_DOPPLER = -128 << 16, -(1 << 31)
_NO_CODE_OFFSET, _NO_DOPPLER_OFFSET = -4 << 16, -16 << 16


class _Measured(NamedTuple):
    number: int
    code_m: float
    carrier: int  # beyond the code, in thousandths of a cycle
    doppler_hz: float | None
    cn0: int
    lock_s: int
    longest_lock_s: int  # where its count stops
    flags: int


class _Track(NamedTuple):
    at_ms: int
    lock_s: int
    half_cycle: bool


def _number(kind: int, flags: int) -> int:
    return kind & 31 if kind & 31 < 31 else 32 + (flags >> 3)


def _signed(value: int, width: int) -> int:
    return value - (value >> width - 1 << width)


def _satellites(frame: bytes) -> Iterator[tuple[str, list[_Measured]]]:
    """Of the main antenna."""
    count, size, further_size = struct.unpack_from("<3B", frame, 14)
    if count and (size < _MAIN.size or further_size < _FURTHER.size):
        raise ValueError("not a list of measurements")
    at = 20
    for _ in range(count):
        kind, svid, top, rest, doppler, low, high, cn0, lock_s, flags, more = _MAIN.unpack_from(
            frame, at
        )
        further = range(at + size, at + size + more * further_size, further_size)
        at = further.stop
        name, number = sbf.satellite_of(svid), _number(kind, flags)
        code_m = ((top & 15) << 32 | rest) / 1e3
        if name is None or number not in SIGNALS or not code_m:
            continue
        doppler_hz = None if doppler == _NO_DOPPLER else doppler / 1e4
        main = _Measured(number, code_m, high << 16 | low, doppler_hz, cn0, lock_s, 65_534, flags)
        others = (_further(main, frame, start) for start in further)
        yield name, [*([] if kind >> 5 else [main]), *filter(None, others)]


def _further(main: _Measured, frame: bytes, at: int) -> _Measured | None:
    kind, lock_s, cn0, tops, high, flags, code, low, doppler = _FURTHER.unpack_from(frame, at)
    number = _number(kind, flags)
    code |= _signed(tops & 7, 3) << 16
    doppler |= _signed(tops >> 3, 5) << 16
    if kind >> 5 or number not in SIGNALS or code == _NO_CODE_OFFSET:
        return None
    doppler_hz = None
    if main.doppler_hz is not None and doppler != _NO_DOPPLER_OFFSET:
        doppler_hz = main.doppler_hz * SIGNALS[number][1] / SIGNALS[main.number][1] + doppler / 1e4
    code_m = main.code_m + code / 1e3
    return _Measured(number, code_m, high << 16 | low, doppler_hz, cn0, lock_s, 254, flags)


class MeasurementBlocks:
    def __init__(self) -> None:
        self._tracks: dict[tuple[str, int], _Track] = {}
        self._jumps: int | None = None

    def decode(self, frame: bytes, at_ms: int) -> list[Observations]:
        flags, jumps = struct.unpack_from("<BB", frame, 17)
        if flags & _SCRAMBLED:  # by a receiver that has no permission for raw data
            return []
        signals: dict[str, list[Signal]] = {}
        for satellite, measured in _satellites(frame):
            found = (self._signal(satellite, each, at_ms) for each in measured)
            signals.setdefault(satellite, []).extend(found)
        satellites = tuple(filter(None, (observation(*each) for each in sorted(signals.items()))))
        jumped, self._jumps = self._jumps not in (None, jumps), jumps
        gps_s = (at_ms + 500) // 1000
        return [Observations(gps_s, (at_ms - gps_s * 1000) / 1000, satellites, jumped)]

    def _signal(self, satellite: str, measured: _Measured, at_ms: int) -> Signal:
        number, code_m, carrier, doppler_hz, cn0, lock_s, longest_s, flags = measured
        name, frequency_hz = SIGNALS[number]
        cn0_dbhz = None if cn0 == 255 else cn0 / 4 + 10 * (number not in _SEMI_CODELESS)
        if carrier == _NO_CARRIER or lock_s > longest_s:
            return Signal(name, frequency_hz, code_m, None, doppler_hz, cn0_dbhz)
        cycles = code_m * frequency_hz / SPEED_OF_LIGHT + carrier / 1e3
        last = self._tracks.get((satellite, number))
        track = self._tracks[satellite, number] = _Track(at_ms, lock_s, bool(flags & _HALF_CYCLE))
        lost = last is None or last.half_cycle != track.half_cycle
        if last is not None:
            elapsed_s = (at_ms - last.at_ms) // 1000
            lost |= lock_s < min(max(elapsed_s, last.lock_s), longest_s)
        return Signal(
            name, frequency_hz, code_m, cycles, doppler_hz, cn0_dbhz, lost, track.half_cycle
        )
