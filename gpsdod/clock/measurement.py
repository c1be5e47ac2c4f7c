"""What passes between the clock and its sources each epoch."""

from dataclasses import dataclass
from typing import NamedTuple


class ClockForecast(NamedTuple):
    """The estimate, carried to an epoch whose measurements it has not yet seen."""

    phase_s: float  # what the first source should read
    free_phase_s: float  # the oscillator's, with all steering taken out
    frequency: float  # the output's
    bound_s: float
    blind_s: float  # since a measurement was last used
    started: bool
    has_locked: bool


class Correction(NamedTuple):
    """Undoes what a faulty source has put into the estimate."""

    phase_s: float  # to add
    phase_sigma_s: float
    frequency: float  # of the unsteered oscillator, to take instead
    frequency_sigma: float


@dataclass(slots=True, kw_only=True)
class Measurement:
    phase_s: float | None  # the output's time error; None when there is nothing to trust
    continuous: bool = True  # false when its origin may have changed
    bias_s: float = 0.0  # one standard deviation of error too slow to show in the phase itself
    disagreement_s: float | None = None  # with a source that may be the right one; None: no news
    corroborated: bool = False  # an independent source agrees
    new_noise_s: float | None = None  # when it comes from another source than before: its noise
    carrier: bool = False  # and whether it is carrier phase
    suspect_s: float = 0.0  # for how long the source that was followed may have lied
    correction: Correction | None = None
    bridge_s: float | None = None  # in a short gap, the forecast residual; never evidence of lock
    forecast_frequency: float = 0.0  # in holdover, a validated predictor's addition to the estimate
