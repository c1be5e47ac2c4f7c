"""Atomic oscillators with a serial port. Each counts the writes to its non-volatile memory."""

import math
import re

from gpsdod.sim.actuators.text import TextDevice
from gpsdod.sim.contracts import Oscillator, Second, Wire
from gpsdod.sim.host import VirtualDevice


class _VirtualAtomic(TextDevice):
    baud = 9600
    step = 1e-12
    _centre = 0

    def __init__(self, oscillator: Oscillator) -> None:
        super().__init__()
        self.locked = True
        self.eeprom_writes = 0
        self.celsius = 25.0
        self._oscillator = oscillator
        self.power_up()

    def power_up(self) -> None:
        self._steer(self._centre)

    def tick(self, second: Second, wire: Wire) -> None:
        self.celsius = second.temperature_c

    def _steer(self, code: int) -> None:
        self.code = code
        self._oscillator.tune((code - self._centre) * self.step)


class VirtualPrs10(_VirtualAtomic):
    """It powers up with its own loop on, and that loop owns SF."""

    line_end = "\r"

    def power_up(self) -> None:
        super().power_up()
        self._own_loop = True

    def answer(self, command: str) -> str | None:
        command = command.replace(" ", "").upper()
        self.eeprom_writes += command.endswith("!")
        if command in ("PL0", "PL1"):
            self._own_loop = command == "PL1"
        elif (found := re.fullmatch(r"SF(-?\d+)", command)) and not self._own_loop:
            self._steer(int(found[1]) if abs(int(found[1])) <= 2000 else self.code)
        return {
            "ID?": "PRS10_3.24_SN_00000",
            "SF?": f"\x11{self.code}",
            "LO?": f"{self.locked:d}",
            "AD10?": f"{self.celsius / 100:.3f}",
        }.get(command)


class VirtualSa45s(_VirtualAtomic):
    baud = 57600
    mode = 0

    def answer(self, command: str) -> str:
        self.eeprom_writes += bool(re.match(r"!(FL|D|U|>|M[A-Za-z])", command))
        if found := re.fullmatch(r"!FA(-?\d+)", command):
            self._steer(round(int(found[1]) / 1000))
        if found or command == "!F?":
            return f"Steer = {self.code}"
        return {
            "!M?": f"0x{self.mode:04X}",
            "!6": "Status, Alarm,SN,Mode,Contrast,LaserI,TCXO,HeatP,Sig,Temp,Steer,ATune,Phase,"
            "DiscOK,TOD,LTime,Ver",
            "!^": f"{0 if self.locked else 8},0x0000,0000CS00000,0x{self.mode:04X},4381,0.86,1.573,"
            f"17.62,0.996,{self.celsius:.2f},{self.code},---,---,---,1268,1200,1.09",
        }.get(command, "?")


class VirtualMro50(_VirtualAtomic):
    step = -3e-12
    _centre = 2400

    def answer(self, command: str) -> str:
        self.eeprom_writes += "SAVE" in command
        if found := re.fullmatch(r"MON_tpcb PIL_cfield C( [0-9A-F]{4})?", command):
            if found[1]:
                self._steer(int(found[1], 16))
            return "" if found[1] else f"{self.code:04X}"
        if command != "MONITOR1":
            return "?01"
        ohms = 1e5 * math.exp(4100 * (1 / (self.celsius + 273.15) - 1 / 298.15))
        return f"{'0' * 52}{round(4095 * ohms / (ohms + 47e3)):04X}{4 * self.locked}D05"


class VirtualCardMro50(VirtualMro50):
    """On a Time Card, with its coarse value. It is silent until the card's serial port is on."""

    coarse_step = 1.27e-9  # not quite the nominal 1.24e-9
    _SAVED_COARSE = 0x1F4A31

    def power_up(self) -> None:
        self.coarse, self.mute = self._SAVED_COARSE, True
        super().power_up()

    def _steer(self, code: int) -> None:
        self.code = code
        coarse = (self.coarse - self._SAVED_COARSE) * self.coarse_step
        self._oscillator.tune((code - self._centre) * self.step + coarse)

    def answer(self, command: str) -> str:
        if not (found := re.fullmatch(r"FD( [0-9A-F]{8})?", command)):
            return super().answer(command)
        if found[1]:
            self.coarse = int(found[1], 16)
            self._steer(self.code)
        return "" if found[1] else f"{self.coarse:08X}"


class VirtualMro50Board(VirtualDevice):
    """/dev/mro50.N"""

    def __init__(self, unit: VirtualCardMro50) -> None:
        self._unit = unit

    def ioctl(self, request: int, argument: bytes) -> bytes:
        if request not in (0x40084D0A, 0x40044D0A):
            return super().ioctl(request, argument)
        self._unit.mute = not argument[0] & 1
        return argument


class VirtualFe5680a(_VirtualAtomic):
    step = 6.8e-13
    _frames = b""

    def receive(self, data: bytes, wire: Wire) -> None:
        self._frames += data
        while len(frame := self._frames) >= 4:
            size = frame[1] if _parity(frame[:4]) == 0 and frame[1] in (4, 9) else 1
            if len(frame) < size:
                return
            self._frames = frame[size:]
            if size == 9 and frame[0] in (0x2C, 0x2E) and _parity(frame[4:9]) == 0:
                self._steer(int.from_bytes(frame[4:8], signed=True))
                self.eeprom_writes += frame[0] == 0x2C
            elif size == 4 and frame[0] == 0x2D and not self.mute:
                offset = self.code.to_bytes(4, signed=True)
                wire.send(bytes([0x2D, 9, 0, 0x24, *offset, _parity(offset)]))


def _parity(data: bytes) -> int:
    return data[0] ^ _parity(data[1:]) if data else 0
