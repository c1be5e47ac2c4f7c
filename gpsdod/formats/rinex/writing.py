"""Writes observations as RINEX 3.04."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from gpsdod import __version__
from gpsdod.formats.cggtts.writing import printable
from gpsdod.model.messages import Observations, Signal
from gpsdod.model.reports import Ecef
from gpsdod.model.timescale import to_utc

Names = Mapping[str, Sequence[str]]  # each system's signals, in the order of their columns

END_OF_HEADER = "END OF HEADER"
_KINDS = "CLS"  # code, carrier and strength
_TYPES_A_LINE = 13
_TICKS_A_SECOND = 10**7


@dataclass(frozen=True)
class Marker:
    name: str
    agency: str
    receiver: str
    antenna: str
    position_m: Ecef
    comments: tuple[str, ...] = ()


def header(marker: Marker, names: Names, first: datetime, interval_s: int) -> str:
    """`first` is in GPS time."""
    parts = (first.year, first.month, first.day, first.hour, first.minute)
    clock = "".join(f"{part:6}" for part in parts) + f"{first.second:13.7f}"
    program = f"gpsdod {__version__}"
    records = [
        (f"{3.04:9.2f}{'':11}{'OBSERVATION DATA':20}M", "RINEX VERSION / TYPE"),
        (f"{program:20.20}{marker.agency:20.20}{first:%Y%m%d %H%M%S} GPS", "PGM / RUN BY / DATE"),
        *((comment, "COMMENT") for comment in marker.comments),
        (marker.name, "MARKER NAME"),
        ("GEODETIC", "MARKER TYPE"),
        (f"{'':20}{marker.agency}", "OBSERVER / AGENCY"),
        (f"{'':20}{marker.receiver:.20}", "REC # / TYPE / VERS"),
        (f"{'':20}{marker.antenna:.20}", "ANT # / TYPE"),
        ("".join(f"{metres:14.4f}" for metres in marker.position_m), "APPROX POSITION XYZ"),
        (f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"),
        *((text, "SYS / # / OBS TYPES") for item in names.items() for text in _types(*item)),
        ("DBHZ", "SIGNAL STRENGTH UNIT"),
        (f"{interval_s:10.3f}", "INTERVAL"),
        (f"{clock}     GPS", "TIME OF FIRST OBS"),
        *((system, "SYS / PHASE SHIFT") for system in names),
        ("", END_OF_HEADER),
    ]
    return "".join(f"{printable(text):60.60}{label}\n" for text, label in records)


def _types(system: str, names: Sequence[str]) -> Iterable[str]:
    types = [f" {kind}{name}" for name in names for kind in _KINDS]
    for start in range(0, len(types), _TYPES_A_LINE):
        opening = "" if start else f"{system}  {len(types):3}"
        yield f"{opening:6}" + "".join(types[start : start + _TYPES_A_LINE])


def record(epoch: Observations, names: Names) -> str:
    whole_s, ticks = divmod(round(epoch.fraction_s * _TICKS_A_SECOND), _TICKS_A_SECOND)
    when = to_utc(epoch.gps_s, 0) + timedelta(seconds=whole_s)
    lines = [f"> {when:%Y %m %d %H %M} {when.second:2}.{ticks:07}  0{len(epoch.satellites):3}"]
    for satellite, signals in sorted(epoch.satellites):
        by_name = {signal.name: signal for signal in signals}
        fields = (_fields(by_name.get(name)) for name in names[satellite[0]])
        lines.append((satellite + "".join(fields)).rstrip())
    return "".join(line + "\n" for line in lines)


def _fields(signal: Signal | None) -> str:
    if signal is None:
        return _field(None) * len(_KINDS)
    slip = signal.lost_lock + 2 * signal.half_cycle
    return _field(signal.code_m) + _field(signal.carrier_cycles, slip) + _field(signal.cn0_dbhz)


def _field(value: float | None, slip: int = 0) -> str:
    if value is None or not -999_999_999 < value < 9_999_999_999:
        return " " * 16
    return f"{value:14.3f}{slip or ' '} "
