"""The content of a Galileo HAS message of type 1 (HAS SIS ICD 1.0, section 5).

A mask lists satellites and signals, and the blocks of this and later messages follow its order.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

from gpsdod.gnss.bits import Cursor
from gpsdod.model.corrections import ClockCorrection, CodeBiases, Corrections, OrbitCorrection

VALIDITIES_S = (5, 10, 15, 20, 30, 60, 90, 120, 180, 240, 300, 600, 900, 1800, 3600, 0)
SYSTEMS = {0: "G", 2: "E"}
ISSUE_BITS = {"G": 8, "E": 10}
SIGNALS = {
    "G": "1C - - 1S 1L 1X 2S 2L 2X 2P - 5I 5Q 5X - -".split(),  # noqa: SIM905
    "E": "1B 1C 1X 5I 5Q 5X 7I 7Q 7X 8I 8Q 8X 6B 6C 6X -".split(),  # noqa: SIM905
}
ORBIT = ((13, 0.0025), (12, 0.008), (12, 0.008))  # each field's width, and its step in metres
CLOCK_BITS, CLOCK_STEP_M = 13, 0.0025
BIAS_BITS, BIAS_STEP_M = 11, 0.02
MASK_SATELLITES = 40
_DO_NOT_USE = (1 << CLOCK_BITS - 1) - 1
_PHASE_BIAS_BITS = 13
_KEEP_MASK_S = 1800  # the ICD lets no other mask have its number for this long


class _System(NamedTuple):
    letter: str
    signals: dict[str, list[str]]  # by satellite
    usual: bool  # it corrects LNAV or I/NAV, the only messages defined so far


_Mask = dict[int, _System]


class HasMessages:
    def __init__(self) -> None:
        self._masks: dict[int, tuple[float, _Mask]] = {}

    def decode(self, message: bytes, now_s: float, test: bool = False) -> list[Corrections]:
        """One for each block. Raises ValueError if it makes no sense, or its mask is unknown."""
        bits = Cursor(message)
        second, has_mask, present = bits.unsigned(12), bits.unsigned(1), _flags(bits, 5)
        has_unknown_blocks, mask_id, issue = bits.unsigned(4), bits.unsigned(5), bits.unsigned(5)
        heard_s, mask = (now_s, _mask(bits)) if has_mask else self._masks.get(mask_id, (now_s, {}))
        if not mask or abs(now_s - heard_s) > _KEEP_MASK_S or second >= 3600:
            raise ValueError("no mask, or no time")
        empty = Corrections("has", second, mask_id << 5 | issue, 0)
        empty = replace(empty, status="test") if test else empty
        found = []
        for block in (block for block, there in zip(_BLOCKS, present, strict=True) if there):
            validity_s = VALIDITIES_S[bits.unsigned(4)]
            if content := block(bits, mask):
                found.append(replace(empty, interval_s=validity_s, **content))
        # A message has no checksum, but one made of two messages' pages loses its padding.
        if not has_unknown_blocks and any(a == b for a, b in pairwise(_flags(bits, bits.left))):
            raise ValueError("damaged")
        self._masks[mask_id] = (heard_s, mask)
        return found


def _flags(bits: Cursor, count: int) -> list[bool]:
    value = bits.unsigned(count)
    return [bool(value >> shift & 1) for shift in reversed(range(count))]


def _chosen(bits: Cursor, names: list[str]) -> list[str]:
    return [name for name, flag in zip(names, _flags(bits, len(names)), strict=True) if flag]


def _value(bits: Cursor, width: int, step: float) -> float | None:
    """The lowest number stands for none."""
    count = bits.signed(width)
    return None if count == -(1 << width - 1) else round(count * step, 4)


def _mask(bits: Cursor) -> _Mask:
    mask = {}
    for _ in range(bits.unsigned(4)):
        if (number := bits.unsigned(4)) not in SYSTEMS:
            raise ValueError("the widths of an unknown system's fields are unknown")
        letter = SYSTEMS[number]
        satellites = _chosen(bits, [f"{letter}{n + 1:02d}" for n in range(MASK_SATELLITES)])
        names, by_satellite = _chosen(bits, SIGNALS[letter]), bits.unsigned(1)
        signals = {each: _chosen(bits, names) if by_satellite else names for each in satellites}
        mask[number] = _System(letter, signals, bits.unsigned(3) == 0)
    bits.unsigned(6)
    return mask


def _orbits(bits: Cursor, mask: _Mask) -> dict[str, Any]:
    orbits = []
    for system in mask.values():
        for satellite in system.signals:
            iode = bits.unsigned(ISSUE_BITS[system.letter])
            radial, along, cross = (_value(bits, *layout) for layout in ORBIT)
            if system.usual and radial is not None and along is not None and cross is not None:
                orbits.append(OrbitCorrection(satellite, iode, (radial, along, cross)))
    return {"orbits": tuple(orbits)}


def _all_clocks(bits: Cursor, mask: _Mask) -> dict[str, Any]:
    multipliers = [bits.unsigned(2) + 1 for _ in mask]
    return _clocks(
        [
            (satellite, multiplier, bits.signed(CLOCK_BITS))
            for system, multiplier in zip(mask.values(), multipliers, strict=True)
            for satellite in system.signals
        ]
    )


def _some_clocks(bits: Cursor, mask: _Mask) -> dict[str, Any]:
    sent = []
    for _ in range(bits.unsigned(4)):
        system, multiplier = mask.get(bits.unsigned(4)), bits.unsigned(2) + 1
        if system is None:
            raise ValueError("a system that is not in the mask")
        for satellite in _chosen(bits, list(system.signals)):
            sent.append((satellite, multiplier, bits.signed(CLOCK_BITS)))
    return _clocks(sent)


def _clocks(sent: list[tuple[str, int, int]]) -> dict[str, Any]:
    clocks = (
        ClockCorrection(satellite, round(count * multiplier * CLOCK_STEP_M, 4))
        for satellite, multiplier, count in sent
        if -_DO_NOT_USE <= count < _DO_NOT_USE
    )
    unusable = (satellite for satellite, _, count in sent if count == _DO_NOT_USE)
    return {"clocks": tuple(clocks), "unusable": tuple(unusable)}


def _code_biases(bits: Cursor, mask: _Mask) -> dict[str, Any]:
    biases = []
    for system in mask.values():
        for satellite, names in system.signals.items():
            sent = [(name, _value(bits, BIAS_BITS, BIAS_STEP_M)) for name in names]
            if known := {name: m for name, m in sent if m is not None and name != "-"}:
                biases.append(CodeBiases(satellite, known))
    return {"biases": tuple(biases)}


def _phase_biases(bits: Cursor, mask: _Mask) -> dict[str, Any]:
    """Passed over: they serve to fix ambiguities, and ours float."""
    cells = sum(len(names) for system in mask.values() for names in system.signals.values())
    bits.unsigned(cells * _PHASE_BIAS_BITS)
    return {}


_BLOCKS: tuple[Callable[[Cursor, _Mask], dict[str, Any]], ...] = (
    _orbits,
    _all_clocks,
    _some_clocks,
    _code_biases,
    _phase_biases,
)
