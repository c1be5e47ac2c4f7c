"""One station's CGGTTS file or folder, for `compare` and `report`."""

import argparse
from pathlib import Path
from typing import NamedTuple

from gpsdod.analysis.time_transfer import best_code, usable
from gpsdod.cli.progress import track
from gpsdod.cli.records import quantity, warn
from gpsdod.errors import InputError
from gpsdod.formats.cggtts.reading import CggttsFile, Reading, is_cggtts, read_cggtts
from gpsdod.formats.cggtts.writing import NO_TIME
from gpsdod.model.timescale import to_utc
from gpsdod.settings import Degrees

_MOST_WARNINGS = 4
_MOST_TRACKS = 1_500_000  # a year of a receiver that gives every signal


class Tracks(NamedTuple):
    name: str  # for messages
    laboratory: str
    clock: str
    calibration: str | None  # if every file names one
    has_time: bool
    readings: list[Reading]

    def codes(self, system: str) -> set[str]:
        return {reading.code for reading in self.readings if reading.satellite[0] == system}

    def only(self, system: str, code: str) -> list[Reading]:
        return [r for r in self.readings if r.satellite[0] == system and r.code == code]

    @property
    def dates(self) -> str:
        starts_s = [reading.start_s for reading in self.readings]
        return " to ".join(f"{to_utc(end(starts_s), 0):%F %H:%M}" for end in (min, max))


class Signal(NamedTuple):
    system: str
    codes: tuple[str, ...]  # one for each station


def add_track_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading CGGTTS files")
    group.add_argument(
        "--systems",
        type=str.upper,
        choices=tuple("GECRJ"),
        help="one system's letter (default: the first of these that the stations share)",
    )
    group.add_argument(
        "--code",
        type=str.upper,
        metavar="FRC",
        help="such as L3P or L1C (default: one that they share, ionosphere-free if possible)",
    )
    group.add_argument(
        "--elevation-mask",
        type=quantity(Degrees, 0, 80, "an angle from 0 to 80 degrees"),
        default=10.0,
        metavar="DEGREES",
        help="leave out lower tracks (default: 10)",
    )


def read_tracks(path: Path, mask_deg: float, span_s: tuple[int, int] = (0, 2**62)) -> Tracks:
    """Only those within `span_s` are kept. A folder's other files are passed over."""
    paths = [path]
    if path.is_dir():
        found = (each for each in path.iterdir() if each.is_file() and each.name[0] != ".")
        if not (paths := sorted(filter(is_cggtts, found))):
            raise InputError(f"{path}: there is no CGGTTS file in this folder")
    warnings: list[str] = []
    files: list[CggttsFile] = []
    readings: dict[tuple[int, str, str], tuple[Reading, Path]] = {}
    for each in track(paths, f"Reading {path.name}"):
        file = read_cggtts(each, warnings.append)
        inside = [r for r in usable(file.readings, mask_deg) if span_s[0] <= r.start_s < span_s[1]]
        for reading in inside:
            key = reading.start_s, reading.satellite, reading.code
            before, where = readings.setdefault(key, (reading, each))
            if before.clock_s != reading.clock_s and where != each:
                raise InputError(f"{each}: has other values than {where} for the same tracks")
        if inside or not files:
            files = [f for f in files if f.readings] + [file._replace(readings=inside[:1])]
        if file.laboratory != files[0].laboratory and inside:
            raise InputError(f"{each}: is from another laboratory than {files[0].path}")
        if len(readings) > _MOST_TRACKS:
            raise InputError(f"{path}: more than the limit of {_MOST_TRACKS:,} tracks")
    for message in warnings[:_MOST_WARNINGS]:
        warn(message)
    if more := len(warnings[_MOST_WARNINGS:]):
        warn(f"{path}: there are {more:,} more warnings of checksums")
    return Tracks(
        str(path),
        files[-1].laboratory,
        files[-1].clock,
        files[-1].calibration if all(file.calibration for file in files) else None,
        not any(NO_TIME in file.comments for file in files),
        [reading for reading, _ in readings.values()],
    )


def choose_signal(stations: list[Tracks], arguments: argparse.Namespace) -> Signal:
    """One system and code, since each has its own delay in a receiver."""
    for station in stations:
        if not station.readings:
            raise InputError(f"{station.name}: has no usable track")
    unlike = None
    for system in arguments.systems or "GECRJ":
        offers = [station.codes(system) for station in stations]
        offers = [codes & {arguments.code} if arguments.code else codes for codes in offers]
        if shared := best_code(set.intersection(*offers)):
            return Signal(system, (shared,) * len(stations))
        if all(offers):
            unlike = unlike or Signal(system, tuple(best_code(codes) or "" for codes in offers))
    if unlike:
        warn(f"the stations share no code, so {' is compared with '.join(unlike.codes)}")
        return unlike
    held = (
        f"{station.name} has "
        + ", ".join(sorted({f"{r.satellite[0]} {r.code}" for r in station.readings})[:12])
        for station in stations
    )
    raise InputError(f"no tracks of one system can be compared: {'; '.join(held)}")
