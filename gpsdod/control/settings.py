"""The `loop` and `holdover` sections of the configuration."""

from typing import Literal

from pydantic import Field

from gpsdod.settings import Fraction, Seconds, Section

ControllerName = Literal["mpc", "pi", "gls", "neural-mpc"]
OscillatorClass = Literal["tcxo", "ocxo", "rubidium", "caesium"]


class LoopSettings(Section):
    """How the oscillator is steered. The defaults suit any oscillator: the loop tunes itself."""

    controller: ControllerName = "mpc"
    """The control law."""
    oscillator: OscillatorClass | None = None
    """The kind of oscillator: a first guess at its noise, until that has been measured."""
    time_constant: Seconds | None = Field(None, ge=2, le=1e6)
    """Fixes the settled loop's time constant instead of learning it."""
    alignment: Literal["time", "frequency"] = "time"
    """`frequency` leaves the pulse wherever it is found, for a bench that cannot step it."""
    warmup: Seconds = Field(0, ge=0)
    """Time to wait after a cold start before steering."""
    lock_threshold: Seconds = Field(100e-9, gt=0)
    """Lock needs an error bound below this, or below what a noisier reference allows."""
    step_threshold: Seconds = Field(1e-6, gt=0)
    """While acquiring, a larger time error is stepped out if the pulse can be stepped."""
    recovery: Literal["slew", "step"] = "slew"
    """How to remove the time error left by a holdover or a jump of the reference."""
    slew_limit: Fraction = Field(1e-8, gt=0)
    """The largest frequency offset used to remove a time error, once the loop has locked."""
    max_steering_rate: Fraction = Field(1e-7, gt=0)
    """The largest change of steering in one second."""
    frequency_jump_limit: Fraction = Field(1e-9, gt=0)
    """The largest sudden change of frequency that is blamed on the oscillator."""
    accept_jump_after: Seconds = Field(3600, ge=0)
    """How long the reference must stay somewhere else before it is believed."""
    gls_phase_interval: Seconds = Field(60, ge=2)
    """How often the `gls` controller corrects phase."""


class HoldoverSettings(Section):
    """What the output must keep to without a reference."""

    limit: Seconds = Field(1.5e-6, gt=0)
    """The time error that the application can bear."""
    temperature: bool = True
    """Learn the oscillator's response to temperature, where there is a sensor."""
