"""What a Thunderbolt adds to TSIP: its loop's state, and its DAC.

Source: the ThunderBolt E user guide, appendix A.
"""

import struct
from typing import NamedTuple

from gpsdod.model.unit import UnitAlarm, UnitMode, UnitState, alarms_in
from gpsdod.protocols.fields import finite

CODES = 1 << 20
DAC, LOOP, PARAMETERS = 0x8FA0, 0x8FA3, 0x8FA8
READ_DAC, READ_GAIN = b"\x8e\xa0", b"\x8e\xa8\x01"
LOOP_OFF, LOOP_ON = b"\x8e\xa3\x04", b"\x8e\xa3\x05"

_MODES = {
    0: UnitMode.LOCKED,
    1: UnitMode.WARMUP,
    2: UnitMode.HOLDOVER,
    3: UnitMode.HOLDOVER,  # by hand
    4: UnitMode.ACQUIRING,
    6: UnitMode.LOOP_OFF,
}
_PHASE_LOCKING, _WARMING_UP = 0, 1
# The critical alarms, with the minor ones above them.
_ALARMS = {
    UnitAlarm.HARDWARE: 0x0F,
    UnitAlarm.TUNING_AT_LIMIT: 0x10,
    UnitAlarm.TUNING_NEAR_LIMIT: 0x01 << 16,
    UnitAlarm.MEMORY: 0x400 << 16,
}
_LARGEST_V, _HOTTEST_C = 12.0, 150.0


class Dac(NamedTuple):
    code: int
    bits: int
    lowest_v: float
    highest_v: float


class Gain(NamedTuple):
    hz_per_v: float
    lowest_v: float  # that the oscillator may be given
    highest_v: float


def set_dac(code: int) -> bytes:
    return struct.pack(">2sBI", READ_DAC, 1, code)


def read_dac(data: bytes) -> Dac:
    return Dac(*struct.unpack(">I4xBx2f", data))


def read_gain(data: bytes) -> Gain:
    return Gain(*map(finite, struct.unpack(">x3f", data)))


def has_dac(supplemental: bytes) -> bool:
    """A plain receiver leaves both the code and the voltage at zero."""
    return any(supplemental[23:31])


def code_in(supplemental: bytes) -> int:
    return int.from_bytes(supplemental[23:27])


def unit_state(supplemental: bytes, fix: bool) -> UnitState:
    """The packet has no checksum, so a figure that is impossible spoils all of it."""
    number, holdover_s, critical, minor, activity, late_ns, slow_ppb, code, volts, celsius = (
        struct.unpack_from(">xBxIHHxB2xffIff", supplemental)
    )
    if not (code < CODES and abs(volts) < _LARGEST_V and abs(celsius) < _HOTTEST_C):
        raise ValueError("not a Thunderbolt's state")
    mode = _MODES[number]
    if mode in (UnitMode.LOCKED, UnitMode.WARMUP) and activity != _PHASE_LOCKING:
        mode = UnitMode.WARMUP if activity == _WARMING_UP else UnitMode.ACQUIRING
    measuring = fix and mode is not UnitMode.WARMUP
    return UnitState(
        mode,
        offset_s=-finite(late_ns) / 1e9 if measuring else None,
        frequency=-finite(slow_ppb) / 1e9 if measuring else None,
        tuning=2 * code / CODES - 1,
        tuning_v=volts,
        temperature_c=celsius,
        holdover_s=holdover_s if mode is UnitMode.HOLDOVER else None,
        alarms=alarms_in(critical | minor << 16, _ALARMS),
    )
