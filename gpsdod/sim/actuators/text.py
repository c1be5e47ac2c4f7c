"""The base of virtual instruments that answer lines of text."""

import re

from gpsdod.sim.contracts import Second, Wire


def scan(template: str, line: str) -> int | None:
    """The number in a line of a home-made format, such as `W{code:04X}`; None if it is not one."""
    before, field, after = re.split(r"(\{\w+(?::[^{}]*)?\})", template, maxsplit=1)
    found = re.fullmatch(rf"{re.escape(before)} *([-+]?\w+?){re.escape(after)}", line)
    try:
        return int(found[1], 16 if field[-2] in "xX" else 10) if found else None
    except ValueError:
        return None


class TextDevice:
    line_end = "\r\n"
    awaits_line_end = True

    def __init__(self) -> None:
        self.mute = False  # set it to make the device deaf and silent
        self._heard = ""

    def answer(self, command: str) -> str | None:
        raise NotImplementedError

    def tick(self, second: Second, wire: Wire) -> None:
        pass

    def receive(self, data: bytes, wire: Wire) -> None:
        heard = self._heard + data.decode("latin-1") + "\n" * (not self.awaits_line_end)
        *commands, self._heard = re.split("[\r\n]", heard)
        for command in commands:
            if command and not self.mute and (reply := self.answer(command)) is not None:
                wire.send((reply + self.line_end).encode())
