"""DAC chips, each decoding its own frames. They start as they power up."""

from typing import Any

from gpsdod.sim.contracts import Oscillator


class VirtualDac:
    """The oscillator changes by `tuning_span` from 0 V to `full_scale` times the reference."""

    bits = 16

    def __init__(
        self,
        oscillator: Oscillator,
        tuning_span: float,
        full_scale: float = 1.0,
        external_reference: bool = False,
    ) -> None:
        self.eeprom_writes = 0
        self._full_scale = full_scale
        self._external_reference = external_reference
        self._oscillator = oscillator
        self._span = tuning_span
        self.power_up()

    def power_up(self) -> None:
        self.code, self.gain, self.on = 0, 1.0, True
        self._reset()
        self._drive()

    def transfer(self, data: bytes, read: int = 0) -> bytes:
        reply = self._frame(data, read)
        self._drive()
        return bytes(len(data)) if reply is None else reply

    def _reset(self) -> None:
        pass

    def _frame(self, data: bytes, read: int) -> bytes | None:
        raise NotImplementedError

    def _drive(self) -> None:
        level = self.on * self.gain * self.code / (1 << self.bits) / self._full_scale
        self._oscillator.tune((level - 0.5) * self._span)


class _NanoDac(VirtualDac):
    def _command(self, command: int, value: int) -> None:
        if command == 3:
            self.code = value
        elif command == 4 and value & 0x8000:
            self.power_up()
        elif command == 4:
            self.on = value & 0x7000 == 0x1000 * self._external_reference
            self.gain = 2 if value & 0x0800 else 1


class VirtualAd5683r(_NanoDac):
    modes = (1, 2)

    def _frame(self, data: bytes, read: int) -> None:
        if len(data) == 3:
            self._command(data[0] >> 4, int.from_bytes(data) >> 4 & 0xFFFF)


class VirtualAd5693r(_NanoDac):
    def _frame(self, data: bytes, read: int) -> bytes:
        if len(data) == 3:
            self._command(data[0] >> 4, int.from_bytes(data[1:]))
        return self.code.to_bytes(2)[:read]


class VirtualAd5541a(VirtualDac):
    modes = (0, 3)

    def _frame(self, data: bytes, read: int) -> None:
        self.code = int.from_bytes(data[-2:])


class VirtualAd5791(VirtualDac):
    bits = 20
    modes = (1,)

    def _reset(self) -> None:
        self._registers = {1: 0, 2: 0x0E}
        self._answer = 0
        self.on = False

    def _frame(self, data: bytes, read: int) -> bytes:
        word, answer = int.from_bytes(data), self._answer
        register, self._answer = word >> 20 & 7, 0
        if word >> 23:
            self._answer = word & 0xF00000 | self._registers.get(register, 0)
        elif register:
            self._registers[register] = word & 0xFFFFF
        control = self._registers[2]
        self.on = not control & 0x0C
        self.code = self._registers[1] ^ (0 if control & 0x10 else 0x80000)
        return answer.to_bytes(3)


class VirtualDac8551(VirtualDac):
    modes = (1,)

    def _frame(self, data: bytes, read: int) -> None:
        if len(data) == 3:
            self.on, self.code = not data[0] & 3, int.from_bytes(data[1:])


class VirtualDac80501(VirtualDac):
    """The Z part, on either bus."""

    modes = (1, 2)

    def _reset(self) -> None:
        self.gain = 2

    def _frame(self, data: bytes, read: int) -> bytes | None:
        if read:
            return (self.code if data == b"\x08" else 0).to_bytes(read)
        match data[0], int.from_bytes(data[1:]):
            case 3, config:
                self.on = config & 0x0101 == 0x0100 * self._external_reference
            case 4, gain:
                self.gain = (2 if gain & 1 else 1) / (2 if gain & 0x100 else 1)
            case 5, 0x0A:
                self.power_up()
            case 8, code:
                self.code = code
        return None


class VirtualMcp4725(VirtualDac):
    bits = 12

    def _reset(self) -> None:
        self.code = 0x800

    def _frame(self, data: bytes, read: int) -> bytes:
        if len(data) == 2 and data[0] < 0x40:
            self.on, self.code = not data[0] & 0x30, int.from_bytes(data) & 0xFFF
        elif len(data) == 3:
            self.on, self.code = not data[0] & 6, int.from_bytes(data[1:]) >> 4
            self.eeprom_writes += data[0] >> 5 == 3
        return (b"\xc0" + (self.code << 4).to_bytes(2) + b"\x08\x00")[:read]


class VirtualMax5216(VirtualDac):
    """Two bits of command, the code, and six that are ignored."""

    modes = (1, 2)

    def _frame(self, data: bytes, read: int) -> None:
        if len(data) == 3 and data[0] >> 6 == 1:
            self.code = int.from_bytes(data) >> 6 & 0xFFFF


class VirtualDescribedDac(VirtualDac):
    """The chip that its owner describes. It is off until it has had each of its set-up frames."""

    def __init__(self, oscillator: Oscillator, section: Any) -> None:
        self.bits, self._section = section.bits, section
        super().__init__(oscillator, section.tuning_span)

    def _reset(self) -> None:
        self._awaited = set(self._section.setup)
        self.on = not self._awaited

    def _frame(self, data: bytes, read: int) -> None:
        section, word, codes = self._section, int.from_bytes(data), 1 << self.bits
        code = (word >> section.shift) % codes
        if len(data) == section.frame_bytes:
            self._awaited.discard(word)
            self.on = not self._awaited
            if word - (code << section.shift) == section.command:
                self.code = (code + section.twos_complement * codes // 2) % codes
