"""Hands out the contents of navigation and SP3 files as their time comes, a file or two at once."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

from gpsdod.formats.compressed import Warn, first_line
from gpsdod.formats.rinex.navigation import read_navigation
from gpsdod.formats.sp3 import is_sp3, read_sp3
from gpsdod.model.messages import Ephemeris, Navigation, PreciseSample
from gpsdod.model.signals import SYSTEM_NAMES, SYSTEMS
from gpsdod.model.timescale import DAY_S

_AHEAD_S = 3 * 3600  # enough for an ephemeris's fit interval, and for interpolation
_MOST_KEPT = 10_000  # messages, a day's worth: files beyond these are read again when due


class OrbitFiles:
    def __init__(self, paths: Sequence[Path], warn: Warn, systems: str = SYSTEMS) -> None:
        self._systems = systems
        self._kept: dict[Path, list[Navigation]] = {}
        self._unread: list[tuple[int, Path]] = []
        self.span_s: tuple[int, int] | None = None
        for path in paths:
            messages = self._read(path, warn)
            times = [t for message in messages if (t := _time_s(message)) is not None]
            if not times:
                names = " or ".join(SYSTEM_NAMES[system] for system in systems)
                warn(f"{path}: there are no {names} orbits in it")
                continue
            if len(messages) + sum(map(len, self._kept.values())) < _MOST_KEPT:
                self._kept[path] = messages
            self._unread.append((min(times), path))
            times.extend(self.span_s or ())
            self.span_s = (min(times), max(times))
        self._unread.sort(reverse=True)
        self._waiting: list[tuple[int, int, Navigation]] = []
        self._order = count()
        self._kinds: set[tuple[type, str]] = set()

    def until(self, gps_s: int) -> Iterator[Navigation]:
        """What an epoch at `gps_s` needs, and has not been given yet."""
        while True:
            while self._waiting and self._waiting[0][0] <= gps_s:
                yield heapq.heappop(self._waiting)[2]
            if not self._unread or self._unread[-1][0] - _AHEAD_S > gps_s:
                return
            self._load(self._unread.pop()[1])

    def _load(self, path: Path) -> None:
        messages = self._kept.pop(path, None) or self._read(path, lambda _: None)
        times = sorted(t for message in messages if (t := _time_s(message)) is not None)
        for message in messages:
            if (time_s := _time_s(message)) is not None:
                due_s = time_s - _AHEAD_S
            elif (kind := (type(message), getattr(message, "system", ""))) in self._kinds:
                due_s = times[len(times) // 2] // DAY_S * DAY_S  # a header is for the file's day
            else:
                due_s = 0
                self._kinds.add(kind)
            heapq.heappush(self._waiting, (due_s, next(self._order), message))

    def _read(self, path: Path, warn: Warn) -> list[Navigation]:
        if is_sp3(first_line(path)):
            return [s for s in read_sp3(path, warn) if s.satellite[0] in self._systems]
        return list(read_navigation(path, warn, self._systems))


def _time_s(message: Navigation) -> int | None:
    if isinstance(message, Ephemeris):
        return message.toe_s
    return message.gps_s if isinstance(message, PreciseSample) else None
