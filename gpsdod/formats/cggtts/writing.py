"""Writes version 2E. The delays that the header names are taken out of each track here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from gpsdod import __version__
from gpsdod.gnss.delays import ionosphere_free_s
from gpsdod.gnss.tracks.track import MJD_OF_GPS_EPOCH, Fit, Signals, Track
from gpsdod.model.reports import Ecef
from gpsdod.model.timescale import DAY_S

# What the standard calls each family of signals.
CODES = {
    "G": {"1C": "C1", "1W": "P1", "1L": "L1C", "2W": "P2", "2L": "C2", "2C": "C2", "5Q": "C5"},
    "E": {"1C": "E1", "5Q": "E5a", "7Q": "E5b"},
}
_SYSTEM_NAMES = {"G": "GPS", "E": "GAL"}
_COMBINATIONS = {("G", 1): "L1C", ("G", 2): "L3P", ("E", 1): "E1", ("E", 2): "L3E"}
_TITLES = (
    "SAT CL  MJD  STTIME TRKL ELV AZTH   REFSV      SRSV     REFSYS    SRSYS  DSG IOE MDTR SMDT "
    "MDIO SMDI{} FR HC FRC CK"
)
_UNITS = (
    "             hhmmss  s  .1dg .1dg    .1ns     .1ps/s     .1ns    .1ps/s .1ns     .1ns.1ps/s"
    ".1ns.1ps/s"
)
NO_TIME = "FREQUENCY ONLY: THE OUTPUT PULSE IS NOT MEASURED"  # as a comment
TIME_UNIT_S, _SLOPE_UNIT = 1e-10, 1e-13


@dataclass(frozen=True)
class Station:
    laboratory: str
    clock: str
    receiver: str
    calibration: str | None = None
    internal_delays_s: Mapping[str, float] = field(default_factory=dict)  # by code in lower case
    cable_delay_s: float = 0.0
    reference_delay_s: float = 0.0
    comment: str = ""


def checksum(text: str) -> int:
    return sum(text.encode("ascii", "replace")) % 256


def printable(text: str) -> str:
    return "".join(letter if " " <= letter <= "~" else "?" for letter in text)


class Layout:
    """One file: a station's tracks of one system, on the same signals."""

    def __init__(self, station: Station, system: str, signals: Signals) -> None:
        self._station, self._system, self._signals = station, system, signals
        self._dual = len(signals) == 2
        # As the header shows them, so that a reader can put them back exactly.
        self._internal_s = {
            signal: _shown_s(station.internal_delays_s.get(CODES[system][signal].lower(), 0.0))
            for signal in signals
        }
        own_s = first_s = self._internal_s[signals[0]]
        if self._dual:
            own_s = ionosphere_free_s(self._internal_s, system, *signals)
        self._ionosphere_s = first_s - own_s
        self._total_s = (
            own_s + _shown_s(station.cable_delay_s) - _shown_s(station.reference_delay_s)
        )

    def header(self, antenna_m: Ecef, revised: date) -> str:
        station, name = self._station, _SYSTEM_NAMES[self._system]
        internal = ",".join(
            f"{delay_s * 1e9:6.1f} ns ({name} {CODES[self._system][signal]})"
            for signal, delay_s in self._internal_s.items()
        )
        lines = [
            "CGGTTS     GENERIC DATA FORMAT VERSION = 2E",
            f"REV DATE = {revised:%F}",
            f"RCVR = {station.receiver} gpsdod {__version__}",
            "CH = 99",
            f"IMS = {station.receiver if self._dual else 99999}",
            f"LAB = {station.laboratory}",
            *(f"{axis} = {metres:+.2f} m" for axis, metres in zip("XYZ", antenna_m, strict=True)),
            "FRAME = ITRF",
            f"COMMENTS = {station.comment or 'NO COMMENTS'}",
            f"INT DLY = {internal}     CAL_ID = {station.calibration or 'NA'}",
            f"CAB DLY = {station.cable_delay_s * 1e9:6.1f} ns",
            f"REF DLY = {station.reference_delay_s * 1e9:6.1f} ns",
            f"REF = {station.clock}",
            "CKSUM = ",
        ]
        lines = list(map(printable, lines))
        lines[-1] += f"{checksum(''.join(lines)):02X}"
        lines += ["", _TITLES.format(" MSIO SMSI ISG" * self._dual)]
        lines += [_UNITS + ".1ns.1ps/s.1ns" * self._dual]
        return "".join(line + "\n" for line in lines)

    def line(self, track: Track) -> str:
        day, second = divmod(track.start_s, DAY_S)
        ionosphere = _cells(track.ionosphere, 4, 4, self._ionosphere_s, signed=False)
        cells = [
            f"{track.satellite} FF {MJD_OF_GPS_EPOCH + day}",
            f"{second // 3600:02}{second // 60 % 60:02}{second % 60:02} {track.length_s:4}",
            f"{round(track.elevation_deg * 10):3} {round(track.azimuth_deg * 10) % 3600:4}",
            _cells(track.against_satellite, 11, 6, self._total_s),
            _cells(track.against_system, 11, 6, self._total_s),
            _cell(track.against_system.scatter_s / TIME_UNIT_S, 4),
            f"{track.issue % 1000:03}",
            _cells(track.troposphere, 4, 4, signed=False),
            ionosphere,
            *([ionosphere, _cell(track.ionosphere.scatter_s / TIME_UNIT_S, 3)] * self._dual),
            f" 0  0 {_COMBINATIONS[self._system, len(self._signals)]:>3} ",
        ]
        text = " ".join(cells)
        return f"{text}{checksum(text):02X}\n"


def _shown_s(delay_s: float) -> float:
    return round(delay_s * 1e9, 1) / 1e9


def _cells(fit: Fit, width: int, slope_width: int, less_s: float = 0.0, signed: bool = True) -> str:
    value = _cell((fit.value_s - less_s) / TIME_UNIT_S, width, signed)
    return f"{value} {_cell(fit.slope / _SLOPE_UNIT, slope_width, True)}"


def _cell(value: float, width: int, signed: bool = False) -> str:
    """What does not fit is filled with nines, the format's mark of a missing value."""
    text = f"{round(value):{'+' * signed}{width}}"
    return text if len(text) == width else "+" * signed + "9" * (width - signed)
