"""Reads the receiver clocks of a RINEX clock file."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from gpsdod.errors import InputError
from gpsdod.formats.compressed import Warn, read_lines
from gpsdod.formats.rinex.common import Damage, parse_number, parse_time, read_header


class StationClock(NamedTuple):
    station: str
    gps_s: int
    clock_s: float  # positive when the station is ahead


def read_clocks(path: Path, warn: Warn) -> Iterator[StationClock]:
    damage = Damage(path, warn)
    with closing(read_lines(path, warn)) as lines:
        numbered = enumerate(lines, 1)
        if read_header(numbered, path).kind != "C":
            raise InputError(f"{path}: this RINEX file holds no clock data")
        for number, line in numbered:
            if line.startswith("AR "):
                words = line.split()
                try:
                    gps_s, _ = parse_time(" ".join(words[2:8]))
                    yield StationClock(words[1], gps_s, parse_number(words[9]))
                except (ValueError, IndexError):
                    damage.at(number, "the record is cut short or damaged, and was skipped")
