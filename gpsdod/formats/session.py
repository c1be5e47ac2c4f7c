"""One receiver's files as a single stream in order of time, just as the daemon would hear them."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from gpsdod.errors import InputError
from gpsdod.formats.antex import is_antex
from gpsdod.formats.bias_sinex import is_bias_sinex
from gpsdod.formats.compressed import Warn, unpacked_lines
from gpsdod.formats.orbit_files import OrbitFiles
from gpsdod.formats.products import ProductFiles
from gpsdod.formats.rinex.observation_header import ObservationHeader
from gpsdod.formats.rinex.observations import read_observation_header, read_observations
from gpsdod.formats.sbas_symbols import read_sbas_symbols
from gpsdod.formats.sp3 import is_sp3
from gpsdod.gnss.pairs import without_second_frequency
from gpsdod.model.messages import Navigation, Observations
from gpsdod.model.signals import SYSTEMS
from gpsdod.protocols.sbas_symbols import looks_like_symbols

if TYPE_CHECKING:
    from gpsdod.formats.correction_files import CorrectionFile

_SAME_SITE_M = 100.0
_RINEX_KINDS = {"O": "observations", "C": "clocks", "M": "other"}  # M is weather


class Session:
    """Each file's kind is found from its content. Iterate once."""

    def __init__(
        self,
        inputs: Sequence[Path],
        navs: Sequence[Path],
        warn: Warn,
        l1_only: bool = False,
        progress: Callable[[float], None] = lambda _: None,
        systems: str = SYSTEMS,
        precise: bool = False,
        antenna: str | None = None,
    ) -> None:
        """With `precise`, products come as tables, for PPP. `antenna` overrides the header's."""
        self._systems = systems
        self._warn, self._l1_only, self._progress = warn, l1_only, progress
        kinds = {path: _kind(path) for path in (*inputs, *navs)}
        live = _live_files([path for path in navs if kinds[path] == "capture"], warn)
        kinds |= dict.fromkeys(live, "corrections")
        self._live = list(live.values()) if precise else []
        for path, kind in kinds.items():
            if kind == "other" or (kind in ("clocks", "antennas", "corrections") and not precise):
                hint = "" if kind == "other" else " (--method ppp takes precise products)"
                warn(f"{path}: holds neither observations nor orbits, and was skipped{hint}")
        for path in navs:
            if kinds[path] in ("observations", "capture"):
                raise InputError(f"{path}: not a RINEX navigation file or an SP3 file")
        self._headers = {
            p: read_observation_header(p) for p, kind in kinds.items() if kind == "observations"
        }
        _check_one_antenna(self._headers)
        self._inputs = [p for p, kind in kinds.items() if kind in ("observations", "capture")]
        if not self._inputs:
            raise InputError("none of the inputs holds observations")
        if len(self._inputs) > 1:
            self._inputs.sort(key=self._start_s)
        self._symbols = [p for p, kind in kinds.items() if kind == "symbols"]
        self.header = next(iter(self._headers.values()), None)
        self.antenna_enu_m = self.header.antenna_enu_m if self.header else (0.0, 0.0, 0.0)
        self.antenna_type = antenna or (self.header.antenna_type if self.header else "")
        self.kinds = set(kinds.values())
        # PPP's time is the broadcast solution's, unless there can be none.
        self.on_broadcast_time = "ephemerides" in self.kinds or "capture" in self.kinds
        orbits = (
            ["ephemerides"] if precise and self.on_broadcast_time else ["ephemerides", "orbits"]
        )
        self.orbit_files = OrbitFiles([p for p in kinds if kinds[p] in orbits], warn, systems)
        tables = ("orbits", "clocks", "biases", "antennas") if precise else ("biases",)
        products = [path for path, kind in kinds.items() if kind in tables]
        self._products = ProductFiles(products, warn, systems, self.antenna_type)

    def __iter__(self) -> Iterator[Observations | Navigation]:
        streams = [read_sbas_symbols(path, self._warn) for path in self._symbols]
        heads = [next(stream, None) for stream in streams]
        for item in self._joined():
            if isinstance(item, Observations):
                yield from self.orbit_files.until(item.gps_s)
                yield from self._products.until(item.gps_s)
                for file in self._live:
                    yield from file.until(item.gps_s)
                for index, stream in enumerate(streams):
                    while (head := heads[index]) and head.gps_s <= item.gps_s:
                        yield head
                        heads[index] = next(stream, None)
            yield item

    def _joined(self) -> Iterator[Observations | Navigation]:
        last_s = -math.inf
        for done, path in enumerate(self._inputs):
            covered_s, epochs, repeated = last_s, 0, 0
            with closing(self._read(path, self._warn)) as items:
                for item in items:
                    if isinstance(item, Observations):
                        self._progress(done / len(self._inputs))
                        epochs += 1
                        if item.gps_s + item.fraction_s <= covered_s:
                            repeated += 1
                            continue
                        last_s = item.gps_s + item.fraction_s
                    yield item
            if not epochs:
                self._warn(f"{path}: there are no raw measurements in it")
            elif repeated > 1:  # daily files may share midnight
                self._warn(f"{path}: {repeated} epochs overlap another file, and were skipped")

    def _start_s(self, path: Path) -> int:
        with closing(self._read(path, lambda _: None)) as items:
            return next((item.gps_s for item in items if isinstance(item, Observations)), 0)

    def _read(self, path: Path, warn: Warn) -> Generator[Observations | Navigation, None, None]:
        if path in self._headers:
            yield from read_observations(path, warn, self._l1_only, self._systems)
            return
        from gpsdod.formats.capture import read_capture  # every protocol: slow to import

        for report in read_capture(path, warn=warn):
            if isinstance(report, Observations):
                yield without_second_frequency(report) if self._l1_only else report
            elif isinstance(report, Navigation):
                yield report


def _live_files(paths: Sequence[Path], warn: Warn) -> "dict[Path, CorrectionFile]":
    if not paths:
        return {}
    from gpsdod.formats.correction_files import CorrectionFile, holds_only_corrections

    return {path: CorrectionFile(path, warn) for path in paths if holds_only_corrections(path)}


def _kind(path: Path) -> str:
    with closing(unpacked_lines(path, lambda _: None)) as lines:
        for line, _ in zip(lines, range(100), strict=False):
            if is_sp3(line):
                return "orbits"
            if is_antex(line):
                return "antennas"
            if is_bias_sinex(line):
                return "biases"
            if "CRINEX VERS" in line:
                return "observations"
            if "IONEX VERSION" in line:  # a shell pattern easily takes in such neighbours
                return "other"
            if "RINEX VERS" in line.upper():
                return _RINEX_KINDS.get(line.upper().split()[1][0], "ephemerides")
            if line.strip() and not line.startswith("#"):
                return "symbols" if looks_like_symbols(line) else "capture"
    return "capture"


def _check_one_antenna(headers: dict[Path, ObservationHeader]) -> None:
    if not headers:
        return
    first_path, first = next(iter(headers.items()))
    for path, header in headers.items():
        apart_m = 0.0
        if header.position_m and first.position_m:
            apart_m = math.dist(header.position_m, first.position_m)
        names = {header.marker[:4].upper(), first.marker[:4].upper()} - {""}
        if apart_m > _SAME_SITE_M or len(names) > 1:
            raise InputError(f"{path}: is from another station than {first_path}")
        if math.dist(header.antenna_enu_m, first.antenna_enu_m) > 0.01:
            raise InputError(f"{path}: its antenna offset differs from that of {first_path}")
