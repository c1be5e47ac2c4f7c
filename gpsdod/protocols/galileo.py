"""What Galileo's two open messages share: their numbers' meanings (OS SIS ICD 2.1, section 5.1)."""

from typing import Any

from gpsdod.gnss.bits import nearest
from gpsdod.gnss.broadcast import plausible
from gpsdod.model.messages import NO_ACCURACY, Ephemeris, Navigation, SystemTime, UtcParameters
from gpsdod.model.timescale import WEEK_S
from gpsdod.protocols.layouts import Field, signed, skip

FIRST_WEEK = 1024  # GPS's number for Galileo's week 0
KEEP_PARTS_S = 3600  # an issue's number comes round again within a day
CLOCK = (
    Field("toc_s", 14, 60),
    signed("af0", 31, 2**-34),
    signed("af1", 21, 2**-46),
    signed("af2", 6, 2**-59),
)
UTC = (
    signed("a0_s", 32, 2**-30),
    signed("a1", 24, 2**-50),
    signed("leap_seconds", 8),
    Field("second", 8, 3600),
    Field("week", 8),
    skip(19),
)
# Each stretch of the accuracy's index: where it starts, in index and metres, and its step.
_ACCURACIES = ((100, 2.0, 0.16), (75, 1.0, 0.04), (50, 0.5, 0.02), (0, 0.0, 0.01))
_LAST_ACCURACY = 125


def ephemeris(satellite: str, values: dict[str, Any], sent_s: int) -> list[Navigation]:
    """`values` has an Ephemeris's fields, with times of week, and the index `accuracy`."""
    index = values.pop("accuracy")
    first, start_m, step_m = next(row for row in _ACCURACIES if index >= row[0])
    values["ura_m"] = round(start_m + (index - first) * step_m, 2)
    if index > _LAST_ACCURACY:
        values["ura_m"], values["health"] = -1.0, values["health"] | NO_ACCURACY
    if max(values["toc_s"], values["toe_s"]) >= WEEK_S:
        return []
    for name in ("toc_s", "toe_s"):
        values[name] = nearest(values[name], WEEK_S, sent_s)
    found = Ephemeris(satellite=satellite, iodc=values["iode"], **values)
    return [found] if plausible(found) else []


def accuracy_index(ura_m: float) -> int:
    first, start_m, step_m = next(row for row in _ACCURACIES if ura_m >= row[1])
    return first + round((ura_m - start_m) / step_m)


def utc(values: dict[str, Any], sent_s: int) -> list[Navigation]:
    reference_s = nearest(values["week"], 256, sent_s // WEEK_S) * WEEK_S + values["second"]
    return [UtcParameters(values["a0_s"], values["a1"], reference_s, values["leap_seconds"], "E")]


def gps_offset(values: dict[str, Any], sent_s: int) -> list[Navigation]:
    if values["second"] >= WEEK_S:  # all ones: it is not known
        return []
    reference_s = nearest(values["week"], 64, sent_s // WEEK_S) * WEEK_S + values["second"]
    return [SystemTime("E", values["a0_s"], values["a1"], reference_s)]
