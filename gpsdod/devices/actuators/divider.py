"""A programmable divider, for an oscillator that cannot be tuned. The code is ticks per second.

After Zheng and Gao: the pulse is made by counting the oscillator's ticks, and so is a subdivision
of the second. The loop dithers between neighbouring counts, which keeps the pulse within a tick.

    DIV ticks short longer   the running second lasts `ticks`; of its subdivisions, `longer` last
                             `short` + 1 ticks, evenly spread, and the rest `short`. Answer: OK
    DIV?                     answer: ticks
    STEP n                   the running second, and no other, is n ticks shorter. Answer: OK
"""

from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from gpsdod.devices.actuators.base import ActuatorSection, LineActuator, clamp
from gpsdod.devices.contracts import Actuator, Context
from gpsdod.devices.dialogue import Baud, Port
from gpsdod.model.actuator import TuningLaw
from gpsdod.settings import Fraction, Hertz, Seconds


class TickCounts(NamedTuple):
    second: int
    short: int  # ticks in a short subdivision
    longer: int  # how many subdivisions take one tick more


def tick_counts(second: int, subdivisions: int) -> TickCounts:
    """The subdivisions add up to the second exactly, so their edges never drift from the pulse."""
    return TickCounts(second, *divmod(second, subdivisions))


class DividerSettings(ActuatorSection):
    """A divider that makes the pulse from an oscillator that cannot be tuned."""

    type: Literal["divider"]
    port: Port
    """A serial port, or tcp://host:port."""
    baud: Baud = 115200
    """The line speed."""
    clock: Hertz = Field(250e6, ge=1e6, le=4e9)
    """The nominal frequency that it counts, after any multiplier: a tick is one cycle of it."""
    subdivision: Hertz = Field(1e6, ge=1)
    """The frequency of its second output."""
    tolerance: Fraction = Field(1e-4, gt=0, le=1e-2)
    """How far the oscillator may be from its nominal frequency."""
    startup_delay: Seconds = Field(0, ge=0, le=10)
    """Time to wait after opening the port, for a board that restarts then."""

    @model_validator(mode="after")
    def _check_counts(self) -> Self:
        if self.clock % 1 or self.subdivision % 1:
            raise ValueError("clock and subdivision must be whole numbers of hertz")
        if 2 * self.subdivision > self.clock:
            raise ValueError("subdivision can be at most half of clock")
        if self.tolerance * self.clock < 4:
            raise ValueError("tolerance must be at least four ticks a second")
        return self

    @property
    def steps_pulse(self) -> bool:
        return True

    def law(self) -> TuningLaw:
        nominal, reach = round(self.clock), round(self.tolerance * self.clock)
        return TuningLaw(nominal - reach, nominal + reach, nominal, -1 / nominal)

    def build(self, context: Context) -> Actuator:
        return Divider(self, context)


class Divider(LineActuator):
    def __init__(self, settings: DividerSettings, context: Context) -> None:
        super().__init__(settings.law(), context)
        self._settings = settings

    async def open(self) -> int | None:
        await self._connect(self._settings.port, self._settings.baud, "\n")
        await self._dialogue.discard(self._settings.startup_delay)
        ticks = int((await self._dialogue.ask("DIV?", r"\d{1,10}"))[0])
        return ticks if ticks == clamp(ticks, self.law) else None

    async def write(self, code: int) -> int:
        counts = tick_counts(clamp(code, self.law), round(self._settings.subdivision))
        await self._dialogue.order(f"DIV {counts.second} {counts.short} {counts.longer}", "OK")
        return counts.second

    async def step_pulse(self, step_s: float) -> float:
        if ticks := round(step_s * self._settings.clock):
            await self._dialogue.order(f"STEP {ticks}", "OK")
        return ticks / self._settings.clock

    async def poll(self) -> None:
        await self._dialogue.discard()
