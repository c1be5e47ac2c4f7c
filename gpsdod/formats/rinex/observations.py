"""Reads an observation file one epoch at a time. A damaged record is skipped with a warning."""

import math
import re
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import lru_cache
from itertools import chain, pairwise
from pathlib import Path

from gpsdod.errors import InputError
from gpsdod.formats.compressed import Warn, read_lines, unpacked_lines
from gpsdod.formats.rinex.common import Damage, Numbered, parse_time, read_header
from gpsdod.formats.rinex.observation_header import FIELD, ObservationHeader
from gpsdod.model.messages import Observation, Observations, Signal
from gpsdod.model.signals import FIRST_BANDS, SYSTEMS
from gpsdod.model.timescale import BEIDOU_BEHIND_S, leap_seconds_at_utc

_EPOCH_2 = re.compile(r"(?:(?: [ \d]\d){5}[ \d]{3}\.[ \d]{7}| {26})  [0-6][ \d]{2}\d").match
_CYCLE_SLIPS = 6
_POWER_FAILURE = 1
_EARLY_END_S = 60
_LONGEST_GAP = 200_000  # lines
_UNSCALED: dict[int, float] = {}
_new = tuple.__new__  # half the cost of a NamedTuple's own constructor

Record = tuple[int, str, str]  # the line number, the satellite and its fields


def read_observation_header(path: Path) -> ObservationHeader:
    with closing(unpacked_lines(path, lambda _: None)) as lines:
        # Compact RINEX leaves the header as it is, behind two lines of its own.
        numbered = ((n, line) for n, line in enumerate(lines, 1) if "CRINEX " not in line[60:])
        return ObservationHeader(read_header(numbered, path), path)


def read_observations(
    path: Path, warn: Warn, l1_only: bool = False, systems: str = SYSTEMS
) -> Generator[Observations, None, None]:
    with closing(read_lines(path, warn)) as lines:
        numbered = enumerate(lines, 1)
        header = ObservationHeader(read_header(numbered, path), path)
        if header.clock_removed:
            warn(f"{path}: the receiver's clock offset was already removed from these observations")
        yield from _Reader(header, path, warn, l1_only, systems).epochs(numbered)


@lru_cache(maxsize=512)
def _satellite(written: str) -> str:
    return f"{written[0]}{int(written[1:]):02}"


class _Reader:
    def __init__(
        self, header: ObservationHeader, path: Path, warn: Warn, l1_only: bool, systems: str
    ) -> None:
        self._header, self._path, self._l1_only, self._systems = header, path, l1_only, systems
        self._damage = Damage(path, warn)
        self._choose_columns()

    def _choose_columns(self) -> None:
        self._columns = {
            system: [c for c in columns if not self._l1_only or c.name[0] == FIRST_BANDS[system]]
            for system, columns in self._header.columns.items()
            if system in self._systems
        }
        self._starts = {
            system: sorted({at for each in columns for at in each[2:] if at is not None})
            for system, columns in self._columns.items()
        }

    def epochs(self, lines: Numbered) -> Iterator[Observations]:
        """Each waits for the next, since only its neighbours can show that a date is damaged."""
        last_s, number = -math.inf, 0
        ahead = pairwise(chain(self._parsed(lines), [(0, math.inf, None)]))
        for (number, time_s, epoch), (_, next_s, _) in ahead:
            if time_s <= last_s or last_s < next_s < time_s:
                self._damage.at(number, "the epoch is out of order, and was skipped")
            elif epoch is not None:
                last_s = time_s
                yield epoch
        missing_s = (self._header.last_s or -math.inf) - last_s
        if number and missing_s > _EARLY_END_S:
            early = f"{missing_s:.0f} s before the header's TIME OF LAST OBS"
            self._damage.at(number, f"this is the last epoch, {early}")

    def _parsed(self, lines: Numbered) -> Iterator[tuple[int, float, Observations | None]]:
        for number, head, body in self._blocks(lines):
            try:
                epoch = self._epoch(number, head, body)
            except ValueError:
                self._damage.at(number, "the epoch is cut short or damaged, and was skipped")
                continue
            if epoch is not None:
                yield number, epoch.gps_s + epoch.fraction_s, epoch

    def _blocks(self, lines: Numbered) -> Iterator[tuple[int, str, list[str]]]:
        """Splits at epoch lines rather than by their counts, so that damage stays local."""
        modern = self._header.version >= 3
        start, head = 0, ""
        body: list[str] = []
        for number, line in lines:
            if line[0] == ">" if modern else _EPOCH_2(line):
                if head:
                    yield start, head, body
                start, head, body = number, line, []
            elif head and len(body) < 10_000:
                body.append(line)
            elif number - start > _LONGEST_GAP:
                raise InputError(f"{self._path}, line {number}: no epoch in {_LONGEST_GAP:,} lines")
            elif line.strip():
                self._damage.at(number, "expected the start of an epoch")
        if head:
            if not line.endswith("\n") and line.strip(" \x1a"):
                self._damage.at(number, "the file ends within a line, so it may be cut short")
            yield start, head, body

    def _epoch(self, number: int, head: str, body: list[str]) -> Observations | None:
        modern = self._header.version >= 3
        at = 31 if modern else 28
        flag, count = int(head[at : at + 1]), int(head[at + 1 : at + 4])
        if flag > _POWER_FAILURE:
            if flag != _CYCLE_SLIPS:
                try:
                    self._header.update(list(enumerate(body[:count], number + 1)), self._path)
                except InputError as error:  # unlike the file's own header, it can be done without
                    raise ValueError from error
                self._choose_columns()
            return None
        gps_s, fraction_s = parse_time(head[1 : at - 1])
        if self._header.time_system in ("GLO", "UTC"):
            gps_s += leap_seconds_at_utc(gps_s)
        elif self._header.time_system == "BDT":
            gps_s += BEIDOU_BEHIND_S
        if modern:
            records = self._records_3(number, count, body)
        else:
            records = self._records_2(number, count, head, body)
        satellites = {}
        for place, name, fields in records:
            try:
                if observation := self._observation(_satellite(name), fields):
                    satellites[observation.satellite] = observation
            except ValueError:
                self._damage.at(place, "a satellite's record is damaged, and was skipped")
        return Observations(gps_s, fraction_s, tuple(satellites.values()), flag == _POWER_FAILURE)

    def _records_3(self, number: int, count: int, body: list[str]) -> list[Record]:
        if len(body) != count:
            present = sum(1 for line in body if line.strip(" \n\x1a"))
            if present < count:
                raise ValueError
            if present > count:  # the next epoch's first line was lost
                self._damage.at(number + count + 1, "expected the start of an epoch")
                body = body[:count]
        lines, wanted = enumerate(body, number + 1), self._columns
        return [(n, line[:3], line[3:].rstrip()) for n, line in lines if line[0] in wanted]

    def _records_2(self, number: int, count: int, head: str, body: list[str]) -> list[Record]:
        extra = max(count - 1, 0) // 12
        height = -(-len(self._header.types.get("", ())) // 5)
        end = extra + count * height
        if len(body) < end:
            raise ValueError
        if any(line.strip(" \n\x1a") for line in body[end:]):
            self._damage.at(number + end + 1, "expected the start of an epoch")
        names = "".join(line[32:68].ljust(36) for line in [head, *body[:extra]])
        records = []
        for index in range(count):
            name, top = names[3 * index : 3 * index + 3], extra + index * height
            name = name if name[0] != " " else "G" + name[1:]
            if name[0] in self._columns:
                rows = (row.rstrip().ljust(5 * FIELD) for row in body[top : top + height])
                records.append((number + top + 1, name, "".join(rows).rstrip()))
        return records

    def _observation(self, satellite: str, fields: str) -> Observation | None:
        """Most of a file's reading time is spent here, so it calls as little as it can."""
        if 0 < len(fields) % FIELD < 14:  # it ends inside a number
            raise ValueError
        system = satellite[0]
        values: dict[int | None, float] = {}
        for at in self._starts[system]:
            if (text := fields[at : at + 14]) and not text.isspace() and (value := float(text)):
                if not -1e10 < value < 1e10:
                    raise ValueError
                values[at] = value
        for at, scale in self._header.scales.get(system, _UNSCALED).items():
            if at in values:
                values[at] /= scale
        signals, carriers, get = [], set(), values.get
        for name, frequency_hz, code, carrier, doppler, strength in self._columns[system]:
            code_m, cycles, flags = get(code), get(carrier), 0
            # A carrier that is listed for several codes is given once if it has none.
            if code_m is None and (cycles is None or carrier in carriers):
                continue
            if (
                cycles
                and carrier is not None
                and (digit := fields[carrier + 14 : carrier + 15]) not in " 0"
            ):
                flags = int(digit)
            if (cn0_dbhz := get(strength)) and not 10 <= cn0_dbhz <= 65:
                cn0_dbhz = None  # RINEX 2 allows a maker's own units
            lost, half = flags & 1 != 0, flags & 2 != 0
            signals.append(
                _new(
                    Signal, (name, frequency_hz, code_m, cycles, get(doppler), cn0_dbhz, lost, half)
                )
            )
            carriers.add(carrier)
        if not signals or signals[0].name[0] != FIRST_BANDS[system]:
            return None
        return Observation(satellite, tuple(signals))
