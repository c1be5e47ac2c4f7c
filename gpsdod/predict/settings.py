"""The `predictors` section of the configuration."""

from typing import Annotated, Literal

from pydantic import Field

from gpsdod.predict.catalogue import LEAST_DIMENSION, MOST_DIMENSION, PredictorName
from gpsdod.settings import Seconds, Section


class PredictorSettings(Section):
    """The predictors that run beside the loop. By default they are scored, and do not steer."""

    enabled: tuple[PredictorName, ...] = ("kalman-ar",)
    """Those that forecast the measurement's residual from the clock estimate. Last value and
    linear are added to any list but an empty one."""
    dimension: (
        Literal["paper", "auto"] | Annotated[int, Field(ge=LEAST_DIMENSION, le=MOST_DIMENSION)]
    ) = "paper"
    """How many past samples each sees: the paper's 3 to 5, or `auto` to choose by validation."""
    correct: bool = False
    """Take the forecast residual out of the measurement, for as long as that lowers its noise."""
    bridge: Seconds = Field(10, ge=0, le=600)
    """The longest gap in which the forecast stands in for the measurement, for the `pi` and `gls`
    controllers. It is never evidence of lock."""
    long_range: Literal["off", "score", "holdover"] = "score"
    """GMDH's forecast of the next hour. With `holdover` it also steers the first hour of an outage,
    once it has beaten the loop's own forecast."""
