"""The `osnma` section of the configuration."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from gpsdod.settings import Section


class OsnmaSettings(Section):
    """Authentication of Galileo's navigation data."""

    mode: Literal["off", "warn", "require"] = "off"
    """`warn` only raises alarms. `require` takes time from authenticated satellites alone, and
    holds over when there are none."""
    keys: tuple[Path, ...] = Field((), max_length=8)
    """The Merkle tree and any public keys, as XML. They are read again every ten minutes."""

    @model_validator(mode="after")
    def _has_keys(self) -> Self:
        if self.mode != "off" and not self.keys:
            raise ValueError("`keys` must name the Merkle tree's file")
        return self
