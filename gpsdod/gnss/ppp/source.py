"""The one way in which PPP gets a satellite's precise orbit, clock and biases."""

from collections.abc import Hashable
from typing import NamedTuple, Protocol

from gpsdod.gnss.broadcast import State
from gpsdod.gnss.delays import Delays
from gpsdod.model.messages import Navigation


class Precise(NamedTuple):
    """One satellite at one instant. Its clock may be on any time scale that the others share."""

    state: State
    centre_of_mass: bool  # rather than the antenna
    issue: Hashable  # it changes wherever the orbit or the clock may jump
    clock_step_s: float  # between the clock's observations; infinite if it is predicted
    walk_m2_s: float  # how fast the range's error wanders
    delays: Delays | None = None  # after this clock; else it is taken for the precise pair's


class PreciseSource(Protocol):
    """PPP uses one source at a time, since each has a time scale of its own."""

    name: str

    def add(self, message: Navigation) -> None:
        """It hears every message, and keeps what is for it."""

    def precise(self, satellite: str, gps_s: int, fraction_s: float) -> Precise | None:
        """At this time of transmission; None if it has nothing, or nothing fresh."""
