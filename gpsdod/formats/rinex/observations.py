"""Reads an observation file one epoch at a time. A damaged record is skipped with a warning."""

import math
import re
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import chain, pairwise
from pathlib import Path

from gpsdod.errors import InputError
from gpsdod.formats.compressed import Warn, read_lines, unpacked_lines
from gpsdod.formats.rinex.common import Damage, Numbered, parse_time, read_header
from gpsdod.formats.rinex.observation_header import FIELD, Columns, ObservationHeader
from gpsdod.model.messages import Observation, Observations, Signal
from gpsdod.model.timescale import leap_seconds_at_utc

_EPOCH_2 = re.compile(r"(?:(?: [ \d]\d){5}[ \d]{3}\.[ \d]{7}| {26})  [0-6][ \d]{2}\d").match
_CYCLE_SLIPS = 6
_POWER_FAILURE = 1
_EARLY_END_S = 60

Record = tuple[int, str, str]  # the line number, the satellite and its fields


def read_observation_header(path: Path) -> ObservationHeader:
    with closing(unpacked_lines(path, lambda _: None)) as lines:
        # Compact RINEX leaves the header as it is, behind two lines of its own.
        numbered = ((n, line) for n, line in enumerate(lines, 1) if "CRINEX " not in line[60:])
        return ObservationHeader(read_header(numbered, path), path)


def read_observations(
    path: Path, warn: Warn, l1_only: bool = False
) -> Generator[Observations, None, None]:
    with closing(read_lines(path, warn)) as lines:
        numbered = enumerate(lines, 1)
        header = ObservationHeader(read_header(numbered, path), path)
        if header.clock_removed:
            warn(f"{path}: the receiver's clock offset was already removed from these observations")
        yield from _Reader(header, path, warn, l1_only).epochs(numbered)


class _Reader:
    def __init__(self, header: ObservationHeader, path: Path, warn: Warn, l1_only: bool) -> None:
        self._header, self._path, self._l1_only = header, path, l1_only
        self._damage = Damage(path, warn)
        self._carriers: dict[tuple[str, bool], int | None] = {}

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
            return None
        gps_s, fraction_s = parse_time(head[1 : at - 1])
        if self._header.time_system in ("GLO", "UTC"):
            gps_s += leap_seconds_at_utc(gps_s)
        elif self._header.time_system == "BDT":
            gps_s += 14
        if modern:
            records = self._records_3(number, count, body)
        else:
            records = self._records_2(number, count, head, body)
        satellites = {}
        for place, name, fields in records:
            try:
                if observation := self._observation(f"G{int(name[1:]):02}", fields):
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
        return [(n, s[:3], s[3:].rstrip()) for n, s in enumerate(body, number + 1) if s[0] == "G"]

    def _records_2(self, number: int, count: int, head: str, body: list[str]) -> list[Record]:
        extra = max(count - 1, 0) // 12
        height = -(-len(self._header.types) // 5)
        end = extra + count * height
        if len(body) < end:
            raise ValueError
        if any(line.strip(" \n\x1a") for line in body[end:]):
            self._damage.at(number + end + 1, "expected the start of an epoch")
        names = "".join(line[32:68].ljust(36) for line in [head, *body[:extra]])
        records = []
        for index in range(count):
            name, top = names[3 * index : 3 * index + 3], extra + index * height
            if name[0] in "G ":
                rows = (row.rstrip().ljust(5 * FIELD) for row in body[top : top + height])
                records.append((number + top + 1, name, "".join(rows).rstrip()))
        return records

    def _observation(self, satellite: str, fields: str) -> Observation | None:
        if 0 < len(fields) % FIELD < 14:  # it ends inside a number
            raise ValueError
        first = self._signal((satellite, True), self._header.first, fields)
        if first is None:
            return None
        if self._l1_only:
            return Observation(satellite, first)
        second = self._signal((satellite, False), self._header.second, fields)
        return Observation(satellite, first, second)

    def _signal(self, key: tuple[str, bool], choices: list[Columns], fields: str) -> Signal | None:
        """The first choice with a code, else the first with a carrier."""
        value = self._value
        for columns in choices:
            if (code_m := value(fields, columns.code)) is not None:
                break
        else:
            tracked = [c for c in choices if value(fields, c.carrier) is not None]
            if not tracked:
                return None
            columns, code_m = tracked[0], None
        frequency_hz, _, at, doppler, strength = columns
        cycles, flags = value(fields, at), 0
        if at is not None and cycles is not None:
            if (digit := fields[at + 14 : at + 15]) not in " 0":
                flags = int(digit)
            if self._carriers.setdefault(key, at) != at:  # another signal has another ambiguity
                self._carriers[key] = at
                flags |= 1
        cn0_dbhz = value(fields, strength)
        if cn0_dbhz is not None and not 10 <= cn0_dbhz <= 65:  # RINEX 2 allows a maker's own units
            cn0_dbhz = None
        doppler_hz = value(fields, doppler)
        return Signal(
            frequency_hz, code_m, cycles, doppler_hz, cn0_dbhz, bool(flags & 1), bool(flags & 2)
        )

    def _value(self, fields: str, at: int | None) -> float | None:
        if at is None or not (text := fields[at : at + 14]) or text.isspace():
            return None
        value = float(text)
        if not -1e10 < value < 1e10:
            raise ValueError
        if self._header.scales:
            value /= self._header.scales.get(at, 1.0)
        return value or None
