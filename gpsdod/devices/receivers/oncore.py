"""Motorola Oncore receivers: the six-channel VP, the eight-channel UT+ and the M12+T."""

import math
import struct
from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from gpsdod.devices.contracts import Context, Link
from gpsdod.devices.receivers.base import FORGOTTEN_S, Needs, SwitchingReceiver, TimingSettings
from gpsdod.errors import DeviceError
from gpsdod.gnss.geodesy import from_geodetic, to_geodetic
from gpsdod.model.reports import Ecef, Report
from gpsdod.protocols import oncore
from gpsdod.protocols.stream import Message, Stream

_FAMILIES = "HEB"  # the first letter of the messages for 12, 8 and 6 channels
_READ = b"\xff"
_FREE, _HOLD = b"\0", b"\x01"
_PLACE = b"\x7f\xff\xff\xff" * 3 + _READ  # reads the position to hold
_PER_DEGREE = 3_600_000
_ALARM_LIMIT = 10  # in 100 ns
_LEAP_PERIOD_S = 60.0


class OncoreSettings(TimingSettings):
    """A Motorola Oncore in binary mode."""

    type: Literal["oncore"]

    baud: int = Field(default=9600, ge=300, le=115200)
    """The line's speed."""


class Oncore(SwitchingReceiver[OncoreSettings]):
    def __init__(self, settings: OncoreSettings, context: Context, needs: Needs) -> None:
        super().__init__(settings, context, needs)
        self._family = _FAMILIES[0]
        self._position_s = 0.0
        self._leap_s = -math.inf

    def stream(self) -> Stream:
        return Stream(oncore.OncoreDecoder())

    async def open(self) -> Link:
        return await self.context.host.open_link(self.settings.port, self.settings.baud)

    def sift(self, message: Message) -> Sequence[Report]:
        if message.name == f"@@{self._family}a":
            self._position_s = self.now()
        return message.reports

    def has_forgotten(self) -> bool:
        return self.now() - self._position_s > FORGOTTEN_S

    async def _command(self, name: str, data: bytes = b"", tries: int = 2) -> bytes | None:
        """The data of the reply. A command that the receiver does not know gets none."""
        return await self.ask(
            oncore.encode(name, data),
            lambda frame: frame[4:-3] if frame[2:4] == name.encode() else None,
            tries,
        )

    async def configure(self) -> None:
        await self._command("Aw", b"\x01")  # UTC
        await self._command("Bo", b"\0")
        for family in dict.fromkeys(self._family + _FAMILIES):
            if await self._command(f"{family}a", b"\x01", tries=1):
                self._family = family
                break
        else:
            raise self.unheard()
        self.expect(await self._switch_pulse(), "switch its pulse")
        if self._family == "H":
            timing = await self._command("Ge", b"\x01") and await self._command("Hn", b"\x01")
            self.expect(timing, "report TRAIM and its sawtooth")
        self.expect(await self._hold_position(), "hold a fixed position")
        await self.send(oncore.encode("Bb", b"\x01") + oncore.encode("Cj"))
        self._position_s, self._leap_s = self.now(), -math.inf

    async def inquire(self) -> None:
        requests = oncore.encode("Bo", b"\0")
        if self._family != "H":
            requests += oncore.encode("At", _READ)
        if self.now() - self._leap_s >= _LEAP_PERIOD_S:
            self._leap_s = self.now()
            if self.settings.position is None:
                await self._keep_held_position()
            requests += oncore.encode("Gj") if self._family == "H" else oncore.encode("Bj", b"\0")
        await self.send(requests)

    async def _switch_pulse(self) -> bool:
        if self._family == "H":
            return bool(await self._command("Gc", bytes((self._pulse_enabled,))))
        # One message sets its own rate, TRAIM, the alarm limit and the pulse.
        setup = struct.pack(">BBHB10x", 1, 1, _ALARM_LIMIT, self._pulse_enabled)
        return bool(await self._command(f"{self._family}n", setup))

    async def _position_mode(self, mode: bytes) -> bytes | None:
        return await self._command("Gd" if self._family == "H" else "At", mode)

    async def _survey(self) -> bool:
        mode = b"\x03" if self._family == "H" else b"\x02"
        return await self._position_mode(mode) == mode

    async def _hold_position(self) -> bool:
        mode = await self._position_mode(_READ)
        if self.settings.position is None:
            return await self._survey() if mode == _FREE else mode is not None
        self.survey.forget()
        return await self._hold_at(self.settings.position, mode)

    async def hold(self, position_m: Ecef) -> None:
        self.expect(await self._hold_at(position_m, None), "hold its position")

    async def _keep_held_position(self) -> None:
        async with self.commanding:
            held = await self._position_mode(_READ) == _HOLD and await self._command("As", _PLACE)
        if held:
            latitude, longitude, height_cm = struct.unpack(">3ix", held)
            angles = math.radians(latitude / _PER_DEGREE), math.radians(longitude / _PER_DEGREE)
            self.survey.keep(from_geodetic(*angles, height_cm / 100))

    async def _hold_at(self, position_m: Ecef, mode: bytes | None) -> bool:
        latitude, longitude, height_m = to_geodetic(position_m)
        angles = (round(math.degrees(angle) * _PER_DEGREE) for angle in (latitude, longitude))
        place = struct.pack(">3ix", *angles, round(height_m * 100))
        if mode == _HOLD and await self._command("As", _PLACE) == place:
            return True
        await self._position_mode(_FREE)  # the position cannot change while it is held
        return (
            await self._command("As", place) == place and await self._position_mode(_HOLD) == _HOLD
        )

    async def resurvey(self) -> None:
        self.settings.check_surveys()
        async with self.commanding:
            await self._position_mode(_FREE)
            if not await self._survey():
                raise DeviceError("this receiver cannot survey its position")
            self.survey.forget()
