"""A TAPR TICC, with the receiver's pulse on one channel and the output pulse on the other."""

import random
from typing import Literal

from gpsdod.sim.contracts import Second, Wire

_BANNER = (
    "\r\n# TAPR TICC Timestamping Counter\r\n# Measurement Mode: {}\r\n"
    "# Type any character for config menu\r\n# ........\r\n"
)
_PS = 10**12
_LATENCY_S = 0.005
_NOISE_S = 40e-12


class VirtualTicc:
    """The oscillator is its 10 MHz clock. In "single" mode, there is no output pulse."""

    def __init__(
        self,
        mode: Literal["timestamp", "interval", "single"] = "timestamp",
        seed: int = 0,
        wrap_s: int = 10**9,
        reference: Literal["A", "B"] = "A",
    ) -> None:
        self.received = b""
        self.second_reference: int | None = None  # on the free input, in "single" mode
        self._mode = mode
        self._random = random.Random(seed)
        self._wrap_s = wrap_s
        self._reference, self._output = reference, "B" if reference == "A" else "A"
        self._count_ps: int | None = None
        self._whole_s = 0

    def restart(self) -> None:
        """As after a power cut: a banner, and a new time scale."""
        self._count_ps = None

    def tick(self, second: Second, wire: Wire) -> None:
        if self._count_ps is None:
            name = "Time Interval A->B" if self._mode == "interval" else "Timestamp"
            wire.send(_BANNER.format(name).encode())
            self._count_ps = self._random.randrange(_PS, 2 * _PS)
        self._count_ps += _PS
        if abs(second.oscillator_s - self._whole_s) > 0.5001:  # no edge is counted twice at 0.5 s
            self._whole_s = round(second.oscillator_s)
        output_s = second.oscillator_s - self._whole_s
        # Each edge: when it comes in true time, and how far it is from the oscillator's second.
        edges: dict[str, tuple[float, int]] = {}
        if second.conditions.pulses:
            edges[self._reference] = (-second.pulse_s, self._measure_ps(output_s - second.pulse_s))
        if self.second_reference is not None:
            other = second.seen_by(self.second_reference)
            if other.conditions.pulses:
                edges[self._output] = (-other.pulse_s, self._measure_ps(output_s - other.pulse_s))
        if self._mode != "single":
            edges[self._output] = (-output_s, self._measure_ps(0.0))
        if self._mode != "interval":
            for channel, (due_s, at_ps) in sorted(edges.items(), key=lambda edge: edge[1]):
                stamp_ps = (self._count_ps + at_ps) % (self._wrap_s * _PS)
                _print(wire, stamp_ps, f"ch{channel}", due_s)
        elif len(edges) == 2:
            _print(wire, edges["B"][1] - edges["A"][1], "TI(A->B)", max(edges.values())[0])

    def receive(self, data: bytes, wire: Wire) -> None:
        self.received = (self.received + data)[-64:]

    def _measure_ps(self, time_s: float) -> int:
        return round((time_s + self._random.gauss(0, _NOISE_S)) * _PS)


def _print(wire: Wire, value_ps: int, label: str, due_s: float) -> None:
    whole, fraction = divmod(abs(value_ps), _PS)
    line = f"{'-' * (value_ps < 0)}{whole}.{fraction // 10:011d} {label}\r\n"
    wire.send(line.encode(), max(due_s, 0.0) + _LATENCY_S)
