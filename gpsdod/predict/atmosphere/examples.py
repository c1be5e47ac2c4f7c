"""What the forecaster learns from: one example every two minutes, three days of them.

Each term is what to add to the plain L1 carrier clock over the example, in metres.
"""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gpsdod.predict.atmosphere.wavelet import Array

EXAMPLE_S = 120
DAY = 86_400 // EXAMPLE_S
WINDOW = 3 * DAY

Job = dict[str, Array]


class Teacher(IntEnum):
    CODE = 0
    COMMON_VIEW = 1
    DUAL = 2


class View(NamedTuple):
    """One satellite's passage through an example. Angles are radians."""

    weight: float  # its share of the clock
    first_elevation: float
    first_azimuth: float
    elevation: float
    azimuth: float
    delay_m: float  # the measured change of its ionospheric delay


class Example(NamedTuple):
    gps_s: int
    blend_m: float
    revision_m: float  # the part of the blend that corrects earlier examples
    teacher: Teacher
    taught_m: float  # the code teacher's is known only later
    views: Array  # a row for each View


def pack(examples: Iterable[Example]) -> Job:
    """Plain arrays, fit to be sent to another process."""
    gps_s, blend_m, revision_m, teacher, taught_m, views = zip(*examples, strict=True)
    return {
        "gps_s": np.array(gps_s, dtype=float),
        "blend_m": np.array(blend_m),
        "revision_m": np.array(revision_m),
        "teacher": np.array(teacher, dtype=float),
        "taught_m": np.array(taught_m),
        "views": np.concatenate(views),
        "view_counts": np.array([len(rows) for rows in views], dtype=float),
    }
