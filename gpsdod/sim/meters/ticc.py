"""A TAPR TICC, with the receiver's pulse on one channel and the output pulse on the other."""

import random
from typing import Literal

from gpsdod.sim.contracts import Second, Wire

Mode = Literal["timestamp", "interval", "single", "timelab", "period"]
# That of September 2025 prints timestamps two at a time; the next prints intervals bare.
Firmware = Literal["2017", "2020", "2025-09", "later"]

_BANNER = (
    "\r\n# TAPR TICC Timestamping Counter\r\n# Measurement Mode: {}\r\n"
    "# Type any character for config menu\r\n# ........\r\n"
)
_HEADINGS = {"interval": "time interval A->B", "timelab": "timestamp chA, chB;", "period": "period"}
_PS = 10**12
_LATENCY_S = 0.005
_NOISE_S = 40e-12


class VirtualTicc:
    """The oscillator is its 10 MHz clock. In "single" mode, there is no output pulse."""

    def __init__(
        self,
        mode: Mode = "timestamp",
        seed: int = 0,
        wrap_s: int = 10**9,
        reference: Literal["A", "B"] = "A",
        firmware: Firmware = "2020",
        boot_s: int = 0,
    ) -> None:
        """With `boot_s`, it takes that long to start, and opening its port restarts it."""
        self.received = b""
        self.second_reference: int | None = None  # on the free input, in "single" mode
        self.has_clock = True
        self.starts = 0
        self.count_ps: int | None = None
        self._mode, self._firmware, self._boot_s = mode, firmware, boot_s
        self._random = random.Random(seed)
        self._wrap_s = wrap_s
        self._reference, self._output = reference, "B" if reference == "A" else "A"
        self._whole_s = self._booting_s = 0
        self._halted = self._counting = False
        self._held: list[tuple[str, str]] = []  # by channel

    def restart(self) -> None:
        """As after a power cut: a banner, and a new time scale."""
        self.count_ps = None

    def opened(self, wire: Wire) -> None:
        if self._boot_s:
            self.restart()

    def tick(self, second: Second, wire: Wire) -> None:
        if not self._runs(wire):
            return
        self.count_ps = count_ps = (self.count_ps or 0) + _PS
        edges = self._edges(second)
        if self._mode != "interval":
            for channel, (due_s, at_ps) in sorted(edges.items(), key=lambda edge: edge[1]):
                stamp_ps = _PS if self._mode == "period" else count_ps + at_ps
                self._print_stamp(wire, stamp_ps, channel, due_s)
        if len(edges) == 2:
            interval_ps, due_s = edges["B"][1] - edges["A"][1], max(edges.values())[0]
            if self._mode == "interval":
                label = "" if self._firmware == "later" else " TI(A->B)"
                _print(wire, _seconds(interval_ps) + label, due_s)
            elif self._mode == "timelab":
                _print(wire, f"{_seconds(count_ps)} chC (int(B) + (B - A))", due_s)

    def _runs(self, wire: Wire) -> bool:
        if self.count_ps is None:
            wire.send(_BANNER.format(self._mode.title()).encode())
            self.count_ps = self._random.randrange(_PS, 2 * _PS)
            self.starts += 1
            self._booting_s, self._halted, self._counting = self._boot_s, False, False
            self._held = []
        self._booting_s -= 1
        if self._booting_s >= 0 or self._halted:
            return False
        if not self.has_clock:
            if self._counting:
                self._halted = True
                wire.send(b"# 10 MHZ Reference lost!\r\n")
            elif self._booting_s == -1:
                wire.send(b"# No COARSE_CLOCK... is 10 MHz connected?\r\n")
            return False
        if not self._counting:
            self._counting = True
            wire.send(f"# {_HEADINGS.get(self._mode, 'timestamp')} (seconds)\r\n".encode())
        return True

    def _edges(self, second: Second) -> dict[str, tuple[float, int]]:
        """When each comes in true time, and how far it is from the oscillator's second."""
        if abs(second.oscillator_s - self._whole_s) > 0.5001:  # no edge is counted twice at 0.5 s
            self._whole_s = round(second.oscillator_s)
        output_s = second.oscillator_s - self._whole_s
        edges: dict[str, tuple[float, int]] = {}
        if second.conditions.pulses:
            edges[self._reference] = (-second.pulse_s, self._measure_ps(output_s - second.pulse_s))
        if self.second_reference is not None:
            other = second.seen_by(self.second_reference)
            if other.conditions.pulses:
                edges[self._output] = (-other.pulse_s, self._measure_ps(output_s - other.pulse_s))
        if self._mode != "single":
            edges[self._output] = (-output_s, self._measure_ps(0.0))
        return edges

    def _print_stamp(self, wire: Wire, stamp_ps: int, channel: str, due_s: float) -> None:
        label = f"ch{channel}"
        if self._mode == "timelab":
            label = {"2020": channel, "later": f"ch{'AB'.index(channel)}"}.get(
                self._firmware, label
            )
        self._held.append((channel, f"{self._stamp(stamp_ps % (self._wrap_s * _PS))} {label}"))
        if self._firmware != "2025-09" or len(self._held) == 2:
            for _, line in sorted(self._held, key=lambda held: held[0]):
                _print(wire, line, due_s)
            self._held = []

    def _stamp(self, stamp_ps: int) -> str:
        signed_ps = (stamp_ps + 2**63) % 2**64 - 2**63
        if self._firmware not in ("2017", "2020"):
            return _seconds(stamp_ps)
        if signed_ps >= 0:
            return _seconds(signed_ps)
        if self._firmware == "2020":
            return _seconds(-signed_ps).replace(".", ".-")
        rubbish = self._random.randrange(-(2**31), 2**31)
        return f"-{-signed_ps // _PS}.{rubbish}{stamp_ps % 10**6:06d}"

    def receive(self, data: bytes, wire: Wire) -> None:
        self.received = (self.received + data)[-64:]

    def _measure_ps(self, time_s: float) -> int:
        return round((time_s + self._random.gauss(0, _NOISE_S)) * _PS)


def _seconds(value_ps: int) -> str:
    whole, fraction = divmod(abs(value_ps), _PS)
    return f"{'-' * (value_ps < 0)}{whole}.{fraction // 10:011d}"


def _print(wire: Wire, line: str, due_s: float) -> None:
    wire.send(f"{line}\r\n".encode(), max(due_s, 0.0) + _LATENCY_S)
