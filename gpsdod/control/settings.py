"""The `loop` section of the configuration."""

from typing import Literal

from pydantic import Field

from gpsdod.clock.settings import ClockSettings
from gpsdod.settings import Fraction, Seconds

ControllerName = Literal["mpc", "pi", "gls", "neural-mpc"]


class LoopSettings(ClockSettings):
    """How the oscillator is steered. The defaults suit any oscillator: the loop tunes itself."""

    controller: ControllerName = "mpc"
    """The control law."""
    alignment: Literal["time", "frequency"] = "time"
    """`frequency` leaves the pulse wherever it is found, for a bench that cannot step it."""
    warmup: Seconds = Field(0, ge=0)
    """Time to wait after a cold start before steering."""
    step_threshold: Seconds = Field(1e-6, gt=0)
    """While acquiring, a larger time error is stepped out if the pulse can be stepped."""
    recovery: Literal["slew", "step"] = "slew"
    """How to remove the time error left by a holdover or a jump of the reference."""
    slew_limit: Fraction | None = Field(None, gt=0)
    """The largest frequency offset used to remove a time error, once the loop has locked. Default:
    1e-8 for a crystal, 5e-11 for a rubidium and 1e-11 for a caesium clock; the last two are ten
    times larger while acquiring."""
    max_steering_rate: Fraction = Field(1e-7, gt=0)
    """The largest change of steering in one second."""
    gls_phase_interval: Seconds = Field(60, ge=2)
    """How often the `gls` controller corrects phase."""
