"""The output that writes the daily files. The loop only fills a queue; a thread does the rest."""

import asyncio
import math
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from gpsdod.formats.cggtts.writing import NO_TIME
from gpsdod.formats.rinex.writing import Marker
from gpsdod.gnss.tracks.tracker import SYSTEMS, Tracker
from gpsdod.model.messages import Ephemeris, Klobuchar, Navigation, Observations
from gpsdod.model.reports import Ecef
from gpsdod.model.timescale import leap_seconds_at_gps
from gpsdod.service.cggtts_station import configured_station
from gpsdod.service.config.sections import Settings
from gpsdod.service.outputs.daily.cggtts_files import write_tracks
from gpsdod.service.outputs.daily.folder import Folder
from gpsdod.service.outputs.daily.referral import Referral
from gpsdod.service.outputs.daily.rinex_files import RinexFiles
from gpsdod.service.snapshot import Snapshot

_BATCH_S = 60  # between writes
_MOST_WAITING = 600  # seconds, while the disk hangs
_MOVED_M = 0.3  # a nanosecond; a finer position waits for the next start


class _Second(NamedTuple):
    epoch: Observations
    leap_seconds: int
    antenna_m: Ecef
    broken: bool  # the output's phase was stepped since the last one


class DailyFiles:
    def __init__(self, settings: Callable[[], Settings], state_directory: Path) -> None:
        self._settings, now = settings, settings()
        assert now.daily_files is not None
        self._own, self._index = now.daily_files, now.own_solutions[0]
        source = now.all_sources[self._index]
        self._referral = Referral(source.meter is not None)
        self._comment = "" if source.meter and source.meter.sees_output else NO_TIME
        self._folder = Folder(self._own.directory or state_directory / "daily", self._own.max_size)
        self._tracker = Tracker(SYSTEMS, source.gnss.elevation_mask)
        self._rinex = RinexFiles(self._folder, self._own.code)
        self._l1_only = source.gnss.l1_only
        self._antenna_m: Ecef | None = None
        self._pulse_steps, self._broken = 0, False
        self._seconds: deque[_Second] = deque(maxlen=_MOST_WAITING)
        self._navigation: deque[Navigation] = deque(maxlen=_MOST_WAITING)
        self._writing: asyncio.Future[None] | None = None
        self._problem: Exception | None = None

    async def start(self) -> None:
        await asyncio.to_thread(self._folder.prepare)

    def publish(self, snapshot: Snapshot) -> None:
        status = snapshot.status
        source = status.sources[self._index]
        reception, solution = source.reception, source.solution
        self._navigation += (
            m for m in reception.navigation if isinstance(m, Ephemeris | Klobuchar)
        )
        self._broken |= status.pulse_steps != self._pulse_steps or not reception.continuous
        self._pulse_steps = status.pulse_steps
        epoch = self._referral.refer(source)
        if epoch and solution and solution.position_m and solution.survey_fom_m is None:
            if not self._antenna_m or math.dist(self._antenna_m, solution.position_m) > _MOVED_M:
                self._antenna_m = solution.position_m
            leap_seconds = status.leap_seconds or leap_seconds_at_gps(epoch.gps_s)
            self._seconds.append(_Second(epoch, leap_seconds, self._antenna_m, self._broken))
            self._broken = False
        waiting = len(self._seconds) + len(self._navigation)
        if waiting >= _BATCH_S and (self._writing is None or self._writing.done()):
            self._writing = asyncio.get_running_loop().run_in_executor(None, self._write)
        if self._problem:
            raise self._problem.with_traceback(None)

    async def close(self) -> None:
        if self._writing:
            await self._writing
        await asyncio.to_thread(self._write)

    def _write(self) -> None:
        """What the disk refuses is lost, and the next batch is tried afresh."""
        while self._navigation:
            self._tracker.add_navigation(self._navigation.popleft())
        seconds = [self._seconds.popleft() for _ in range(len(self._seconds))]
        problem = None
        for step, wanted in ((self._track, self._own.cggtts), (self._observe, self._own.rinex)):
            try:
                if wanted and seconds:
                    self._folder.prepare()
                    step(seconds, self._settings())
            except Exception as error:
                problem = error
        self._problem = problem

    def _track(self, seconds: list[_Second], settings: Settings) -> None:
        ended = []
        for epoch, leap_seconds, antenna_m, broken in seconds:
            if broken:
                self._tracker.discard()
            ended.append((antenna_m, self._tracker.add(epoch, leap_seconds, antenna_m)))
        # A single frequency needs the broadcast ionosphere, and two must not be switched off.
        usable = {1: self._tracker.klobuchar is not None, 2: not self._l1_only}
        station = configured_station(settings, self._comment)
        for antenna_m, tracks in ended:
            tracks = [track for track in tracks if usable[len(track.signals)]]
            write_tracks(self._folder, self._own.code, station, antenna_m, tracks)

    def _observe(self, seconds: list[_Second], settings: Settings) -> None:
        station = configured_station(settings)
        marker = Marker(
            settings.station.known_as,
            station.laboratory,
            station.receiver,
            settings.station.antenna or "UNKNOWN",
            seconds[-1].antenna_m,
            tuple(filter(None, ("REFERRED TO THE OUTPUT; NO DELAY IS TAKEN OUT", self._comment))),
        )
        for second in seconds:
            self._rinex.add(second.epoch, marker)
        self._rinex.flush()
