"""The `ppp` section of the configuration."""

from pathlib import Path

from pydantic import Field

from gpsdod.settings import Section


class PppSettings(Section):
    """Precise corrections, for method `ppp`."""

    folder: Path | None = None
    """A folder of SP3, clock RINEX, Bias-SINEX and ANTEX files. New ones are taken up within two
    minutes."""
    has: bool = True
    """Use Galileo's High Accuracy Service, if the receiver can hear E6."""
    antenna: str | None = Field(None, pattern=r"^\s*\S{1,16}(\s+\S{4})?\s*$")
    """The antenna's type and radome in ANTEX, such as `TRM59800.00 SCIS`. The height of its phase
    centre is estimated with or without it."""
