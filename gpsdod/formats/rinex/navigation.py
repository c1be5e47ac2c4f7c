"""Reads ephemerides, ionosphere coefficients and time scales' offsets from a navigation file."""

import math
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from gpsdod.errors import InputError
from gpsdod.formats.compressed import Warn, read_lines
from gpsdod.formats.rinex.common import (
    Damage,
    Header,
    Numbered,
    label,
    parse_number,
    parse_time,
    read_header,
)
from gpsdod.gnss.broadcast import is_geostationary, plausible
from gpsdod.gnss.delays import civil_delays
from gpsdod.model.messages import (
    NO_ACCURACY,
    Ephemeris,
    Klobuchar,
    Navigation,
    SystemTime,
    UtcParameters,
)
from gpsdod.model.signals import SYSTEMS
from gpsdod.model.timescale import BEIDOU_BEHIND_S, WEEK_S

_WIDTH = 19
# The values of a record in order, as far as the week number; those without a name are not kept.
_ORBIT = (
    "af0", "af1", "af2",
    "", "crs", "delta_n", "m0",
    "cuc", "eccentricity", "cus", "sqrt_a",
    "", "cic", "omega0", "cis",
    "i0", "crc", "perigee", "omega_dot",
    "i_dot",
)  # fmt: skip
_IODE, _TOE, _URA, _HEALTH, _TGD, _IODC, _FIT = 3, 11, 23, 24, 25, 26, 28
_SOURCES, _SECOND_TGD, _AODC = 20, 26, 28  # where Galileo and BeiDou differ
_FNAV_SOURCE, _E5A_CLOCK, _E5B_CLOCK = 1 << 1, 1 << 8, 1 << 9
_CIVIL_DELAYS = (25, 27, 28, 29, 30)  # in a CNAV record
_MESSAGES = {"G": ("LNAV",), "E": ("INAV", "FNAV"), "C": ("D1", "D2")}
_TIMES = ("GPUT", "GAUT", "BDUT", "GAGP", "GPGA")  # the last two both mean Galileo's less GPS's
_BEIDOU_WEEK = 1356


def read_navigation(path: Path, warn: Warn, systems: str = SYSTEMS) -> Iterator[Navigation]:
    damage = Damage(path, warn)
    with closing(read_lines(path, warn)) as lines:
        numbered = enumerate(lines, 1)
        header = read_header(numbered, path)
        if header.kind in "GH":  # RINEX 2 keeps GLONASS and SBAS in files of their own
            return
        if header.kind != "N":
            raise InputError(f"{path}: this RINEX file holds no navigation data")
        yield from _from_header(header, damage)
        for number, record in _records(numbered, header.version):
            try:
                if message := _message(record, header.version, systems):
                    yield message
            except (ValueError, IndexError):
                damage.at(number, "the record is cut short or damaged, and was skipped")


def _from_header(header: Header, damage: Damage) -> Iterator[Navigation]:
    terms: dict[str, tuple[float, ...]] = {}
    leap_seconds = None
    for number, line in header.records:
        name = line[:4] if label(line).endswith(" CORR") else label(line)
        try:
            if name in ("ION ALPHA", "GPSA", "ION BETA", "GPSB"):
                start = 2 if name.startswith("ION") else 5
                key = "alpha" if name.endswith("A") and "BETA" not in name else "beta"
                terms[key] = _cut(line, *range(start, start + 49, 12))
            elif name in _TIMES:
                terms[name] = _cut(line, 5, 22, 38, 45, 50)
            elif name.startswith("DELTA-UTC"):
                terms["GPUT"] = _cut(line, 3, 22, 41, 50, 59)
            elif name == "LEAP SECONDS" and "BDS" not in line[:60]:
                leap_seconds = int(line[:6])
        except ValueError:
            damage.at(number, f"{label(line)} is unreadable, and was skipped")
    if any(terms.get("alpha", ())) and "beta" in terms:
        yield Klobuchar(terms["alpha"], terms["beta"])
    for name in filter(terms.__contains__, _TIMES):
        a0_s, a1, second, week = terms[name]
        week += _BEIDOU_WEEK if name == "BDUT" else 0
        yield _time_scale(name, a0_s, a1, int(week) * WEEK_S + int(second), leap_seconds)


def _time_scale(
    name: str, a0_s: float, a1: float, reference_s: int, leap_seconds: int | None
) -> Navigation:
    if not name.endswith("UT"):
        return SystemTime("E", a0_s, a1, reference_s)
    system = {"GP": "G", "GA": "E", "BD": "C"}[name[:2]]
    return UtcParameters(a0_s, a1, reference_s, leap_seconds, system)


def _cut(line: str, *edges: int) -> tuple[float, ...]:
    return tuple(parse_number(line[edges[i] : edges[i + 1]]) for i in range(len(edges) - 1))


def _records(lines: Numbered, version: float) -> Iterator[tuple[int, list[str]]]:
    start = 0
    record: list[str] = []
    for number, line in lines:
        if not line.strip(" \n\x1a"):
            continue
        if line[0] == ">" if version >= 4 else line[:2].strip():
            if record:
                yield start, record
            start, record = number, []
        if len(record) < 20:
            record.append(line.rstrip())
    if record:
        yield start, record


def _message(record: list[str], version: float, systems: str) -> Navigation | None:
    if version < 3:
        # One column narrower than later versions, and without the system's letter.
        return _ephemeris(["G" + record[0], *(" " + line for line in record[1:])])
    if version < 4:
        return _ephemeris(record) if record[0][0] in systems else None
    _, kind, satellite, message, *_ = record[0].split()
    if kind == "EPH" and satellite[0] in systems and message in _MESSAGES[satellite[0]]:
        return _ephemeris(record[1:])
    if kind == "EPH" and satellite[0] == "G" and message == "CNAV":
        values = _values(record[1:])
        return next(iter(civil_delays(satellite, [values[at] for at in _CIVIL_DELAYS])), None)
    if kind == "ION" and satellite[0] == "G" and message == "LNAV":
        values = _values(record[1:4])
        return Klobuchar(tuple(values[:4]), (*values[4:7], values[7]))
    if kind == "STO" and message in ("LNAV", "IFNV", "D1D2") and record[1][24:28] in _TIMES:
        _, a0_s, a1 = _cut(record[2], 4, 23, 42, 61)
        return _time_scale(record[1][24:28], a0_s, a1, parse_time(record[1][4:23])[0], None)
    return None


def _values(record: list[str]) -> list[float]:
    if any((len(line) - 4) % _WIDTH for line in record if len(line) < 80):
        raise ValueError("a line ends inside a number")
    fields = [line[at : at + _WIDTH] for line in record for at in range(4, 80, _WIDTH)]
    with suppress(ValueError):  # most records are plain, and there are thousands
        values = [float(field) if field.strip() else 0.0 for field in fields[1:]]
        if math.isfinite(sum(values)):
            return values
    return [parse_number(field) for field in fields[1:]]


def _ephemeris(record: list[str]) -> Ephemeris:
    if len(record) != 8:
        raise ValueError("a record has eight lines")
    satellite, values = f"{record[0][0]}{int(record[0][1:3]):02}", _values(record)
    toc_s = parse_time(record[0][3:23])[0]
    # Writers disagree about the week number, so the date of the clock terms settles it.
    toe_s = toc_s + (round(values[_TOE]) - toc_s + WEEK_S // 2) % WEEK_S - WEEK_S // 2
    behind_s = BEIDOU_BEHIND_S if satellite[0] == "C" else 0
    fields: dict[str, Any] = {name: x for name, x in zip(_ORBIT, values, strict=False) if name}
    fields |= {"tgd_s": values[_TGD], "ura_m": values[_URA], "health": int(values[_HEALTH])}
    ephemeris = Ephemeris(
        satellite=satellite,
        toc_s=toc_s + behind_s,
        toe_s=toe_s + behind_s,
        iode=int(values[_IODE]),
        **fields | _own_fields(satellite, values),
    )
    if not plausible(ephemeris):
        raise ValueError("not an orbit")
    return ephemeris


def _own_fields(satellite: str, values: list[float]) -> dict[str, Any]:
    if satellite[0] == "G":
        return {"iodc": int(values[_IODC]), "fit_s": int(3600 * min(max(values[_FIT], 4), 26))}
    if satellite[0] == "C":
        message = "D2" if is_geostationary(satellite) else "D1"
        return {"iodc": int(values[_AODC]), "other_tgd_s": values[_SECOND_TGD], "message": message}
    fields: dict[str, Any] = {"iodc": int(values[_IODE]), "message": "FNAV"}
    if not 0 < values[_URA] <= 6:
        fields["health"] = int(values[_HEALTH]) | NO_ACCURACY
    sources = int(values[_SOURCES])
    if sources & _E5B_CLOCK or not sources & (_E5A_CLOCK | _FNAV_SOURCE):
        fields |= {"message": "INAV", "tgd_s": values[_SECOND_TGD], "other_tgd_s": values[_TGD]}
    return fields
