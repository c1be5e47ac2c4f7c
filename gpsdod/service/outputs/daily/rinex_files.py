"""A RINEX file for each GPS day, packed once the day is over. Every call blocks."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

from gpsdod.errors import InputError
from gpsdod.formats.rinex import writing
from gpsdod.formats.rinex.common import parse_time
from gpsdod.formats.rinex.observations import read_observation_header
from gpsdod.model.messages import Observation, Observations
from gpsdod.model.timescale import to_utc
from gpsdod.service.outputs.daily.folder import Folder

INTERVAL_S = 30


class RinexFiles:
    def __init__(self, folder: Folder, code: str) -> None:
        self._folder, self._code = folder, code
        self._locked: set[tuple[str, str]] = set()  # carriers, ever since the last record
        self._path: Path | None = None
        self._names: dict[str, list[str]] = {}
        self._first = datetime.min
        self._header = ""  # as it is in the file
        self._last_s = 0
        self._records: list[str] = []

    def add(self, epoch: Observations, marker: writing.Marker) -> None:
        held = {
            (name, signal.name)
            for name, signals in epoch.satellites
            for signal in signals
            if signal.carrier_cycles and not signal.lost_lock
        }
        self._locked &= set() if epoch.clock_reset else held
        if epoch.gps_s % INTERVAL_S or not epoch.satellites:
            return
        day = to_utc(epoch.gps_s, 0)
        path = self._folder.path / f"{self._code}00XXX_R_{day:%Y%j}0000_01D_30S_MO.rnx"
        if path != self._path:
            self.flush()
            self._open(path, day)
        if epoch.gps_s <= self._last_s:
            return
        if epoch.gps_s > self._last_s + INTERVAL_S:
            self._locked = set()
        self._describe(path, epoch, marker)
        self._records.append(writing.record(self._with_slips(epoch), self._names))
        self._last_s = epoch.gps_s
        self._locked = {(name, s.name) for name, signals in epoch.satellites for s in signals}

    def flush(self) -> None:
        records, self._records = self._records, []
        if self._path and records:
            try:
                opening = "" if self._path.exists() and self._path.stat().st_size else self._header
                self._folder.append(self._path, opening + "".join(records))
            except BaseException:
                self._locked = set()  # a slip may be among what was lost
                raise

    def _with_slips(self, epoch: Observations) -> Observations:
        satellites = tuple(
            Observation(
                name, tuple(s._replace(lost_lock=(name, s.name) not in self._locked) for s in found)
            )
            for name, found in epoch.satellites
        )
        return replace(epoch, satellites=satellites)

    def _open(self, path: Path, first: datetime) -> None:
        """After a restart the day's file goes on, less a record that a power cut has left open."""
        self._names, self._first, self._header = {}, first, ""
        if path.exists():
            try:
                types = read_observation_header(path).types
                header, body = _split(path)
                last = body[body.rindex(">") :]
                if not last.endswith("\n") or last.count("\n") != 1 + int(last[32:35]):
                    body = body.removesuffix(last)
                    self._folder.rewrite(path, header + body)
                self._first = to_utc(parse_time(body[1:29])[0], 0)
                self._last_s = parse_time(body[body.rindex(">") :][1:29])[0]
            except (InputError, ValueError):
                self._folder.set_aside(path)
            else:
                self._names = {key: [name[1:] for name in types[key][::3]] for key in types}
                self._header = header
        self._folder.pack_all_but(path)
        self._path = path

    def _describe(self, path: Path, epoch: Observations, marker: writing.Marker) -> None:
        """A new signal takes the next columns, which earlier records leave blank."""
        for satellite, signals in epoch.satellites:
            names = self._names.setdefault(satellite[0], [])
            names += [signal.name for signal in signals if signal.name not in names]
        header = writing.header(marker, self._names, self._first, INTERVAL_S)
        if header != self._header and path.exists():
            self._folder.rewrite(path, header + _split(path)[1])
        self._header = header


def _split(path: Path) -> tuple[str, str]:
    header, end, body = path.read_text("ascii", "replace").partition(writing.END_OF_HEADER + "\n")
    return header + end, body
