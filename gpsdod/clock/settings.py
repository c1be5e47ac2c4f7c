"""The keys of the `loop` section that describe the clock, and the `holdover` section."""

from typing import Literal

from pydantic import Field

from gpsdod.settings import Fraction, Seconds, Section

OscillatorClass = Literal["tcxo", "ocxo", "rubidium", "caesium"]


class ClockSettings(Section):
    oscillator: OscillatorClass | None = None
    """The kind of oscillator: a first guess at its noise, until that has been measured."""
    time_constant: Seconds | None = Field(None, ge=2, le=1e6)
    """Fixes the settled loop's time constant instead of learning it."""
    lock_threshold: Seconds = Field(100e-9, gt=0)
    """Lock needs an error bound below this, or below what a noisier reference allows."""
    frequency_jump_limit: Fraction = Field(1e-9, gt=0)
    """The largest sudden change of frequency that is blamed on the oscillator."""
    accept_jump_after: Seconds = Field(3600, ge=0)
    """How long the reference must stay somewhere else before it is believed."""


class HoldoverSettings(Section):
    """What the output must keep to without a reference."""

    limit: Seconds = Field(1.5e-6, gt=0)
    """The time error that the application can bear. Every limit that is not set is this one."""
    temperature: bool = True
    """Learn the oscillator's response to temperature, where there is a sensor."""
