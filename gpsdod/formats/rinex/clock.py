"""Reads the receivers' or the satellites' clocks of a RINEX clock file."""

from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from gpsdod.errors import InputError
from gpsdod.formats.compressed import Warn, read_lines
from gpsdod.formats.rinex.common import Damage, parse_number, parse_time, read_header


class Clock(NamedTuple):
    name: str
    gps_s: int
    clock_s: float  # positive when it is ahead


def read_clocks(
    path: Path, warn: Warn, systems: tuple[str, ...] = ()
) -> Generator[Clock, None, None]:
    """Those of these systems' satellites, or else of the stations."""
    damage = Damage(path, warn)
    wanted = tuple(f"AS {system}" for system in systems) or ("AR ",)
    with closing(read_lines(path, warn)) as lines:
        numbered = enumerate(lines, 1)
        header = read_header(numbered, path)
        if header.kind != "C":
            raise InputError(f"{path}: this RINEX file holds no clock data")
        for number, line in header.records:
            if "TIME SYSTEM ID" in line.upper() and line.upper().split()[0] not in ("GPS", "GAL"):
                raise InputError(f"{path}, line {number}: the epochs are not in GPS time")
        date: list[str] = []
        gps_s = 0
        for number, line in numbered:
            if line.startswith(wanted):
                words = line.split()
                try:
                    if words[2:8] != date:
                        gps_s, date = parse_time(" ".join(words[2:8]))[0], words[2:8]
                    if words[9][-4:-3] not in "EeDd":  # cut short, it would still be a number
                        raise ValueError
                    yield Clock(words[1], gps_s, parse_number(words[9]))
                except (ValueError, IndexError):
                    damage.at(number, "the record is cut short or damaged, and was skipped")
