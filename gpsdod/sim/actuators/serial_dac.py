"""A microcontroller with a DAC. By default it answers a decimal code by OK, `?` by the code."""

from gpsdod.sim.actuators.text import TextDevice, scan
from gpsdod.sim.contracts import Oscillator


class VirtualSerialDac(TextDevice):
    command, reply, query = "{code}", "OK", "?"

    def __init__(self, oscillator: Oscillator, tuning_span: float = 2e-7, bits: int = 20) -> None:
        super().__init__()
        self._oscillator = oscillator
        self._span = tuning_span
        self._count = 1 << bits
        self.code = self._count // 2
        self.writes = 0

    def answer(self, command: str) -> str:
        if command == self.query:
            return str(self.code)
        code = scan(self.command, command)
        if code is None or not 0 <= code < self._count:
            return "ERROR"
        self.code = code
        self.writes += 1
        self._oscillator.tune((self.code / self._count - 0.5) * self._span)
        return self.reply
