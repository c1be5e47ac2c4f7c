"""Counters that the output pulse starts and the receiver's pulse stops."""

import random
import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from gpsdod.sim.actuators.text import TextDevice
from gpsdod.sim.contracts import Second, Wire

_LATENCY_S = 0.02


def interval_s(second: Second) -> float:
    """From the output pulse to the receiver's nearest one."""
    difference_s = second.oscillator_s - second.pulse_s
    return difference_s - round(difference_s)


class _BenchCounter(TextDevice):
    """Measures only when asked, and only once it has been set up for a time interval."""

    def __init__(self) -> None:
        super().__init__()
        self.commands: set[str] = set()
        self._random = random.Random(0)
        self._waited_s: int | None = None

    def restart(self) -> None:
        self.commands.clear()
        self._waited_s = None

    def _send(self, wire: Wire, text: str) -> None:
        self._waited_s = None
        wire.send((text + self.line_end).encode(), _LATENCY_S)


class VirtualSr620(_BenchCounter):
    baud = 9600

    def answer(self, command: str) -> str | None:
        self.commands.update(command.split(";"))
        if command == "MEAS? 0":
            self._waited_s = 0
        elif command == "STOP":
            self._waited_s = None
        return "StanfordResearchSystems,SR620,00000,1.48" if command == "*IDN?" else None

    def tick(self, second: Second, wire: Wire) -> None:
        if self._waited_s is None:
            return
        if not {"MODE 0", "SRCE 0", "SIZE 1", "ARMM 0"} <= self.commands:
            self._send(wire, "1.0E7")
        elif second.conditions.pulses:
            self._send(wire, f"{interval_s(second) + self._random.gauss(0, 25e-12):.11E}")


class Virtual53230a(_BenchCounter):
    """It sees no negative interval: it waits for the next stop, and so misses the next start."""

    line_end = "\n"
    _KNOWN = re.compile(
        r"ABOR|\*CLS|CONF:TINT \(@1\),\(@2\)|SYST:TIM [\d.]+"
        r"|INP[12]:(COUP DC|IMP (50|1E6)|SLOP POS|LEV -?[\d.]+)"
    )

    def __init__(self) -> None:
        super().__init__()
        self.flash_writes = 0
        self._timeout_s = 1.0
        self._refused = False

    def answer(self, command: str) -> str | None:
        if command == "READ?":
            self._waited_s = 0
        elif command == "*IDN?":
            return "Agilent Technologies,53230A,MY00000000,02.05-1519.666-1.19-4.15-127-155-35"
        elif command == "SYST:TIM?":
            return f"{self._timeout_s:+.8E}"
        elif command == "SYST:ERR?":
            return '-113,"Undefined header"' if self._refused else '+0,"No error"'
        else:
            self._refused |= not all(map(self._KNOWN.fullmatch, command.split(";")))
            self.commands.add(command)
            if command.startswith("SYST:TIM "):
                self._timeout_s = float(command.split()[1])
                self.flash_writes += 1
        return None

    def tick(self, second: Second, wire: Wire) -> None:
        if self._waited_s is None:
            return
        self._waited_s += 1
        reading_s = interval_s(second) + self._random.gauss(0, 15e-12)
        if "CONF:TINT (@1),(@2)" not in self.commands:
            self._send(wire, "+1.00000000000000E+007")
        elif second.conditions.pulses and (reading_s >= 0 or self._waited_s > 1):
            self._send(wire, f"{reading_s % 1:+.14E}")
        elif self._waited_s >= self._timeout_s:
            self._send(wire, "+9.91000000000000E+037")


class VirtualScpiCounter(_BenchCounter):
    """The counter that its owner describes: it measures frequency until it has had its set-up."""

    line_end = "\n"

    def __init__(
        self, identity: str, setup: Iterable[str], read: str = "READ?", unit_s: float = 1.0
    ) -> None:
        super().__init__()
        self._identity, self._setup, self._read, self._unit_s = identity, set(setup), read, unit_s

    def answer(self, command: str) -> str | None:
        self._waited_s = 0 if command == self._read else None
        if command == "*IDN?":
            return f"MAKER,{self._identity},0,1.0"
        self.commands.add(command)
        return '+0,"No error"' if command.endswith("?") and command != self._read else None

    def tick(self, second: Second, wire: Wire) -> None:
        if self._waited_s is None:
            return
        if not self._setup <= self.commands:
            self._send(wire, f"{1e7 / self._unit_s:+.9E}")
        elif second.conditions.pulses:
            reading_s = interval_s(second) + self._random.gauss(0, 300e-12)
            self._send(wire, f"{reading_s / self._unit_s:+.11E}")


class VirtualGpibAdapter(TextDevice):
    """A Prologix with one instrument, whose answer it passes on only after `++read`."""

    def __init__(self, instrument: VirtualScpiCounter, address: int) -> None:
        super().__init__()
        self.instrument, self._address = instrument, address
        self._addressed = self._reading = False
        self._held = b""

    def restart(self) -> None:
        self.instrument.restart()

    def send(self, data: bytes, delay_s: float = 0.0) -> None:
        """It is the instrument's wire."""
        self._held = data

    def answer(self, command: str) -> str | None:
        self._reading = command.startswith("++read ")
        if command.startswith("++addr "):
            self._addressed = int(command.split()[1]) == self._address
        elif self._addressed and (command == "++clr" or not command.startswith("++")):
            self._held = b""
            self.instrument.receive(command.encode() + b"\n", self)
        return self._take().decode().strip() or None

    def tick(self, second: Second, wire: Wire) -> None:
        self.instrument.tick(second, self)
        if data := self._take():
            wire.send(data, _LATENCY_S)

    def _take(self) -> bytes:
        if not (self._reading and self._held):
            return b""
        data, self._held, self._reading = self._held, b"", False
        return data


@dataclass
class VirtualHomeMadeCounter:
    """Prints a line of numbers at each of the receiver's pulses, with the reading in `column`.

    The reading is the interval from the output pulse, in units of `unit_s` (negative: to it).
    With `clock_hz`, it is a count of that clock which is never cleared.
    """

    prefix: str = ""
    column: int = 1
    unit_s: float = 1.0
    wrap: int | None = None
    clock_hz: float | None = None
    count_offset: int = 123_456_789  # change it to restart the count

    def tick(self, second: Second, wire: Wire) -> None:
        if second.conditions.pulses:
            others = [str(second.gps_s % 86_400)] * (self.column - 1)
            line = self.prefix + ",".join([*others, self._reading(second)]) + "\r\n"
            wire.send(line.encode(), _LATENCY_S)

    def _reading(self, second: Second) -> str:
        if self.clock_hz is None:
            wrap = self.wrap or 1 / abs(self.unit_s)
            return f"{interval_s(second) / self.unit_s % wrap:.13g}"
        ahead_s = Fraction(second.oscillator_s - second.pulse_s)
        cycles = round((second.gps_s + ahead_s) * Fraction(self.clock_hz))
        return str((cycles + self.count_offset) % (self.wrap or 2**32))

    def receive(self, data: bytes, wire: Wire) -> None:
        pass
