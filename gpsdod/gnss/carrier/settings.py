"""The `carrier` section of the configuration."""

from typing import Literal

from pydantic import Field

from gpsdod.settings import Seconds, Section


class CarrierSettings(Section):
    """The carrier-phase solution, its atmosphere forecast and common view."""

    code_tie: Seconds = Field(172_800, ge=600, le=30 * 86_400)
    """The time constant with which the carrier's time follows the code's."""
    refine_position: Literal["surveyed", "always", "never"] = "surveyed"
    """Which positions the carrier may improve. `always` includes a configured one."""
    teacher: Literal["auto", "dual", "common-view", "code"] = "auto"
    """What the forecaster learns from. `auto` takes the first of these that is there."""
    strategy: Literal["auto", "joint", "per-level"] = "auto"
    """One network for all wavelet levels, or one for each. `auto` keeps the better of the two."""
    host_use: Literal["steer", "learn"] = "steer"
    """With a common-view host: follow its clock, or only learn the atmosphere from it."""
