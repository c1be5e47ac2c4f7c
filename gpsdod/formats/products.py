"""Reads any file of precise products as one table. Its content says which kind it is."""

from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Literal

import numpy as np

from gpsdod.errors import InputError
from gpsdod.formats.antex import is_antex, read_antex
from gpsdod.formats.bias_sinex import is_bias_sinex, read_biases
from gpsdod.formats.compressed import Warn, first_line
from gpsdod.formats.rinex.clock import read_clocks
from gpsdod.formats.sp3 import is_sp3, read_sp3
from gpsdod.model.products import ClockTable, OrbitTable, Product
from gpsdod.model.signals import SYSTEMS

Kind = Literal["orbits", "clocks", "biases", "antennas"]

_MOST_RECORDS = 2_000_000  # a day of three systems' clocks, five seconds apart
_AHEAD_S = 3600
_UNFINISHED = (".part", ".tmp", "~")


def finished_files(folder: Path) -> list[Path]:
    """Those that are not hidden, nor named as a download is while it runs."""
    try:
        paths = [path for path in folder.iterdir() if path.is_file()]
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror or error}") from None
    return sorted(p for p in paths if p.name[0] != "." and not p.name.endswith(_UNFINISHED))


def product_kind(path: Path) -> Kind | None:
    line = first_line(path)
    if is_sp3(line):
        return "orbits"
    if "RINEX VERS" in line.upper() and line.upper().split()[1][0] == "C":
        return "clocks"
    if is_bias_sinex(line):
        return "biases"
    return "antennas" if is_antex(line) else None


def read_product(path: Path, warn: Warn, systems: str = SYSTEMS, antenna: str = "") -> Product:
    """`antenna` is the receiver's, to be looked for in an ANTEX file."""
    match product_kind(path):
        case "orbits":
            return _orbits(path, warn, systems)
        case "clocks":
            return _clocks(path, warn, systems)
        case "biases":
            return read_biases(path, warn)
        case "antennas":
            return read_antex(path, warn, antenna)
    raise InputError(f"{path}: is none of SP3, clock RINEX, Bias-SINEX and ANTEX")


class ProductFiles:
    """Hands out each file's table as its time comes, so that few are in memory at once."""

    def __init__(self, paths: Sequence[Path], warn: Warn, systems: str, antenna: str) -> None:
        self._warn, self._systems, self._antenna = warn, systems, antenna
        self._unread = sorted(((start_s(path), path) for path in paths), reverse=True)

    def until(self, gps_s: int) -> Iterator[Product]:
        while self._unread and self._unread[-1][0] - _AHEAD_S <= gps_s:
            try:
                yield read_product(self._unread.pop()[1], self._warn, self._systems, self._antenna)
            except NoSatellitesError as error:
                self._warn(f"{error}, so it was skipped")


class NoSatellitesError(InputError):
    pass


def start_s(path: Path) -> int:
    kind = product_kind(path)
    if kind == "orbits":
        with closing(read_sp3(path, lambda _: None)) as samples:
            return next((sample.gps_s for sample in samples), 0)
    if kind == "clocks":
        with closing(read_clocks(path, lambda _: None, tuple(SYSTEMS))) as clocks:
            return next((clock.gps_s for clock in clocks), 0)
    return 0


def _orbits(path: Path, warn: Warn, systems: str) -> OrbitTable:
    found: dict[str, array[float]] = defaultdict(lambda: array("d"))
    observed_s = 0
    for count, sample in enumerate(read_sp3(path, warn)):
        _check_size(path, count)
        if sample.satellite[0] in systems:
            clock_s = np.nan if sample.clock_s is None else sample.clock_s
            found[sample.satellite].extend((sample.gps_s, *sample.position_m, clock_s))
            if not sample.predicted and sample.clock_s is not None:
                observed_s = max(observed_s, sample.gps_s)
    rows = {name: _in_order(values, 5) for name, values in found.items()}
    return OrbitTable(path.name, rows, _span_s(path, [r[:, 0] for r in rows.values()]), observed_s)


def _clocks(path: Path, warn: Warn, systems: str) -> ClockTable:
    found: dict[str, array[float]] = defaultdict(lambda: array("d"))
    for count, (name, gps_s, clock_s) in enumerate(read_clocks(path, warn, tuple(systems))):
        _check_size(path, count)
        found[name].extend((gps_s, clock_s))
    series = {}
    for name in list(found):
        times_s, clocks_s = _in_order(found.pop(name), 2).T
        series[name] = array("d", times_s.tobytes()), array("d", clocks_s.tobytes())
    return ClockTable(path.name, series, _span_s(path, [times for times, _ in series.values()]))


def _in_order(values: "array[float]", width: int) -> np.ndarray:
    rows = np.frombuffer(values).reshape(-1, width)
    return np.asarray(rows[np.unique(rows[:, 0], return_index=True)[1]])


def _span_s(path: Path, times_s: Sequence[Sequence[float] | np.ndarray]) -> tuple[int, int]:
    if not times_s:
        raise NoSatellitesError(f"{path}: has no satellite of the chosen systems")
    return int(min(each[0] for each in times_s)), int(max(each[-1] for each in times_s))


def _check_size(path: Path, count: int) -> None:
    if count >= _MOST_RECORDS:
        raise InputError(f"{path}: has more than {_MOST_RECORDS:,} records: split it by day")
