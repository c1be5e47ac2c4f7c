"""What analysis centres publish, a whole file at a time: orbits, clocks, biases and antennas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@dataclass(frozen=True, slots=True, eq=False)
class OrbitTable:
    """Each satellite's rows, in order: GPS second, the centre of mass, and the clock or NaN."""

    name: str
    rows: Mapping[str, "NDArray[np.float64]"]
    span_s: tuple[int, int]
    observed_s: int  # what follows is predicted


@dataclass(frozen=True, slots=True, eq=False)
class ClockTable:
    """Each satellite's GPS seconds, in order, and its clock at each."""

    name: str
    series: Mapping[str, tuple[Sequence[float], Sequence[float]]]
    span_s: tuple[int, int]


class Biases(NamedTuple):
    """How much too long each family's code reads, give or take what all of them share."""

    start_s: int
    end_s: int
    delays_s: Mapping[str, float]


@dataclass(frozen=True, slots=True, eq=False)
class BiasTable:
    name: str
    satellites: Mapping[str, Sequence[Biases]]


class PhaseCentre(NamedTuple):
    """One band of an antenna."""

    offset_m: tuple[float, float, float]  # north, east and up; on a satellite, its x, y and z
    first_deg: float  # from the boresight
    step_deg: float
    pattern_m: tuple[float, ...]  # added to the range


class AntennaModel(NamedTuple):
    bands: Mapping[str, PhaseCentre]  # by system and band, such as "G1"
    start_s: float
    end_s: float


@dataclass(frozen=True, slots=True, eq=False)
class AntennaTable:
    name: str
    satellites: Mapping[str, Sequence[AntennaModel]]
    receiver: AntennaModel | None  # the one that was asked for


Product = OrbitTable | ClockTable | BiasTable | AntennaTable
