"""Raw measurements and navigation data, the same whether a receiver or a file gave them.

Satellites are named as in RINEX: "G05" is GPS, "E11" Galileo, "C23" BeiDou, "S20" SBAS PRN 120.
Every time is on GPS's scale, whichever system sent it.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from gpsdod.model.corrections import Corrections
from gpsdod.model.products import Product
from gpsdod.model.signals import FIRST_BANDS, L1_HZ, RANKS

SPEED_OF_LIGHT = 299_792_458.0
L1_WAVELENGTH_M = SPEED_OF_LIGHT / L1_HZ
NO_ACCURACY = 1 << 9  # in Galileo's health, beyond RINEX's bits: it promises no accuracy


class Signal(NamedTuple):
    """One signal of one satellite, with RINEX's signs. What was not measured is None."""

    name: str  # one of `signals.FAMILIES`, such as "1C"
    frequency_hz: float
    code_m: float | None
    carrier_cycles: float | None  # grows with range
    doppler_hz: float | None = None  # positive while the satellite approaches
    cn0_dbhz: float | None = None
    lost_lock: bool = False  # since the previous epoch
    half_cycle: bool = False  # the half-cycle ambiguity is unresolved


class Observation(NamedTuple):
    satellite: str
    signals: tuple[Signal, ...]  # in order of preference, so one on the first band leads


def observation(satellite: str, signals: Iterable[Signal]) -> Observation | None:
    """Of signals in any order. Unknown ones are dropped, and one on the first band is needed."""
    ranks = RANKS.get(satellite[0], {})
    known = sorted((s for s in signals if s.name in ranks), key=lambda signal: ranks[signal.name])
    if not known or known[0].name[0] != FIRST_BANDS[satellite[0]]:
        return None
    return Observation(satellite, tuple(known))


@dataclass(frozen=True, slots=True)
class Observations:
    """One epoch. Its tag on the receiver's clock is `gps_s + fraction_s`, to the nearest second."""

    gps_s: int
    fraction_s: float
    satellites: tuple[Observation, ...]
    clock_reset: bool = False


@dataclass(frozen=True, slots=True)
class InavPage:
    """A nominal page of Galileo's I/NAV as it was sent: the even half's 120 bits, then the odd's.

    The first bit sent is the most significant. On E1-B it holds the OSNMA field.
    """

    satellite: str
    gps_s: int  # when its first bit was sent
    bits: int
    signal: Literal["1B", "7I"] = "1B"


@dataclass(frozen=True, slots=True)
class Ephemeris:
    """A Keplerian broadcast orbit and clock, in SI units and radians; times are GPS seconds.

    `tgd_s` is the first band's delay after this clock: GPS's TGD, BeiDou's TGD1, and Galileo's BGD
    for E5b in I/NAV or for E5a in F/NAV. `other_tgd_s` is TGD2, or I/NAV's BGD for E5a.
    """

    satellite: str
    toc_s: int
    toe_s: int
    iode: int
    iodc: int
    af0: float
    af1: float
    af2: float
    tgd_s: float
    sqrt_a: float
    eccentricity: float
    m0: float
    delta_n: float
    omega0: float
    omega_dot: float
    perigee: float
    i0: float
    i_dot: float
    cuc: float
    cus: float
    crc: float
    crs: float
    cic: float
    cis: float
    ura_m: float
    health: int  # zero when all is well
    fit_s: int = 14_400
    message: Literal["LNAV", "INAV", "FNAV", "D1", "D2"] = "LNAV"
    other_tgd_s: float = 0.0
    # I/NAV words 1 to 5, when they were heard from the satellite.
    pages: tuple[InavPage, ...] = field(default=(), compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class CivilDelays:
    """How long after a GPS satellite's clock its civil signals leave it, by a signal's family."""

    satellite: str
    delays_s: Mapping[str, float]


class PreciseSample(NamedTuple):
    """One row of a table of orbits, such as an SP3 file."""

    satellite: str
    gps_s: int
    position_m: tuple[float, float, float]
    clock_s: float | None
    predicted: bool = False


@dataclass(frozen=True, slots=True)
class Klobuchar:
    """The broadcast ionosphere coefficients, in the units of IS-GPS-200."""

    alpha: tuple[float, ...]
    beta: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class UtcParameters:
    """The system's time minus UTC is `leap_seconds + a0_s + a1 * (t - reference_s)`."""

    a0_s: float
    a1: float
    reference_s: int
    leap_seconds: int | None
    system: str = "G"


@dataclass(frozen=True, slots=True)
class SystemTime:
    """The system's time minus GPS time, less whole seconds: `a0_s + a1 * (t - reference_s)`."""

    system: str
    a0_s: float
    a1: float
    reference_s: int


@dataclass(frozen=True, slots=True)
class SbasMessage:
    """250 bits, the first one sent being the most significant. `gps_s` is when it arrived."""

    prn: int
    gps_s: int
    bits: int


@dataclass(frozen=True, slots=True)
class HostObservations:
    """One epoch of another station, for common view. It may come before or after our own."""

    position_m: tuple[float, float, float]  # its antenna's, Earth-centred
    observations: Observations
    clock_s: float = 0.0  # its receiver's clock minus the clock that it offers


class Anchors(NamedTuple):
    """The OSNMA keys that the user installed, to which everything else is traced."""

    roots: frozenset[bytes]  # of Merkle trees
    keys: frozenset[tuple[int, bytes, bytes]]  # each one's number, point and root


@dataclass(frozen=True, slots=True)
class OsnmaKeys:
    anchors: Anchors
    unix_s: float  # now, by the system clock as it was when the daemon started


Navigation = (
    Ephemeris
    | InavPage
    | CivilDelays
    | PreciseSample
    | Product
    | Klobuchar
    | UtcParameters
    | SystemTime
    | SbasMessage
    | Corrections
    | OsnmaKeys
    | HostObservations
)


def redated(message: Navigation, unroll: Callable[[int], int]) -> Navigation:
    """The same message with `unroll` applied to its dates, to undo a receiver's week rollover."""
    match message:
        case Ephemeris():
            pages = tuple(replace(page, gps_s=unroll(page.gps_s)) for page in message.pages)
            toc_s, toe_s = unroll(message.toc_s), unroll(message.toe_s)
            return replace(message, toc_s=toc_s, toe_s=toe_s, pages=pages)
        case UtcParameters() | SystemTime():
            return replace(message, reference_s=unroll(message.reference_s))
        case SbasMessage() | InavPage():
            return replace(message, gps_s=unroll(message.gps_s))
    return message
