"""The keys of the `loop` section that describe the clock, and the `holdover` section."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from gpsdod.settings import Fraction, Seconds, Section

OscillatorClass = Literal["tcxo", "ocxo", "rubidium", "caesium"]
_Tau = Annotated[Seconds, Field(ge=0.01, le=1e7)]
_Deviation = Annotated[Fraction, Field(ge=1e-17, le=1e-5)]


class ClockSettings(Section):
    oscillator: OscillatorClass | None = None
    """The kind of oscillator: a first guess at its noise, until that has been measured."""
    allan_deviation: dict[_Tau, _Deviation] | None = Field(None, max_length=12)
    """From the oscillator's data sheet, by averaging time: `{1 s: 2e-12, 100 s: 5e-12}`. One number
    is at 1 s. Like the class, it is a first guess that the measurements can overrule."""
    time_constant: Seconds | None = Field(None, ge=2, le=1e6)
    """Fixes the settled loop's time constant instead of learning it."""
    lock_threshold: Seconds = Field(100e-9, gt=0)
    """Lock needs an error bound below this, or below what a noisier reference allows."""
    frequency_jump_limit: Fraction | None = Field(None, gt=0)
    """The largest change of frequency that is blamed on the oscillator. Unset, it follows the
    learned noise: 1e-9 for an OCXO, and down to 1e-11 for an atomic clock."""
    accept_jump_after: Annotated[Seconds, Field(ge=0)] | Literal["never"] = 3600.0
    """How long the reference must stay somewhere else before it is believed. `never` waits for
    `gpsdod ctl accept`."""

    @field_validator("allan_deviation", mode="before")
    @classmethod
    def _at_one_second(cls, given: object) -> object:
        return {1.0: given} if isinstance(given, str | float | int) else given


class HoldoverSettings(Section):
    """What the output must keep to without a reference."""

    limit: Seconds = Field(1.5e-6, gt=0)
    """The time error that the application can bear. Every limit that is not set is this one."""
    temperature: bool = True
    """Learn the oscillator's response to temperature, where there is a sensor."""
