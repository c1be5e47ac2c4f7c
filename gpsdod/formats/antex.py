"""Reads the satellites' antennas, and one receiver's, from an ANTEX 1.4 file.

Only the part of a pattern that does not depend on azimuth is kept.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from gpsdod.errors import InputError
from gpsdod.formats.compressed import Warn, read_lines
from gpsdod.formats.rinex.common import Damage, Numbered, label, parse_number, parse_time
from gpsdod.model.products import AntennaModel, AntennaTable, PhaseCentre
from gpsdod.model.signals import SYSTEMS

_MOST_LINES = 500  # of one antenna, without its rows for each azimuth
_LARGEST_M = 10.0


def is_antex(first_line: str) -> bool:
    return "ANTEX VERSION" in first_line.upper()


def read_antex(path: Path, warn: Warn, receiver: str = "") -> AntennaTable:
    """`receiver` is a type and its radome. Failing that radome, none serves, and then any."""
    damage = Damage(path, warn)
    wanted, radome = (*receiver.upper().split(), "NONE", "NONE")[:2]
    satellites: dict[str, list[AntennaModel]] = {}
    by_radome: dict[str, AntennaModel] = {}
    with closing(read_lines(path, warn)) as lines:
        for number, record in _records(enumerate(lines, 1), path, damage):
            kind, serial = record[0][:20].upper(), record[0][20:40].strip().upper()
            try:
                if len(serial) == 3 and serial[1:].isdigit() and record[0][40:60].strip():
                    if serial[0] in SYSTEMS:
                        satellites.setdefault(serial, []).append(_model(record))
                elif kind[:16].strip() == wanted:
                    by_radome.setdefault(kind[16:].strip() or "NONE", _model(record))
            except ValueError:
                damage.at(number, "the antenna's record is damaged, and was skipped")
    found = next((r for r in (radome, "NONE", *by_radome) if r in by_radome), None)
    if found not in (None, radome):
        warn(f"{path}: has no antenna {wanted} {radome}, so {wanted} {found} stands in")
    return AntennaTable(path.name, satellites, by_radome.get(found or ""))


def _records(lines: Numbered, path: Path, damage: Damage) -> Iterator[tuple[int, list[str]]]:
    if not is_antex(next((line for _, line in lines if line.strip()), "")):
        raise InputError(f"{path}, line 1: not an ANTEX file")
    start = 0
    record: list[str] = []
    for number, line in lines:
        name = line[60:76].rstrip().upper()
        if name == "PCV TYPE / REFAN" and line[0] in "Rr":
            raise InputError(f"{path}, line {number}: the patterns are relative, not absolute")
        if name == "TYPE / SERIAL NO":
            if record:
                damage.at(start, "the antenna's record has no end, and was skipped")
            start, record = number, [line]
        elif name == "END OF ANTENNA" and record:
            yield start, record
            record = []
        elif 0 < len(record) < _MOST_LINES and (name[:1].isalpha() or "NOAZI" in line[:8].upper()):
            record.append(line)
    if record:
        damage.at(start, "the file is cut short within this antenna's record")


def _model(record: list[str]) -> AntennaModel:
    bands, band = {}, ""
    start_s, end_s = -math.inf, math.inf
    angles_deg = offset_m = None
    for line in record:
        name = label(line)
        if "NOAZI" in line[:8].upper():
            if band and offset_m and angles_deg:
                first, last, step = angles_deg
                pattern_m = _metres(line[8:])
                if step <= 0 or len(pattern_m) != round((last - first) / step) + 1:
                    raise ValueError
                north, east, up = offset_m
                bands[band] = PhaseCentre((north, east, up), first, step, pattern_m)
            band, offset_m = "", None  # so that the standard deviations that follow are passed over
        elif name == "START OF FREQUENCY":
            band = f"{line[3].upper().strip() or 'G'}{int(line[4:6])}"
        elif name == "NORTH / EAST / UP":
            offset_m = _metres(line[:60])
        elif name == "ZEN1 / ZEN2 / DZEN":
            angles_deg = [parse_number(word) for word in line[:60].split()]
        elif name == "VALID FROM":
            start_s = parse_time(line[:60])[0]
        elif name == "VALID UNTIL":
            end_s = parse_time(line[:60])[0]
    if not bands:
        raise ValueError
    return AntennaModel(bands, start_s, end_s)


def _metres(text: str) -> tuple[float, ...]:
    values_m = tuple(parse_number(word) / 1000 for word in text.split())
    if any(abs(value_m) > _LARGEST_M for value_m in values_m):
        raise ValueError(text)
    return values_m
