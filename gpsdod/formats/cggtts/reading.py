"""Reads versions 1, 2 and 2E by the titles of their columns, as far as a comparison needs."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from gpsdod.errors import InputError
from gpsdod.formats.cggtts.writing import TIME_UNIT_S, checksum
from gpsdod.formats.text import Warn, read_chunks, read_lines
from gpsdod.gnss.tracks.track import MJD_OF_GPS_EPOCH
from gpsdod.model.timescale import DAY_S

_MAX_BYTES, _OPENING_BYTES = 64 << 20, 1024
_MOST_HEADER_LINES, _MOST_IDLE_LINES = 100, 1000
_TITLE = re.compile(r"GGTTS.*FORMAT\s+VERSION", re.IGNORECASE)
_NEEDED = ("SAT", "MJD", "STTIME", "TRKL", "ELV", "REFSYS", "DSG", "CK")
_OLD_TITLES = {"PRN": "SAT", "REFGPS": "REFSYS"}
_NO_VALUE = re.compile(r"[-+]?9{10,}|.*\*.*")
_NO_CALIBRATION = ("", "NA", "N/A", "UNKNOWN", "NONE")
_FIRST_GLONASS = 100  # in version 2, which has no letters


class Reading(NamedTuple):
    """One track of the station's clock against a system's time."""

    satellite: str  # number 99 stands for all in view
    code: str  # FRC, in capitals
    start_s: int  # UTC, in `calendar_s` form
    length_s: int
    elevation_deg: float
    clock_s: float
    scatter_s: float


class CggttsFile(NamedTuple):
    path: Path
    laboratory: str
    clock: str
    calibration: str | None
    comments: str
    readings: list[Reading]


def is_cggtts(path: Path) -> bool:
    """By its first bytes alone, so that damage further on is reported and not passed over."""
    opening = next(read_chunks(path), b"")[:_OPENING_BYTES]
    return _TITLE.search(opening.replace(b"\0", b"").decode("latin-1")) is not None


def read_cggtts(path: Path, warn: Warn) -> CggttsFile:
    lines = enumerate(read_lines(path, _MAX_BYTES), 1)
    keys, titles = _header(lines, path, warn)
    sound: list[Reading] = []
    unsound: dict[int, Reading | None] = {}  # by line
    last = 0
    for number, line in lines:
        if number - last > _MOST_IDLE_LINES:
            raise InputError(
                f"{path}, line {number}: over {_MOST_IDLE_LINES:,} lines hold no track"
            )
        if _TITLE.search(line):  # files that were joined
            more, titles = _header(lines, path, warn, line)
            if more.get("LAB") != keys.get("LAB"):
                raise InputError(f"{path}, line {number}: another laboratory's file begins here")
        elif (cells := line.split()) and cells[0].lower() != "hhmmss":
            try:
                reading, is_sound = _reading(line, dict(zip(titles, cells, strict=False)))
            except (KeyError, ValueError):
                unsound[number] = None
                continue
            last = number
            if not is_sound:
                unsound[number] = reading
            elif reading:
                sound.append(reading)
    named = keys.get("CAL_ID", "").strip()
    return CggttsFile(
        path,
        keys.get("LAB", ""),
        keys.get("REF", ""),
        None if named.upper() in _NO_CALIBRATION else named,
        keys.get("COMMENTS", ""),
        _kept(sound, unsound, path, warn),
    )


def _header(
    lines: Iterator[tuple[int, str]], path: Path, warn: Warn, summed: str = ""
) -> tuple[dict[str, str], list[str]]:
    keys: dict[str, str] = {}
    for number, line in islice(lines, _MOST_HEADER_LINES):
        if not summed and not _TITLE.search(line):
            continue
        titles = [_OLD_TITLES.get(word, word) for word in line.upper().split()]
        if "STTIME" in titles:
            if lacking := [title for title in _NEEDED if title not in titles]:
                raise InputError(f"{path}, line {number}: there is no column {lacking[0]}")
            return keys, titles
        key, _, value = (part.strip() for part in line.partition("="))
        if key.upper() == "CKSUM":
            right = f"{checksum(summed + line[: len(line.rstrip()) - len(value)]):02X}"
            if value.upper() != right:
                warn(f"{path}, line {number}: the header's checksum is {value[:8]}, not {right}")
        if found := re.search(r"CAL_ID\s*=(.*)", line):
            keys["CAL_ID"] = found[1]
        keys[key.upper()] = f"{keys.get(key.upper(), '')} {value}".strip()
        summed += line
    cause = "its header has no line of column titles" if summed else "it is not a CGGTTS file"
    raise InputError(f"{path}: {cause}")


def _reading(line: str, cells: dict[str, str]) -> tuple[Reading | None, bool]:
    """None for a track with no value; and whether its checksum is right."""
    stated = cells["CK"]
    end = [cell.start() for cell in re.finditer(r"\S+", line)][len(cells) - 1]
    is_sound = stated.upper() == f"{checksum(line[:end]):02X}"
    if len(stated) != 2:
        raise ValueError
    if _NO_VALUE.fullmatch(cells["REFSYS"]) or "*" in cells["DSG"]:
        return None, is_sound
    name, clock = cells["SAT"].upper(), int(cells["STTIME"])
    if name.isdecimal():
        name = f"{'R' if int(name) > _FIRST_GLONASS else 'G'}{int(name) % _FIRST_GLONASS}"
    hour, minute, second, mjd = clock // 10_000, clock // 100 % 100, clock % 100, int(cells["MJD"])
    if not (0 <= hour < 24 and minute < 60 and MJD_OF_GPS_EPOCH < mjd < 100_000):
        raise ValueError
    reading = Reading(
        f"{name[0]}{int(name[1:]):02}",
        cells.get("FRC", "L1C").upper(),
        (mjd - MJD_OF_GPS_EPOCH) * DAY_S + hour * 3600 + minute * 60 + second,
        int(cells["TRKL"]),
        int(cells["ELV"][:6]) / 10,
        math.remainder(int(cells["REFSYS"][:16]), 1 / TIME_UNIT_S) * TIME_UNIT_S,
        int(cells["DSG"][:16]) * TIME_UNIT_S,
    )
    return reading, is_sound


def _kept(
    sound: list[Reading], unsound: dict[int, Reading | None], path: Path, warn: Warn
) -> list[Reading]:
    """Damage spoils a few lines. If most are wrong, the writer or an editor is the cause."""
    if not unsound:
        return sound
    legible = [reading for reading in unsound.values() if reading]
    used = len(legible) > len(sound)
    more = f", as on {len(unsound) - 1:,} more lines" if len(unsound) > 1 else ""
    outcome = "most are, so they are used unchecked" if used else "such tracks are left out"
    warn(f"{path}, line {next(iter(unsound))}: the checksum is wrong or missing{more}; {outcome}")
    return sound + legible if used else sound
