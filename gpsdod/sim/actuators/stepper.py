"""A microcontroller that divides the oscillator. By default, `STEP n` drops n cycles of 10 MHz."""

from gpsdod.sim.actuators.text import TextDevice, scan
from gpsdod.sim.contracts import Oscillator


class VirtualStepper(TextDevice):
    command, reply = "STEP {ticks}", "OK"

    def __init__(self, oscillator: Oscillator, tick_s: float = 1e-7, signed: bool = True) -> None:
        """`tick_s` is how much earlier one tick makes the pulse."""
        super().__init__()
        self.steps = 0
        self._oscillator = oscillator
        self._tick_s = tick_s
        self._signed = signed

    def answer(self, command: str) -> str:
        ticks = scan(self.command, command)
        if ticks is None or (ticks < 0 and not self._signed):
            return "ERROR"
        self.steps += 1
        step_s = ticks * self._tick_s
        self._oscillator.step(step_s - round(step_s))
        return self.reply
