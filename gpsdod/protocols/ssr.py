"""State-space corrections in RTCM 3, for GPS, Galileo and BeiDou.

They come as RTCM's own messages, six for each system, or as the IGS's message 4076. The two differ
in their headers, and in the width of an ephemeris's number.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from gpsdod.gnss.bits import Cursor
from gpsdod.model.corrections import (
    ClockCorrection,
    CodeBiases,
    Corrections,
    OrbitCorrection,
    Triple,
)
from gpsdod.model.reports import Report
from gpsdod.model.timescale import BEIDOU_BEHIND_S, WEEK_S
from gpsdod.protocols.rtcm3 import Rtcm3Framing

INTERVALS_S = (1, 2, 5, 10, 15, 30, 60, 120, 240, 300, 600, 900, 1800, 3600, 7200, 10_800)
MESSAGES = {
    first + offset: (system, kind)
    for system, first in {"G": 1057, "E": 1240, "C": 1258}.items()
    for offset, kind in enumerate(("orbit", "clock", "bias", "both", "accuracy", "fast"))
}
_IGS = 4076
_IGS_MESSAGES = {
    first + offset: (system, kind)
    for system, first in {"G": 20, "E": 60, "C": 100}.items()
    for offset, kind in enumerate(("", "orbit", "clock", "both", "fast", "bias", "", "accuracy"))
    if kind
}
SIGNALS = {
    "G": "1C 1P 1W 1S 1L 2C 2D 2S 2L 2X 2P 2W - - 5I 5Q 5X 1S 1L 1X".split(),  # noqa: SIM905
    "E": "1A 1B 1C 1X 1Z 5I 5Q 5X 7I 7Q 7X 8I 8Q 8X 6A 6B 6C 6X 6Z".split(),  # noqa: SIM905
    "C": "2I 2Q 2X 6I 6Q 6X 7I 7Q 7X 1D 1P 1X 5D 5P 5X".split(),  # noqa: SIM905
}
ISSUE_BITS = {"G": 8, "E": 10, "C": 8}
_BEIDOU_TIME_BITS = 10  # of its ephemeris, before the number
# Each field's width, and its step in metres and seconds.
Fields = tuple[tuple[int, float], ...]
OFFSET: Fields = ((22, 1e-4), (20, 4e-4), (20, 4e-4))
RATE: Fields = ((21, 1e-6), (19, 4e-6), (19, 4e-6))
CLOCK: Fields = ((22, 1e-4), (21, 1e-6), (27, 2e-8))
BIAS: Fields = ((14, 0.01),)
_WORST_ACCURACY = 63


class SsrDecoder(Rtcm3Framing):
    def decode(self, frame: bytes) -> Sequence[Report]:
        found = decode(frame)
        return () if found is None else (found,)


def decode(frame: bytes) -> Corrections | None:
    """None for any other message. Raises ValueError if its length is not that of its content."""
    bits = Cursor(frame[3:-3])
    if not bits.left:  # casters send these to keep a connection open
        return None
    number = bits.unsigned(12)
    igs = number == _IGS
    known = _IGS_MESSAGES.get(bits.unsigned(11) & 0xFF) if igs else MESSAGES.get(number)
    if known is None:
        return None
    system, kind = known
    second, interval_s, _ = bits.unsigned(20), INTERVALS_S[bits.unsigned(4)], bits.unsigned(1)
    datum_bits = int(kind in ("orbit", "both"))
    if igs:
        issue, regional = bits.unsigned(24), bits.unsigned(datum_bits)
    else:
        regional, issue = bits.unsigned(datum_bits), bits.unsigned(24)
    if second >= WEEK_S:
        raise ValueError("no time of week")
    if system == "C" and not igs:
        second = (second + BEIDOU_BEHIND_S) % WEEK_S
    header = Corrections("ssr", second, issue, interval_s, frame=frame)
    found = _body(bits, replace(header, status="regional") if regional else header, *known, igs)
    if bits.unsigned(bits.left):  # drafts had other widths, and must not be misread
        raise ValueError("it is longer than its content")
    return found


def _body(bits: Cursor, header: Corrections, system: str, kind: str, igs: bool) -> Corrections:
    orbits, clocks, fast_clocks, biases, accuracies_m = [], [], [], [], []
    for _ in range(bits.unsigned(6)):
        satellite = f"{system}{bits.unsigned(6):02d}"
        if kind in ("orbit", "both"):
            bits.unsigned(_BEIDOU_TIME_BITS if system == "C" and not igs else 0)
            iode = bits.unsigned(8 if igs else ISSUE_BITS[system])
            offset_m, rate_m_s = _triple(bits, OFFSET), _triple(bits, RATE)
            if offset_m and rate_m_s:
                orbits.append(OrbitCorrection(satellite, iode, offset_m, rate_m_s))
        if kind in ("clock", "both") and (terms := _values(bits, CLOCK)):
            clocks.append(ClockCorrection(satellite, *terms))
        if kind == "fast" and (terms := _values(bits, CLOCK[:1])):
            fast_clocks.append(ClockCorrection(satellite, *terms))
        if kind == "bias":
            biases.append(CodeBiases(satellite, _biases_m(bits, SIGNALS[system])))
        if kind == "accuracy" and (index := bits.unsigned(6)):
            accuracies_m.append((satellite, _accuracy_m(index)))
    return replace(
        header,
        orbits=tuple(orbits),
        clocks=tuple(clocks),
        fast_clocks=tuple(fast_clocks),
        biases=tuple(biases),
        accuracies_m=tuple(accuracies_m),
    )


def _values(bits: Cursor, fields: Fields) -> list[float] | None:
    """None if any has the lowest number, which stands for none."""
    counts = [(bits.signed(width), width, step) for width, step in fields]
    if any(count == -(1 << width - 1) for count, width, _ in counts):
        return None
    return [round(count * step, 8) for count, _, step in counts]


def _triple(bits: Cursor, fields: Fields) -> Triple | None:
    values = _values(bits, fields)
    return (values[0], values[1], values[2]) if values else None


def _biases_m(bits: Cursor, names: list[str]) -> dict[str, float]:
    biases_m: dict[str, float] = {}
    for _ in range(bits.unsigned(5)):
        signal, value = bits.unsigned(5), _values(bits, BIAS)
        if value and signal < len(names) and names[signal] != "-":
            # The IGS's own stream sends a signal that has no number as a second number 0.
            biases_m.setdefault(names[signal], value[0])
    return biases_m


def _accuracy_m(index: int) -> float:
    if index == _WORST_ACCURACY:
        return math.inf
    return (3.0 ** (index >> 3) * (1 + (index & 7) / 4) - 1) / 1000
