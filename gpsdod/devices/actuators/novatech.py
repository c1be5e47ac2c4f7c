"""Novatech's serial synthesizers. The code is the frequency, counted in its last decimal.

Sources: the 409B manual, labscript's NovaTechDDS9M.py, and LabExe's plugin for the 425A.
"""

from fractions import Fraction as Exact
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from gpsdod.devices.actuators.base import LineActuator, clamp
from gpsdod.devices.actuators.dds import SynthesizerSection
from gpsdod.devices.contracts import Actuator, Context
from gpsdod.devices.dialogue import Baud, Port


class _Model(NamedTuple):
    decimals: int  # of a frequency in MHz
    channels: int
    query_digits: int
    query_factor: int  # QUE gives the code times this
    set_up: tuple[str, ...]


_MODELS = {
    # Update at once, a single tone, continuous phase.
    "novatech-409b": _Model(7, 4, 8, 1, ("I a", "M 0", "M n")),
    "novatech-425a": _Model(11, 1, 12, 3, ()),
}


class NovatechSettings(SynthesizerSection):
    """A Novatech 409B (or DDS9m) or 425A. With an external clock, give `output` as the manual
    scales it for that clock."""

    type: Literal["novatech-409b", "novatech-425a"]
    port: Port
    """A serial port, or tcp://host:port."""
    baud: Baud = 19200
    """The line speed."""
    channel: int = Field(0, ge=0)
    """The output to steer."""

    @model_validator(mode="after")
    def _check_channel(self) -> Self:
        if self.channel >= (channels := _MODELS[self.type].channels):
            raise ValueError(f"channel must be below {channels}")
        return self

    def step_hz(self) -> Exact:
        return Exact(10**6, 10 ** _MODELS[self.type].decimals)

    def build(self, context: Context) -> Actuator:
        return Novatech(self, context)


class Novatech(LineActuator):
    def __init__(self, settings: NovatechSettings, context: Context) -> None:
        super().__init__(settings.law(), context)
        self._settings = settings
        self._model = _MODELS[settings.type]
        self._set_up: list[str] = []

    async def open(self) -> int | None:
        settings, model = self._settings, self._model
        await self._connect(settings.port, settings.baud, "\r\n")
        await self._dialogue.order("E d", "OK")
        line = rf"([0-9A-Fa-f]{{{model.query_digits}}}) .*"
        found = await self._dialogue.ask("QUE", line)
        for _ in range(settings.channel):
            found = await self._dialogue.expect(line, "line for the channel")
        await self._dialogue.discard(0.2)
        self._set_up = list(model.set_up)
        code = int(found[1], 16) // model.query_factor
        return code if code == clamp(code, self.law) else None

    async def write(self, code: int) -> int:
        while self._set_up:
            await self._dialogue.order(self._set_up.pop(0), "OK")
        code, decimals = clamp(code, self.law), self._model.decimals
        whole, fraction = divmod(code, 10**decimals)
        command = f"F{self._settings.channel} {whole}.{fraction:0{decimals}d}"
        await self._dialogue.order(command, "OK")
        return code

    async def poll(self) -> None:
        await self._dialogue.discard()
