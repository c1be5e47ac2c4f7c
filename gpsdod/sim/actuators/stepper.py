"""A microcontroller that divides 10 MHz. `STEP n` makes its next second n cycles shorter."""

import re

from gpsdod.sim.actuators.text import TextDevice
from gpsdod.sim.contracts import Oscillator

_CLOCK_HZ = 10**7


class VirtualStepper(TextDevice):
    def __init__(self, oscillator: Oscillator) -> None:
        super().__init__()
        self.steps = 0
        self._oscillator = oscillator

    def answer(self, command: str) -> str:
        if not (found := re.fullmatch(r"STEP (-?\d+)", command)):
            return "ERROR"
        self.steps += 1
        step_s = int(found[1]) / _CLOCK_HZ
        self._oscillator.step(step_s - round(step_s))
        return "OK"
