"""Live corrections to broadcast orbits and clocks, with the values and signs that were sent."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from gpsdod.model.timescale import WEEK_S

Service = Literal["ssr", "has"]
Triple = tuple[float, float, float]

PERIODS_S: dict[Service, int] = {"ssr": WEEK_S, "has": 3600}  # after which `second` repeats


class OrbitCorrection(NamedTuple):
    """Radial, along-track and cross-track. HAS's is added to the orbit, and SSR's subtracted."""

    satellite: str
    iode: int  # the ephemeris that it, and the clock's correction, are for
    offset_m: Triple
    rate_m_s: Triple = (0.0, 0.0, 0.0)


class ClockCorrection(NamedTuple):
    """Added to the broadcast clock."""

    satellite: str
    offset_m: float
    rate_m_s: float = 0.0
    quadratic_m_s2: float = 0.0


class CodeBiases(NamedTuple):
    """Added to pseudo-ranges, in place of the broadcast group delay."""

    satellite: str
    biases_m: Mapping[str, float]  # by RINEX's name of the signal


@dataclass(frozen=True, slots=True)
class Corrections:
    """One RTCM message, or one block of a HAS message."""

    service: Service
    second: int  # of GPS's week for SSR, and of the hour for HAS
    issue: int  # an orbit and a clock go together only if they have the same
    interval_s: int  # SSR: until the next is due. HAS: how long it holds
    orbits: tuple[OrbitCorrection, ...] = ()
    clocks: tuple[ClockCorrection, ...] = ()
    fast_clocks: tuple[ClockCorrection, ...] = ()  # added to `clocks`
    biases: tuple[CodeBiases, ...] = ()
    accuracies_m: tuple[tuple[str, float], ...] = ()
    unusable: tuple[str, ...] = ()  # satellites that the service warns against
    # Unless it is in service, all that it has sent is void. A regional frame is not the orbits'.
    status: Literal["operational", "test", "do not use", "regional"] = "operational"
    heard_s: int | None = None  # the whole date, where the input has one
    frame: bytes = field(default=b"", compare=False, repr=False)  # the RTCM, for a recording
