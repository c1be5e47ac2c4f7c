"""Reads satellites' positions and clocks from an SP3 file, versions a to d."""

import re
from collections.abc import Generator
from contextlib import closing
from pathlib import Path

from gpsdod.errors import InputError
from gpsdod.formats.compressed import Warn, read_lines
from gpsdod.formats.rinex.common import Damage, parse_number, parse_time
from gpsdod.model.messages import PreciseSample

_NO_CLOCK_US = 999_999.0
_SIGNATURE = re.compile(r"#[a-d ][PV ]\d{4}")


def is_sp3(first_line: str) -> bool:
    return _SIGNATURE.match(first_line) is not None


def read_sp3(path: Path, warn: Warn) -> Generator[PreciseSample, None, None]:
    damage = Damage(path, warn)
    gps_s, number = None, 1
    with closing(read_lines(path, warn)) as lines:
        if not is_sp3(next((line for line in lines if line.strip()), "")):
            raise InputError(f"{path}, line 1: not an SP3 file")
        for number, line in enumerate(lines, 2):
            try:
                if line.startswith("EOF"):
                    return
                if line.startswith("%c") and line[9:12] not in ("GPS", "GAL", "ccc"):
                    raise InputError(f"{path}, line {number}: the epochs are not in GPS time")
                if line[0] == "*":
                    gps_s = None  # stays so if the date is damaged
                    gps_s = parse_time(line[1:31])[0]
                elif line[:2] in ("PG", "P ", "PE", "PC") and (sample := _sample(line, gps_s)):
                    yield sample
            except ValueError:
                damage.at(number, "the record is cut short or damaged, and was skipped")
    damage.at(number, "the file is cut short (no EOF)")


def _sample(line: str, gps_s: int | None) -> PreciseSample | None:
    if gps_s is None or len(line.rstrip()) < 60:
        raise ValueError
    x, y, z, clock_us = (parse_number(line[at : at + 14]) for at in (4, 18, 32, 46))
    if not (x or y or z):
        return None
    clock_s = clock_us * 1e-6 if abs(clock_us) < _NO_CLOCK_US else None
    satellite = f"{line[1].strip() or 'G'}{int(line[2:4]):02}"
    return PreciseSample(satellite, gps_s, (x * 1e3, y * 1e3, z * 1e3), clock_s, line[75:76] == "P")
