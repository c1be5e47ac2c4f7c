"""The mRO-50 of an OCP Time Card, over the card's own serial port. Source: oscillatord.

The card's driver takes no frequency through its clock, so the oscillator itself is steered. Its
fine value covers only ±2.4 ppb well. The code is therefore fine steps from a home position, made
up of both values: when the fine one would leave its working range, the coarse one moves, and the
fine one moves back by as much. Neither is saved in the unit's EEPROM.
"""

import math
import struct
from contextlib import closing, suppress
from typing import Any, Literal

from pydantic import Field

from gpsdod.devices import ptp, timecard
from gpsdod.devices.actuators.atomic import Mro50
from gpsdod.devices.actuators.base import ActuatorSection, check_held
from gpsdod.devices.contracts import Actuator, Context
from gpsdod.devices.pps import NS
from gpsdod.errors import DeviceError
from gpsdod.model.actuator import TuningLaw
from gpsdod.settings import Fraction

_FINE_STEP = 3e-12  # a higher value is slower
_FINES_IN_COARSE = 413  # 1.24e-9; a higher value is faster
_MIDDLE, _WORKING_REACH = 2400, 800
_COARSE_VALUES = range(1 << 22)
_CONFIGURE_BOARD, _SERIAL_PORT_ON = 0x40004D0A | struct.calcsize("P") << 16, struct.pack("=I4x", 1)


class TimecardSettings(ActuatorSection):
    """The mRO-50 of an OCP Time Card. The card's clock is kept on TAI. Stop oscillatord first."""

    type: Literal["timecard"]
    card: timecard.Card = "ocp0"
    """Its name in /sys/class/timecard."""
    range: Fraction = Field(5e-8, ge=2e-9, le=1e-6)
    """How far it may be steered either way from the coarse value that it was first found at."""

    @property
    def keeps_time(self) -> bool:
        return True

    @property
    def loop_defaults(self) -> dict[str, Any]:
        """Slews stay within the fine value's reach, since a coarse step is not exactly known."""
        return {"oscillator": "rubidium", "slew_limit": 1e-9}

    def law(self) -> TuningLaw:
        reach = round(self.range / _FINE_STEP)
        return TuningLaw(-reach, reach, 0, _FINE_STEP)

    def build(self, context: Context) -> Actuator:
        return Timecard(self, context)


class Timecard(Mro50):
    def __init__(self, settings: TimecardSettings, context: Context) -> None:
        super().__init__(settings.law(), "", context)
        self._card = settings.card
        self._home = self._coarse = 0

    async def open(self) -> int:
        host = self._context.host
        with suppress(DeviceError):  # only the maker's own driver has this device, and needs this
            board = await timecard.find_part(host, self._card, "mro50")
            with closing(host.open_device(board)) as device:
                device.ioctl(_CONFIGURE_BOARD, _SERIAL_PORT_ON)
        self._port = await timecard.find_part(host, self._card, "ttyMAC")
        return await super().open()

    async def _prepare(self) -> None:
        self._coarse = coarse = await self._read_coarse()
        home = self._context.memory.values.get("home")
        reach = math.ceil((self.law.highest + _WORKING_REACH) / _FINES_IN_COARSE)
        self._home = home if isinstance(home, int) and abs(coarse - home) <= reach else coarse
        self._context.memory.keep("home", self._home)

    async def _read_coarse(self) -> int:
        """It is asked twice, since it is seldom asked and a garbled answer would be costly."""
        first, second = [
            int((await self._dialogue.ask("FD", r"(?:0x)?[0-9A-Fa-f]{8}"))[0], 16) for _ in range(2)
        ]
        return check_held(second, first)

    def _fine_for(self, code: int, coarse: int) -> int:
        return _MIDDLE - code + (coarse - self._home) * _FINES_IN_COARSE

    async def _get(self) -> int:
        return self._fine_for(0, self._coarse) - await super()._get()

    async def _set(self, code: int) -> int:
        excess = self._fine_for(code, self._coarse) - _MIDDLE
        if abs(excess) > _WORKING_REACH:
            steps = math.ceil((abs(excess) - _WORKING_REACH) / _FINES_IN_COARSE)
            await self._set_coarse(self._coarse - steps * (1 if excess > 0 else -1))
        await self._dialogue.send(f"{self._FINE} {self._fine_for(code, self._coarse):04X}")
        await self._dialogue.discard(self._BLANK_LINE_S)
        return await self._get()

    async def _set_coarse(self, coarse: int) -> None:
        if coarse not in _COARSE_VALUES:
            raise DeviceError("the mRO-50's coarse value is at its end")
        await self._dialogue.send(f"FD {coarse:08X}")
        await self._dialogue.discard(self._BLANK_LINE_S)
        self._coarse = check_held(await self._read_coarse(), coarse)
        self._context.log.info("The mRO-50's coarse value is now %d", coarse)

    async def set_clock(self, whole_s: int, step_s: float) -> float:
        host, step_ns = self._context.host, round(step_s * NS)
        with closing(
            ptp.PtpClock(host, await timecard.find_part(host, self._card, "ptp"))
        ) as clock:
            clock.step(whole_s * NS + step_ns)
        return step_ns / NS
