"""The header of an observation file: where the antenna is, and which column holds what."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gpsdod.errors import InputError
from gpsdod.formats.rinex.common import Header, label, parse_number, parse_time
from gpsdod.model.messages import L1_HZ, L2_HZ, L5_HZ
from gpsdod.model.reports import Ecef

FIELD = 16  # a value of 14 characters, a loss-of-lock digit and a strength digit

# In order of preference. Every GPS satellite sends P(Y) on L2, so that comes first.
_FIRST = [("1", attribute) for attribute in "CWPYXLS"]
_SECOND = [("2", attribute) for attribute in "WPYDLXSC"] + [("5", a) for a in "QXI"]
_FREQUENCY_HZ = {"1": L1_HZ, "2": L2_HZ, "5": L5_HZ}


class Columns(NamedTuple):
    """Where one signal's values start in a satellite's record; None for those absent."""

    frequency_hz: float
    code: int | None
    carrier: int | None
    doppler: int | None
    strength: int | None


class ObservationHeader:
    def __init__(self, header: Header, path: Path) -> None:
        if header.kind != "O":
            hint = ": give it with --nav" if header.kind == "N" else ""
            raise InputError(f"{path}: this RINEX file holds no observations{hint}")
        self.version = header.version
        self.marker = ""
        self.position_m: Ecef | None = None  # approximate
        self.antenna_enu_m = (0.0, 0.0, 0.0)  # from the marker
        self.time_system = "GPS"
        self.clock_removed = False
        self.last_s: int | None = None  # as announced, in the file's time system
        self.types: list[str] = []
        self.scales: dict[int, float] = {}
        self.first: list[Columns] = []
        self.second: list[Columns] = []
        self._factors: dict[str, float] = {}
        self._system = ""
        self._factor = 1.0
        self.update(header.records, path)
        if not any(columns.code is not None for columns in self.first):
            raise InputError(f"{path}: the header lists no GPS L1 code (C1, P1, C1C or C1W)")

    def update(self, records: list[tuple[int, str]], path: Path) -> None:
        """Take header records, which may also come between epochs."""
        for number, line in records:
            try:
                self._take(label(line), line[:60])
            except ValueError:
                raise InputError(f"{path}, line {number}: {label(line)} is unreadable") from None
        self.first, self.second = self._columns(_FIRST), self._columns(_SECOND)
        self.scales = {
            index * FIELD: factor
            for index, name in enumerate(self.types)
            if (factor := self._factors.get(name, self._factors.get("", 1.0))) != 1
        }

    def _take(self, name: str, text: str) -> None:
        if name == "MARKER NAME":
            self.marker = text.strip()
        elif name == "APPROX POSITION XYZ":
            position = _triple(text)
            self.position_m = position if any(position) else None
        elif name == "ANTENNA: DELTA H/E/N":
            up, east, north = _triple(text)
            self.antenna_enu_m = (east, north, up)
        elif name == "TIME OF FIRST OBS":
            self.time_system = text[48:51].strip().upper() or "GPS"
        elif name == "TIME OF LAST OBS":
            with suppress(ValueError):
                self.last_s = parse_time(text[:43])[0]
        elif name == "RCV CLOCK OFFS APPL":
            self.clock_removed = parse_number(text[:6]) == 1
        elif name == "# / TYPES OF OBSERV":
            self.types = ([] if text[:6].strip() else self.types) + text[6:].upper().split()
        elif name == "SYS / # / OBS TYPES":
            self._system = text[0].strip() or self._system
            if self._system == "G":
                self.types = ([] if text[0] == "G" else self.types) + text[6:].upper().split()
        elif name == "SYS / SCALE FACTOR":
            if text[0] != " ":
                self._system, self._factor = text[0], parse_number(text[1:6]) or 1.0
            if self._system == "G":
                self._factors |= dict.fromkeys(text[10:].split() or [""], self._factor)

    def _columns(self, signals: list[tuple[str, str]]) -> list[Columns]:
        starts = {name: index * FIELD for index, name in enumerate(self.types)}
        found = []
        for band, attribute in signals:
            if self.version >= 3:
                names = [kind + band + attribute for kind in "CLDS"]
            elif attribute in "CPX":
                names = [kind + band for kind in ("PLDS" if attribute == "P" else "CLDS")]
            else:
                continue
            code, carrier, doppler, strength = (starts.get(name) for name in names)
            if carrier is None:  # some receivers list one carrier for several codes
                carrier = next((at for n, at in starts.items() if n[:2] == "L" + band), None)
                if code is None:
                    continue
            columns = Columns(_FREQUENCY_HZ[band], code, carrier, doppler, strength)
            if columns not in found:
                found.append(columns)
        return sorted(found, key=lambda columns: columns.code is None)


def _triple(text: str) -> Ecef:
    words = text.split()
    if len(words) != 3:
        words = [text[start : start + 14] for start in (0, 14, 28)]
    return parse_number(words[0]), parse_number(words[1]), parse_number(words[2])
