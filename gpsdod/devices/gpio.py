"""A GPIO line in the configuration."""

from pydantic import Field

from gpsdod.settings import Section


class GpioLine(Section):
    """One line of a GPIO chip."""

    chip: str = "/dev/gpiochip0"
    """The chip's device."""
    line: int = Field(ge=0, le=1023)
    """The line's number on that chip: on a Raspberry Pi, the BCM number."""
