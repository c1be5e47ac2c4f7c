"""The FE-5680A rubidium, in the variants that take binary frames. Source: nigelvh/FE5680A.

A frame is a command, its length, their XOR, then any data and the XOR of that.
"""

import asyncio
import re
from functools import reduce
from operator import xor
from typing import Literal, Self

from pydantic import Field, model_validator

from gpsdod.devices.actuators.atomic import SerialOscillatorSection
from gpsdod.devices.actuators.base import check_held, clamp, opened
from gpsdod.devices.contracts import Actuator, Context, Link
from gpsdod.devices.dialogue import REPLY_TIMEOUT_S
from gpsdod.errors import DeviceError
from gpsdod.model.actuator import TuningLaw
from gpsdod.settings import Fraction

_SET_IN_RAM = b"\x2e\x09\x00\x27"  # 0x2C would also write the EEPROM
_QUERY = b"\x2d\x04\x00\x29"
_REPLY = re.compile(rb"(?=\x2d\x09\x00\x24(.{4})(.))", re.DOTALL)
_REPLY_SIZE = 9


class Fe5680aSettings(SerialOscillatorSection):
    """An FEI FE-5680A. It reports neither its lock nor its temperature."""

    type: Literal["fe5680a"]
    step: Fraction = Field(6.8e-13, ge=1e-15, le=1e-10)
    """The frequency of one count: about 6.8e-13 on most surplus units, 1.78e-14 in the manual."""
    range: Fraction = Field(5e-8, ge=1e-10, le=1e-5)
    """How far it may be steered either way."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.law().highest >= 2**31:
            raise ValueError("range / step does not fit the unit's 32 bits")
        return self

    def law(self) -> TuningLaw:
        reach = round(self.range / self.step)
        return TuningLaw(-reach, reach, 0, self.step)

    def build(self, context: Context) -> Actuator:
        return Fe5680a(self, context)


class Fe5680a:
    def __init__(self, settings: Fe5680aSettings, context: Context) -> None:
        self.law = settings.law()
        self._port = settings.port
        self._host = context.host
        self._link: Link | None = None
        self._code = 0

    async def open(self) -> int:
        self.close()
        self._link = await self._host.open_link(self._port, 9600)
        self._code = await self._get()
        return self._code

    async def write(self, code: int) -> int:
        code = clamp(code, self.law)
        data = code.to_bytes(4, signed=True)
        await opened(self._link).write(_SET_IN_RAM + data + bytes([reduce(xor, data)]))
        self._code = check_held(await self._get(), code)
        return code

    async def poll(self) -> None:
        check_held(await self._get(), self._code)

    async def _get(self) -> int:
        link, heard = opened(self._link), b""
        await link.write(_QUERY)
        try:
            async with asyncio.timeout(REPLY_TIMEOUT_S):
                while True:
                    heard = heard[-_REPLY_SIZE:] + await link.read()
                    for data, check in _REPLY.findall(heard):
                        if reduce(xor, data + check) == 0:
                            return int.from_bytes(data, signed=True)
        except TimeoutError:
            raise DeviceError("the FE-5680A did not give its offset") from None

    def close(self) -> None:
        if self._link is not None:
            self._link.close()
        self._link = None
