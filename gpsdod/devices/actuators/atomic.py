"""Atomic oscillators that are steered by lines of text: the PRS10, SA.45s and mRO-50.

No command here writes non-volatile memory. Sources: OpenTTP's prs10.cpp, the SA.45s user guide,
and oscillatord's mRo50_oscillator.c.
"""

import math
from abc import abstractmethod
from contextlib import suppress
from typing import Literal

from pydantic import Field

from gpsdod.devices.actuators.base import ActuatorSection, LineActuator, check_held, clamp
from gpsdod.devices.contracts import Actuator, Context
from gpsdod.devices.dialogue import NUMBER, Port
from gpsdod.errors import DeviceError
from gpsdod.model.actuator import TuningLaw
from gpsdod.model.reports import OscillatorHealth, Temperature
from gpsdod.settings import Fraction

_ZERO_C_K = 273.15


class SerialOscillatorSection(ActuatorSection):
    port: Port
    """A serial port, or tcp://host:port."""


class Prs10Settings(SerialOscillatorSection):
    """A Stanford Research PRS10 or FS725. Its own pulse loop is turned off until it restarts."""

    type: Literal["prs10"]

    def law(self) -> TuningLaw:
        return TuningLaw(-2000, 2000, 0, 1e-12)

    def build(self, context: Context) -> Actuator:
        return Prs10(self.law(), self.port, context)


class Sa45sSettings(SerialOscillatorSection):
    """A Microchip SA.45s chip-scale atomic clock."""

    type: Literal["sa45s"]
    range: Fraction = Field(2e-8, ge=1e-10, le=2e-6)
    """How far it may be steered either way. Older firmware may take no more than the default."""

    def law(self) -> TuningLaw:
        reach = round(self.range / 1e-12)
        return TuningLaw(-reach, reach, 0, 1e-12)

    def build(self, context: Context) -> Actuator:
        return Sa45s(self.law(), self.port, context)


class Mro50Settings(SerialOscillatorSection):
    """A Safran mRO-50, steered by its fine value. The coarse value is left alone."""

    type: Literal["mro50"]

    def law(self) -> TuningLaw:
        return TuningLaw(0, 4800, 2400, -3e-12)

    def build(self, context: Context) -> Actuator:
        return Mro50(self.law(), self.port, context)


class _Atomic(LineActuator):
    _baud: int
    _line_end: str

    def __init__(self, law: TuningLaw, port: str, context: Context) -> None:
        super().__init__(law, context)
        self._port = port
        self._code = 0

    async def _prepare(self) -> None:
        """Make sure that nothing else steers it."""

    @abstractmethod
    async def _get(self) -> int: ...

    @abstractmethod
    async def _set(self, code: int) -> int:
        """Returns what it says that it now holds."""

    @abstractmethod
    async def _condition(self) -> tuple[bool, float | None]:
        """Whether it is locked to its atoms, and its temperature."""

    async def open(self) -> int:
        await self._connect(self._port, self._baud, self._line_end)
        await self._prepare()
        self._code = await self._get()
        return self._code

    async def write(self, code: int) -> int:
        code = clamp(code, self.law)
        self._code = check_held(await self._set(code), code)
        return code

    async def poll(self) -> None:
        locked, celsius = await self._condition()
        self._context.report(OscillatorHealth(locked))
        if celsius is not None and -60 < celsius < 150:
            self._context.report(Temperature(celsius))
        check_held(await self._get(), self._code)


class Prs10(_Atomic):
    _baud, _line_end = 9600, "\r"

    async def _prepare(self) -> None:
        await self._dialogue.ask("ID?", r"(?:PRS|FS725).*_SN_.*")
        await self._dialogue.send("PL0")

    async def _get(self) -> int:
        return int((await self._dialogue.ask("SF?", r"-?\d{1,4}"))[0])

    async def _set(self, code: int) -> int:
        await self._dialogue.send(f"SF{code}")
        return await self._get()

    async def _condition(self) -> tuple[bool, float]:
        locked = (await self._dialogue.ask("LO?", "[01]"))[0] == "1"
        return locked, 100 * float((await self._dialogue.ask("AD10?", NUMBER))[0])


class Sa45s(_Atomic):
    _baud, _line_end = 57600, "\r\n"
    _STEER = r"Steer = (-?\d{1,10})"
    _OWN_LOOP_OR_CHECKSUMS = 0x10 | 0x40

    async def _prepare(self) -> None:
        mode = int((await self._dialogue.ask("!M?", r"0x([0-9A-Fa-f]{1,4}).*"))[1], 16)
        if mode & self._OWN_LOOP_OR_CHECKSUMS:
            raise DeviceError(
                "the SA.45s disciplines itself or wants checksums; turn that off by hand "
                "(!Md, !Mc), since changing its mode writes its flash"
            )
        header = await self._dialogue.ask("!6", r"Status,.*")
        self._fields = [name.strip() for name in header[0].split(",")]

    async def _get(self) -> int:
        return int((await self._dialogue.ask("!F?", self._STEER))[1])

    async def _set(self, code: int) -> int:
        return int((await self._dialogue.ask(f"!FA{code * 1000}", self._STEER))[1])

    async def _condition(self) -> tuple[bool, float | None]:
        values = (await self._dialogue.ask("!^", r"\d,.*"))[0].split(",")
        celsius = None
        with suppress(KeyError, ValueError):
            celsius = float(dict(zip(self._fields, values, strict=True))["Temp"])
        return values[0] == "0", celsius


class Mro50(_Atomic):
    _baud, _line_end = 9600, "\r"
    _FINE = "MON_tpcb PIL_cfield C"
    _BLANK_LINE_S = 0.08  # with which it answers a write

    async def _get(self) -> int:
        return int((await self._dialogue.ask(self._FINE, r"(?:0x)?0{0,4}[0-9A-Fa-f]{1,4}"))[0], 16)

    async def _set(self, code: int) -> int:
        await self._dialogue.send(f"{self._FINE} {code:04X}")
        await self._dialogue.discard(self._BLANK_LINE_S)
        return await self._get()

    async def _condition(self) -> tuple[bool, float | None]:
        monitor = (await self._dialogue.ask("MONITOR1", "[0-9A-Fa-f]{60}"))[0]
        return bool(int(monitor[56], 16) & 4), _thermistor_c(int(monitor[52:56], 16))


def _thermistor_c(reading: int) -> float | None:
    """A 100 kΩ thermistor with B = 4100 K, under 47 kΩ, read with 12 bits."""
    if not 0 < reading < 4095:
        return None
    ohms = 47e3 * reading / (4095 - reading)
    return 1 / (1 / (_ZERO_C_K + 25) + math.log(ohms / 100e3) / 4100) - _ZERO_C_K
