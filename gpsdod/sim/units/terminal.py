"""The base of virtual SCPI units that echo and prompt, and answer one question at a time."""

import asyncio
import re
from collections import deque
from collections.abc import Callable

from gpsdod.sim.contracts import Oscillator, Second, Wire
from gpsdod.sim.receivers.view import Belief, Navigator
from gpsdod.sim.units.loop import OwnLoop

# Given a question and its answer, returns what is sent instead and how much later.
Mishap = Callable[[str, bytes], tuple[bytes, float]]


class Terminal:
    baud = 9600
    second: Second
    belief: Belief

    def __init__(self, oscillator: Oscillator | None) -> None:
        self.loop = OwnLoop(oscillator, 2e-7)
        self.echoes = self.prompts = True
        self.mishap: Mishap = lambda question, answer: (answer, 0.0)
        self.asked: deque[str] = deque(maxlen=1000)
        self.zone = (0, 0)  # hours and minutes
        self._navigator = Navigator(default_leap_seconds=0)
        self._now = asyncio.get_running_loop().time
        self._waiting: deque[str] = deque()
        self._heard = ""
        self._free_s = 0.0

    def restart(self) -> None:
        self.loop.restart()
        self._waiting.clear()

    def answer(self, question: str) -> str | None:
        raise NotImplementedError

    def prompt(self) -> str:
        return "scpi > "

    def waits_for_pulse(self, question: str) -> bool:
        return False

    def tick(self, second: Second, wire: Wire) -> None:
        self.second, self.belief = second, self._navigator.believe(second)
        self.loop.tick(second, self.belief.fix and self.belief.satellites > 0)
        self._free_s = max(self._free_s, self._now() + 0.02)
        if self._waiting:
            self._reply(self._waiting.popleft(), wire)
        self._work(wire)

    def receive(self, data: bytes, wire: Wire) -> None:
        *lines, self._heard = re.split("\r?\n", self._heard + data.decode("latin-1"))
        self._waiting.extend(lines)
        if self.loop.uptime_s:
            self._work(wire)

    def _work(self, wire: Wire) -> None:
        while self._waiting and not self.waits_for_pulse(self._waiting[0]):
            self._reply(self._waiting.popleft(), wire)

    def _reply(self, question: str, wire: Wire) -> None:
        self.asked.append(question)
        answer = self.answer(question) if question else None
        text = ("" if answer is None else f"{answer}\r\n") + self.prompt() * self.prompts
        data, late_s = self.mishap(question, text.encode())
        data = f"{question}\r\n".encode("latin-1") * self.echoes + data
        self._free_s = max(self._free_s, self._now()) + late_s + 10 * len(data) / self.baud
        wire.send(data, self._free_s - self._now())
