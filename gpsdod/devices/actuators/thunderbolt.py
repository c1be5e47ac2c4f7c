"""A Thunderbolt's DAC, borrowed from its own loop through the receiver's line.

The unit is left to itself until it has locked, since only it can place its pulse. A power cut
turns its loop on again, and it is then taken over anew.
"""

import struct
from collections.abc import Callable
from typing import Literal, TypeVar

from pydantic import Field

from gpsdod.devices.actuators.base import DacSection, clamp
from gpsdod.devices.contracts import Actuator, Context
from gpsdod.devices.receivers.thunderbolt import Thunderbolt
from gpsdod.errors import DeviceError
from gpsdod.model.reports import OscillatorHealth
from gpsdod.model.unit import UnitMode
from gpsdod.protocols import thunderbolt, tsip
from gpsdod.protocols.thunderbolt import CODES, DAC, LOOP, PARAMETERS
from gpsdod.settings import Fraction

T = TypeVar("T")

_ANSWER_S = 0.45  # three tries of two questions fit in the daemon's time for an exchange
_NOMINAL_HZ = 1e7
_BRIEF_S = 60.0  # its own loop moves little in this time
_SPAN_DOUBT = 1.5  # the factor by which the unit's own figure may differ from the default
_SETTLED_S = 2.0  # after a command, a timing packet that was under way may still show the old mode


class ThunderboltDacSettings(DacSection):
    """Takes over the Thunderbolt that is the `receiver`: turns its loop off, steers its DAC, and
    turns the loop on again at a clean stop."""

    type: Literal["thunderbolt"]

    tuning_span: Fraction = Field(-5e-6, ge=-1e-2, le=1e-2)
    """The change of frequency over the DAC's range. The default is −5 Hz/V over ±5 V. If the unit
    says otherwise, it is not taken over, and the alarm gives the figure to put here."""

    def code_count(self) -> int:
        return CODES

    def build(self, context: Context) -> Actuator:
        return ThunderboltDac(self, context)


class ThunderboltDac:
    def __init__(self, settings: ThunderboltDacSettings, context: Context) -> None:
        assert isinstance(context.receiver, Thunderbolt)
        self.law = settings.law()
        self._settings, self._context, self._unit = settings, context, context.receiver
        self._allowed = range(CODES)
        self._taken_s: float | None = None
        self._held: int | None = None  # until the engine has heard that it must start afresh
        self._owed = False  # its loop may be off by our doing

    async def open(self) -> int:
        await self._unit.stated()
        self._taken_s = None
        dac = await self._ask(thunderbolt.READ_DAC, DAC, thunderbolt.read_dac)
        gain = await self._ask(thunderbolt.READ_GAIN, PARAMETERS, thunderbolt.read_gain)
        span_v = dac.highest_v - dac.lowest_v
        if 1 << dac.bits != CODES or not span_v > 0:
            raise DeviceError(f"its DAC has {dac.bits} bits over {span_v:g} V, which is not known")
        span = gain.hz_per_v * span_v / _NOMINAL_HZ
        given = "tuning_span" in self._settings.model_fields_set
        if not (given or 1 / _SPAN_DOUBT < span / self._settings.tuning_span < _SPAN_DOUBT):
            raise DeviceError(f"by the unit's own gain, tuning_span should be {span * 1e6:.4g} ppm")
        lowest, highest = (round((v - dac.lowest_v) / span_v * CODES) for v in gain[1:])
        self._allowed = range(max(lowest, 0), min(highest + 1, CODES))
        if dac.code not in self._allowed:
            raise DeviceError("its DAC is outside the voltages that it allows its oscillator")
        code = await self.poll()
        return dac.code if code is None else code

    async def poll(self) -> int | None:
        unit = self._unit
        if (state := unit.state) is None:
            raise DeviceError("the Thunderbolt has stopped reporting")
        if self._taken_s is not None:
            if state.mode is UnitMode.LOOP_OFF or unit.stated_s < self._taken_s + _SETTLED_S:
                return None
            self._taken_s = None
            self._context.log.warning("The Thunderbolt's own loop has started again")
        if state.mode not in (UnitMode.LOCKED, UnitMode.LOOP_OFF):
            self._context.report(OscillatorHealth(ready=False))
            return unit.code
        self._owed = True
        await self._ask(thunderbolt.LOOP_OFF, LOOP, bytes)
        dac = await self._ask(thunderbolt.READ_DAC, DAC, thunderbolt.read_dac)
        self._taken_s = unit.now()
        # What was estimated before its own loop ran is stale, and steering by it would be a kick.
        stale = state.mode is UnitMode.LOCKED and not self._just_handed_back()
        self._context.report(OscillatorHealth(ready=not stale, lasts_s=_SETTLED_S))
        self._held = dac.code if stale else None
        self._context.log.info("The Thunderbolt's own loop is off, at code %d", dac.code)
        return dac.code

    def _just_handed_back(self) -> bool:
        at_ns = self._context.memory.values.get("handed_back_ns")
        return isinstance(at_ns, int) and 0 <= self._context.host.wall_ns() - at_ns < _BRIEF_S * 1e9

    async def write(self, code: int) -> int:
        if self._taken_s is None:
            return self._unit.code
        if self._held is not None and self._unit.now() < self._taken_s + _SETTLED_S:
            return self._held
        code = min(max(clamp(code, self.law), self._allowed[0]), self._allowed[-1])

        def confirmed(data: bytes) -> int | None:  # a late answer to an earlier write is not
            return code if thunderbolt.read_dac(data).code == code else None

        return await self._ask(thunderbolt.set_dac(code), DAC, confirmed)

    async def hand_back(self) -> None:
        if self._owed:
            if self._taken_s is not None:
                self._context.memory.keep("handed_back_ns", self._context.host.wall_ns())
            self._taken_s = None
            await self._ask(thunderbolt.LOOP_ON, LOOP, bytes)
            self._context.log.info("The Thunderbolt's own loop is on again")

    async def _ask(self, request: bytes, reply_id: int, read: Callable[[bytes], T | None]) -> T:
        def answer(frame: bytes) -> T | None:
            packet_id, data = tsip.split(frame)
            try:
                return read(data) if packet_id == reply_id else None
            except (struct.error, ValueError):
                return None

        async with self._unit.commanding:
            result = await self._unit.ask(tsip.encode(request), answer, 3, _ANSWER_S)
        if result is None:
            raise DeviceError(f"the Thunderbolt does not answer {request[:2].hex('-').upper()}")
        return result

    def close(self) -> None:
        pass
