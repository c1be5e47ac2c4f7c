"""Keeps the engine supplied with the forecast of UTC in the file `target.utc_forecast`."""

import asyncio
from collections.abc import Callable
from pathlib import Path

from gpsdod.control.target import TargetSettings
from gpsdod.devices.contracts import Host
from gpsdod.errors import InputError
from gpsdod.model.events import UtcForecast
from gpsdod.model.timescale import DAY_S
from gpsdod.service.events import EventLog
from gpsdod.service.snapshot import Snapshot

_GPS_EPOCH_MJD = 44_244
_READ_EVERY_S = 60.0


class UtcForecastReader:
    """A file that is missing or refused raises an alarm, and the last good one stays in force."""

    def __init__(
        self,
        target: Callable[[], TargetSettings],
        host: Host,
        tell: Callable[[UtcForecast], object],
        events: EventLog,
    ) -> None:
        """`target` gives the section as last reloaded."""
        self._target, self._host, self._tell, self._events = target, host, tell, events
        self._forecast: list[tuple[float, float]] = []
        self._due_s = -float("inf")
        self._task: asyncio.Task[None] | None = None
        self._error: InputError | None = None

    async def start(self) -> None:
        if (path := self._target().utc_forecast) is not None:
            await self._read(path)

    def publish(self, snapshot: Snapshot) -> None:
        if (path := self._target().utc_forecast) is None:
            self._error = None
        elif snapshot.status.t_s >= self._due_s and (self._task is None or self._task.done()):
            self._due_s = snapshot.status.t_s + _READ_EVERY_S
            self._task = asyncio.create_task(self._read(path))
        if self._error is not None:
            raise self._error.with_traceback(None)

    async def _read(self, path: Path) -> None:
        from gpsdod.formats.utc_forecast import parse_forecast

        try:
            text = await self._host.read_text(str(path))
            forecast = parse_forecast(text, str(path), self._target().utc_limit)
        except InputError as error:
            self._error = error
            return
        except OSError as error:
            self._error = InputError(f"{path}: cannot be read: {error.strerror or error}")
            return
        self._error = None
        if forecast != self._forecast:
            self._forecast = forecast
            # Leap seconds are left out: the forecast moves by nanoseconds a day.
            points = [((mjd - _GPS_EPOCH_MJD) * DAY_S, offset_s) for mjd, offset_s in forecast]
            self._tell(UtcForecast(points))
            mjd, offset_s = forecast[-1]
            message = f"UTC - UTC(k) is forecast to be {1e9 * offset_s:+.1f} ns at MJD {mjd:g}."
            self._events.say("utc_forecast", message)

    async def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
