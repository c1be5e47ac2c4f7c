"""A microcontroller with a DAC. A decimal code is answered by OK, and `?` by the present code."""

from gpsdod.sim.actuators.text import TextDevice
from gpsdod.sim.contracts import Oscillator


class VirtualSerialDac(TextDevice):
    def __init__(self, oscillator: Oscillator, tuning_span: float = 2e-7, bits: int = 20) -> None:
        super().__init__()
        self._oscillator = oscillator
        self._span = tuning_span
        self._count = 1 << bits
        self.code = self._count // 2
        self.writes = 0

    def answer(self, command: str) -> str:
        if command == "?":
            return str(self.code)
        if not (command.isdecimal() and int(command) < self._count):
            return "ERROR"
        self.code = int(command)
        self.writes += 1
        self._oscillator.tune((self.code / self._count - 0.5) * self._span)
        return "OK"
