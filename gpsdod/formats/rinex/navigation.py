"""Reads GPS ephemerides, ionosphere coefficients and UTC parameters from a navigation file."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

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
from gpsdod.gnss.broadcast import plausible
from gpsdod.model.messages import Ephemeris, Klobuchar, Navigation, UtcParameters
from gpsdod.model.timescale import WEEK_S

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


def read_navigation(path: Path, warn: Warn) -> Iterator[Navigation]:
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
                if message := _message(record, header.version):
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
            elif name == "GPUT":
                terms["utc"] = _cut(line, 5, 22, 38, 45, 50)
            elif name.startswith("DELTA-UTC"):
                terms["utc"] = _cut(line, 3, 22, 41, 50, 59)
            elif name == "LEAP SECONDS" and "BDS" not in line[:60]:
                leap_seconds = int(line[:6])
        except ValueError:
            damage.at(number, f"{label(line)} is unreadable, and was skipped")
    if any(terms.get("alpha", ())) and "beta" in terms:
        yield Klobuchar(terms["alpha"], terms["beta"])
    if "utc" in terms:
        a0_s, a1, second, week = terms["utc"]
        yield UtcParameters(a0_s, a1, int(week) * WEEK_S + int(second), leap_seconds)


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


def _message(record: list[str], version: float) -> Navigation | None:
    if version < 3:
        # One column narrower than later versions, and without the system's letter.
        return _ephemeris(["G" + record[0], *(" " + line for line in record[1:])])
    if version < 4:
        return _ephemeris(record) if record[0][0] == "G" else None
    _, kind, satellite, signal, *_ = record[0].split()
    if satellite[0] != "G" or signal != "LNAV":
        return None
    if kind == "EPH":
        return _ephemeris(record[1:])
    if kind == "ION":
        values = _values(record[1:4])
        return Klobuchar(tuple(values[:4]), (*values[4:7], values[7]))
    if kind == "STO" and record[1][24:28] == "GPUT":
        _, a0_s, a1 = _cut(record[2], 4, 23, 42, 61)
        return UtcParameters(a0_s, a1, parse_time(record[1][4:23])[0], None)
    return None


def _values(record: list[str]) -> list[float]:
    if any((len(line) - 4) % _WIDTH for line in record if len(line) < 80):
        raise ValueError("a line ends inside a number")
    fields = [line[at : at + _WIDTH] for line in record for at in range(4, 80, _WIDTH)]
    return [parse_number(field) for field in fields[1:]]


def _ephemeris(record: list[str]) -> Ephemeris:
    if len(record) != 8:
        raise ValueError("a GPS record has eight lines")
    values = _values(record)
    toc_s = parse_time(record[0][3:23])[0]
    # Writers disagree about the week number, so the date of the clock terms settles it.
    toe_s = toc_s + (round(values[_TOE]) - toc_s + WEEK_S // 2) % WEEK_S - WEEK_S // 2
    ephemeris = Ephemeris(
        satellite=f"G{int(record[0][1:3]):02}",
        toc_s=toc_s,
        toe_s=toe_s,
        iode=int(values[_IODE]),
        iodc=int(values[_IODC]),
        tgd_s=values[_TGD],
        ura_m=values[_URA],
        health=int(values[_HEALTH]),
        fit_s=int(3600 * min(max(values[_FIT], 4), 26)),
        **{name: value for name, value in zip(_ORBIT, values, strict=False) if name},
    )
    if not plausible(ephemeris):
        raise ValueError("not an orbit")
    return ephemeris
