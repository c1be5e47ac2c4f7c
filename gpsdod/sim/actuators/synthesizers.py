"""Direct digital synthesizers whose output, nominally `output_hz`, is the bench's oscillator."""

import re
from decimal import Decimal
from fractions import Fraction

from gpsdod.sim.actuators.text import TextDevice
from gpsdod.sim.contracts import Oscillator


class _VirtualDds:
    """Registers take effect at an update. Far from nominal, the oscillator is left alone."""

    modes = (0,)

    def __init__(self, oscillator: Oscillator, input_hz: float, output_hz: float = 1e7) -> None:
        self.set_ups = 0
        self._oscillator = oscillator
        self._ratio = Fraction(str(input_hz)) / Fraction(str(output_hz))
        self.power_up()

    def power_up(self) -> None:
        self.code = 0
        self._buffer: dict[int, int] = {}
        self._active: dict[int, int] = {}

    def _make(self, word: int, multiplier: int) -> None:
        self.code = word
        offset = Fraction(word * multiplier, 2**48) * self._ratio - 1
        if abs(offset) < 1e-3:
            self._oscillator.tune(float(offset))


class VirtualAd9912(_VirtualDds):
    pll = True  # as its strap pins have it

    def transfer(self, data: bytes, read: int = 0) -> bytes:
        instruction = int.from_bytes(data[:2])
        size = (instruction >> 13 & 3) + 1
        payload = data[2:] if size == 4 else data[2 : 2 + size]
        addresses = [(instruction & 0x1FFF) - n for n in range(len(payload))]
        if instruction >> 15:
            sdo_on = self._buffer.get(0, 0x18) & 1
            return bytes(2) + bytes(sdo_on * self._active.get(at, 0) for at in addresses)
        self._buffer.update(zip(addresses, payload, strict=True))
        self.set_ups += 0x20 in addresses
        if self._buffer.pop(5, 0) & 1:
            self._active = dict(self._buffer)
            word = bytes(self._active.get(at, 0) for at in range(0x1AB, 0x1A5, -1))
            multiplier = 2 * (self._active.get(0x20, 0x12) + 2) if self.pll else 1
            self._make(int.from_bytes(word), multiplier)
        return bytes(len(data))


class VirtualAd9854(_VirtualDds):
    """It is also its own update pin."""

    _SIZES = (2, 2, 6, 6, 6, 4, 3, 4, 2, 2)
    _DEFAULT_CONTROL = 0x10640120

    def transfer(self, data: bytes, read: int = 0) -> bytes:
        register, size = data[0] & 15, len(data) - 1
        if size != self._SIZES[register]:
            raise OSError("a frame of the wrong size would put the chip out of step")
        if not data[0] >> 7:
            self._buffer[register] = int.from_bytes(data[1:])
            self.set_ups += register == 7
        elif self._active.get(7, self._DEFAULT_CONTROL) & 1:
            return self._active.get(register, 0).to_bytes(len(data))
        return bytes(len(data))

    def set(self, high: bool) -> None:
        if high:
            self._active = dict(self._buffer)
            control = self._active.get(7, self._DEFAULT_CONTROL)
            if not control & 0xE20:  # a single tone, and not scaled to nothing
                self._make(self._active.get(2, 0), 1 if control >> 21 & 1 else control >> 16 & 31)

    def close(self) -> None:
        pass


class VirtualNovatech(TextDevice):
    baud = 19200

    def __init__(
        self, oscillator: Oscillator, model: str = "409B", channel: int = 0, output_hz: float = 1e7
    ) -> None:
        super().__init__()
        self.eeprom_writes = 0
        self._oscillator = oscillator
        self._decimals = 7 if model == "409B" else 11
        self._channel = channel
        self._nominal = Fraction(str(output_hz)) * 10 ** (self._decimals - 6)
        self.power_up()

    def power_up(self) -> None:
        self._codes = [10 * 10**self._decimals] * 4
        self._echo = True

    @property
    def code(self) -> int:
        return int(self._codes[self._channel])

    def answer(self, command: str) -> str:
        echo = command + self.line_end if self._echo else ""
        return echo + self._obey(command.upper())

    def _obey(self, command: str) -> str:
        if found := re.fullmatch(rf"F([0-3]) (\d+\.\d{{1,{self._decimals}}})", command):
            self._codes[int(found[1])] = int(Decimal(found[2]).scaleb(self._decimals))
            self._oscillator.tune(float(self.code / self._nominal - 1))
        elif command == "QUE" and self._decimals == 7:
            lines = [f"{code:08X} 0000 03FF 0000 00000000 00000000 000301" for code in self._codes]
            return self.line_end.join([*lines, "80 BC0000 0000 6102 21"])
        elif command == "QUE":
            return f"{3 * self.code:012X} 0000 03FF 000000{self.line_end}2101 15"
        elif command not in ("E D", "I A", "M 0", "M N", "S"):
            return "?0"
        self._echo &= command != "E D"
        self.eeprom_writes += command == "S"
        return "OK"
