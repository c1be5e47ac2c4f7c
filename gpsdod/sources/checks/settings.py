"""The keys of `trust.checks`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from gpsdod.settings import Metres, Seconds, Section


def _unquoted(given: object) -> object:
    """YAML reads a bare `off` or `on` as a truth value."""
    return ("distrust" if given else "off") if isinstance(given, bool) else given


Action = Annotated[Literal["off", "warn", "distrust"], BeforeValidator(_unquoted)]


class CheckSettings(Section):
    """Checks for spoofing. One that fails raises its alarm, and with `distrust` the source is not
    used until it passes again."""

    position: Action = "distrust"
    """The antenna stays where it is. Turn off on a vehicle."""
    systems: Action = "distrust"
    """GPS, Galileo and BeiDou keep their offsets."""
    bands: Action = "distrust"
    """Each system's two frequencies keep their offset."""
    pulse: Action = "distrust"
    """The receiver's pulse keeps its offset from our own solution."""
    code_carrier: Action = "distrust"
    """Code and carrier move together."""
    strength: Action = "distrust"
    """Signal strengths look like this site's sky."""
    spoofing: Action = "distrust"
    """The receiver's own spoofing detector is quiet."""
    date: Action = "distrust"
    """The time never goes back, even across a restart."""
    utc: Action = "distrust"
    """The leap-second count and the broadcast offset of UTC are plausible."""
    position_limit: Metres = Field(20.0, ge=1)
    """How far our own fix may be from the antenna. A receiver's own may be five times as far."""
    offset_limit: Seconds = Field(30e-9, ge=1e-9, le=1e-4)
    """How far an offset may move, beyond its noise: of systems, bands, the pulse or the code."""
    strength_limit: float = Field(6.0, ge=1, le=60)
    """How much stronger than usual the signals may be, in dB."""
    accept_after: Annotated[Seconds, Field(ge=60)] | Literal["never"] = 86_400.0
    """A check that fails for this long takes what it sees as the new normal. `never` waits for
    `gpsdod ctl relearn`."""
