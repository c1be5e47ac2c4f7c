"""The header of an observation file: where the antenna is, and which column holds what."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gpsdod.errors import InputError
from gpsdod.formats.rinex.common import Header, label, parse_number, parse_time
from gpsdod.model.reports import Ecef
from gpsdod.model.signals import BANDS_HZ, FAMILIES, FIRST_BANDS, SYSTEMS

FIELD = 16  # a value of 14 characters, a loss-of-lock digit and a strength digit

# RINEX 2 names only the band and whether the code is P. Its BeiDou is not standard.
_RINEX_2 = {
    "G": {"1C": "C1", "1W": "P1", "2W": "P2", "2X": "C2", "5X": "C5"},
    "E": {"1X": "C1", "5X": "C5", "7X": "C7"},
}


class Columns(NamedTuple):
    """Where one signal's values start in a satellite's record; None for those absent."""

    name: str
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
        self.antenna_type = ""  # with its radome, as ANTEX names it
        # Each of these is by system. RINEX 2 has one list of types for all, under "".
        self.types: dict[str, list[str]] = {}
        self.scales: dict[str, dict[int, float]] = {}
        self.columns: dict[str, list[Columns]] = {}  # in order of preference
        self._factors: dict[str, dict[str, float]] = {}
        self._system = ""
        self._factor = 1.0
        self.update(header.records, path)
        if not self.columns:
            raise InputError(
                f"{path}: the header lists no GPS L1 code (C1, P1, C1C or C1W), "
                "nor one of Galileo's E1 or BeiDou's B1I"
            )

    def update(self, records: list[tuple[int, str]], path: Path) -> None:
        """Take header records, which may also come between epochs."""
        for number, line in records:
            try:
                self._take(label(line), line[:60])
            except ValueError:
                raise InputError(f"{path}, line {number}: {label(line)} is unreadable") from None
        self.columns = {system: found for system in SYSTEMS if (found := self._columns(system))}
        self.scales = {
            system: {
                index * FIELD: factor
                for index, name in enumerate(self.types.get(system, ()))
                if (factor := factors.get(name, factors.get("", 1.0))) != 1
            }
            for system, factors in self._factors.items()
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
        elif name == "ANT # / TYPE":
            self.antenna_type = text[20:40].strip()
        elif name == "TIME OF FIRST OBS":
            self.time_system = text[48:51].strip().upper() or "GPS"
        elif name == "TIME OF LAST OBS":
            with suppress(ValueError):
                self.last_s = parse_time(text[:43])[0]
        elif name == "RCV CLOCK OFFS APPL":
            self.clock_removed = parse_number(text[:6]) == 1
        else:
            self._take_layout(name, text)

    def _take_layout(self, name: str, text: str) -> None:
        if name == "# / TYPES OF OBSERV":
            earlier = [] if text[:6].strip() else self.types.get("", [])
            self.types[""] = earlier + text[6:].upper().split()
        elif name == "SYS / # / OBS TYPES":
            self._system = text[0].strip() or self._system
            earlier = [] if text[0].strip() else self.types.get(self._system, [])
            self.types[self._system] = earlier + text[6:].upper().split()
        elif name == "SYS / SCALE FACTOR":
            if text[0] != " ":
                self._system, self._factor = text[0], parse_number(text[1:6]) or 1.0
            factors = self._factors.setdefault(self._system, {})
            factors |= dict.fromkeys(text[10:].split() or [""], self._factor)

    def _columns(self, system: str) -> list[Columns]:
        """Empty without a code on the first band."""
        types = self.types.get(system if self.version >= 3 else "", ())
        starts = {self._modern(system, name): index * FIELD for index, name in enumerate(types)}
        found = []
        for signal in FAMILIES[system]:
            band = signal[0]
            if self.version >= 3:
                names = [kind + signal for kind in "CLDS"]
            elif code_name := _RINEX_2.get(system, {}).get(signal):
                names = [code_name, *(kind + band for kind in "LDS")]
            else:
                continue
            code, carrier, doppler, strength = (starts.get(name) for name in names)
            if carrier is None and code is not None:  # one carrier may serve several codes
                carrier = next((at for n, at in starts.items() if n[:2] == "L" + band), None)
            if code is not None or carrier is not None:
                hz = BANDS_HZ[system][band]
                found.append(Columns(signal, hz, code, carrier, doppler, strength))
        coded = [columns for columns in found if columns.code is not None]
        if not any(columns.name[0] == FIRST_BANDS[system] for columns in coded):
            return []
        taken = {columns.carrier for columns in coded}
        return [c for c in found if c.code is not None or c.carrier not in taken]

    def _modern(self, system: str, name: str) -> str:
        """Version 3.02 put BeiDou's B1I on band 1, which later went to B1C."""
        old = system == "C" and name[1:2] == "1" and (name[2:] in "IQ" or self.version < 3.03)
        return f"{name[0]}2{name[2:]}" if old else name


def _triple(text: str) -> Ecef:
    words = text.split()
    if len(words) != 3:
        words = [text[start : start + 14] for start in (0, 14, 28)]
    return parse_number(words[0]), parse_number(words[1]), parse_number(words[2])
