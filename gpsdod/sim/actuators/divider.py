"""A counter that makes a pulse per second, and its subdivision, from an untuned oscillator."""

import re

from gpsdod.sim.actuators.text import TextDevice
from gpsdod.sim.contracts import Oscillator, Second, Wire


class VirtualDivider(TextDevice):
    """It never tunes the oscillator: it only moves the pulse, by whole ticks."""

    def __init__(
        self, oscillator: Oscillator, clock_hz: float = 250e6, subdivision_hz: float = 1e6
    ) -> None:
        super().__init__()
        self._oscillator = oscillator
        self._nominal, self._subdivisions = round(clock_hz), round(subdivision_hz)
        self.ticks = self._nominal
        self.short, self.longer = divmod(self.ticks, self._subdivisions)
        self.steps = 0

    def edge(self, index: int) -> int:
        """The tick within the second on which this subdivision begins."""
        return index * self.short + index * self.longer // self._subdivisions

    def tick(self, second: Second, wire: Wire) -> None:
        self._shorten(self._nominal - self.ticks)

    def answer(self, command: str) -> str:
        if command == "DIV?":
            return str(self.ticks)
        if found := re.fullmatch(r"STEP (-?\d+)", command):
            self.steps += 1
            self._shorten(int(found[1]))
            return "OK"
        if not (found := re.fullmatch(r"DIV (\d+) (\d+) (\d+)", command)):
            return "ERROR"
        ticks, short, longer = map(int, found.groups())
        if longer >= self._subdivisions or short * self._subdivisions + longer != ticks:
            return "ERROR"
        self._shorten(self.ticks - ticks)
        self.ticks, self.short, self.longer = ticks, short, longer
        return "OK"

    def _shorten(self, ticks: int) -> None:
        step_s = ticks / self._nominal
        self._oscillator.step(step_s - round(step_s))
