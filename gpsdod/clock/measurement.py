"""What the clock is told of its references each epoch."""

from dataclasses import dataclass


@dataclass(slots=True, kw_only=True)
class Measurement:
    phase_s: float | None  # the output's time error; None when there is nothing to trust
    continuous: bool = True  # false when its origin may have changed
    bias_s: float = 0.0  # one standard deviation of error too slow to show in the phase itself
    disagreement_s: float | None = None  # with a source that may be the right one; None: no news
    bridge_s: float | None = None  # in a short gap, the forecast residual; never evidence of lock
    forecast_frequency: float = 0.0  # in holdover, a validated predictor's addition to the estimate
