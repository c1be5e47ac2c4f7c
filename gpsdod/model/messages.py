"""Raw measurements and navigation data, the same whether a receiver or a file gave them.

Satellites are named as in RINEX: "G05" is GPS, "E11" Galileo, "S20" SBAS PRN 120.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

SPEED_OF_LIGHT = 299_792_458.0
L1_HZ = 1_575_420_000.0
L2_HZ = 1_227_600_000.0
L5_HZ = 1_176_450_000.0
L1_WAVELENGTH_M = SPEED_OF_LIGHT / L1_HZ


class Signal(NamedTuple):
    """One satellite on one frequency, with RINEX's signs. What was not measured is None."""

    frequency_hz: float
    code_m: float | None
    carrier_cycles: float | None  # grows with range
    doppler_hz: float | None = None  # positive while the satellite approaches
    cn0_dbhz: float | None = None
    lost_lock: bool = False  # since the previous epoch
    half_cycle: bool = False  # the half-cycle ambiguity is unresolved


class Observation(NamedTuple):
    satellite: str
    l1: Signal
    second: Signal | None = None  # L2 or L5


@dataclass(frozen=True, slots=True)
class Observations:
    """One epoch. Its tag on the receiver's clock is `gps_s + fraction_s`, to the nearest second."""

    gps_s: int
    fraction_s: float
    satellites: tuple[Observation, ...]
    clock_reset: bool = False


@dataclass(frozen=True, slots=True)
class Ephemeris:
    """A Keplerian broadcast orbit and clock, in SI units and radians; times are GPS seconds."""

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
    health: int
    fit_s: int = 14_400


class PreciseSample(NamedTuple):
    """One row of a table of orbits, such as an SP3 file."""

    satellite: str
    gps_s: int
    position_m: tuple[float, float, float]
    clock_s: float | None


@dataclass(frozen=True, slots=True)
class Klobuchar:
    """The broadcast ionosphere coefficients, in the units of IS-GPS-200."""

    alpha: tuple[float, ...]
    beta: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class UtcParameters:
    """GPS minus UTC is `leap_seconds + a0_s + a1 * (t - reference_s)`."""

    a0_s: float
    a1: float
    reference_s: int
    leap_seconds: int | None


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


Navigation = Ephemeris | PreciseSample | Klobuchar | UtcParameters | SbasMessage | HostObservations


def redated(message: Navigation, unroll: Callable[[int], int]) -> Navigation:
    """The same message with `unroll` applied to its dates, to undo a receiver's week rollover."""
    match message:
        case Ephemeris():
            return replace(message, toc_s=unroll(message.toc_s), toe_s=unroll(message.toe_s))
        case UtcParameters():
            return replace(message, reference_s=unroll(message.reference_s))
        case SbasMessage():
            return replace(message, gps_s=unroll(message.gps_s))
    return message
