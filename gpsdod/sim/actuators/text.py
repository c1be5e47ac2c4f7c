"""The base of virtual instruments that answer lines of text."""

import re

from gpsdod.sim.contracts import Second, Wire


class TextDevice:
    line_end = "\r\n"

    def __init__(self) -> None:
        self.mute = False  # set it to make the device deaf and silent
        self._heard = ""

    def answer(self, command: str) -> str | None:
        raise NotImplementedError

    def tick(self, second: Second, wire: Wire) -> None:
        pass

    def receive(self, data: bytes, wire: Wire) -> None:
        *commands, self._heard = re.split("[\r\n]", self._heard + data.decode("latin-1"))
        for command in commands:
            if command and not self.mute and (reply := self.answer(command)) is not None:
                wire.send((reply + self.line_end).encode())
