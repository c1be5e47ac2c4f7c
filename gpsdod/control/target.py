"""Where the output pulse belongs: a fixed offset from the reference, and a slow one towards UTC."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pydantic import Field

from gpsdod.model import alarms
from gpsdod.model.alarms import Alarm
from gpsdod.model.timescale import DAY_S
from gpsdod.settings import Fraction, Seconds, Section


class TargetSettings(Section):
    """Where the output pulse belongs, against the reference."""

    cable_delay: Seconds = Field(0, ge=0, le=1e-3)
    """The delay from the antenna to the receiver. The output is advanced by as much."""
    pulse_offset: Seconds = Field(0, gt=-1, lt=1)
    """How long after the second the output pulse should come."""
    utc_forecast: Path | None = None
    """A file from `gpsdod utc` for the laboratory whose time the reference carries. The output is
    then steered to UTC rather than to UTC(k). The file is read again when it changes."""
    utc_slew: Fraction = Field(1e-13, gt=0, le=1e-10)
    """The largest frequency offset used to follow that forecast."""
    utc_limit: Seconds = Field(1e-6, gt=0, le=1e-3)
    """A file that forecasts more than this is refused."""
    utc_max_age: Seconds = Field(45 * DAY_S, gt=0)
    """How far beyond its dates a forecast is still followed."""

    @property
    def phase_s(self) -> float:
        """What the meter reads when the output is right, before the offset towards UTC."""
        return self.cable_delay - self.pulse_offset


class Target:
    """It follows a forecast of UTC − UTC(k) too slowly for the loop to notice."""

    def __init__(self, settings: TargetSettings, interval_s: float) -> None:
        self.settings = settings
        self.utc_offset_s = 0.0
        self._interval_s = interval_s
        self._forecast = np.empty((2, 0))
        self.alarms: tuple[Alarm, ...] = ()

    def set_forecast(self, forecast: Sequence[tuple[float, float]]) -> None:
        """Pairs of GPS second and UTC − UTC(k) in seconds, in time order."""
        self._forecast = np.array(forecast, dtype=float).reshape(-1, 2).T

    @property
    def phase_s(self) -> float:
        return self.settings.phase_s + self.utc_offset_s

    def error_s(self, phase_s: float | None, gps_s: int | None) -> float | None:
        """The output's time error, from this epoch's phase against the reference."""
        if self.settings.utc_forecast is not None or self.utc_offset_s or self.alarms:
            self._follow_utc(self.settings, gps_s, phase_s is not None)
        if phase_s is None:
            return None
        error_s = phase_s - self.settings.phase_s - self.utc_offset_s
        return error_s - round(error_s)

    def save(self) -> float:
        return self.utc_offset_s

    def restore(self, saved: float) -> None:
        self.utc_offset_s = float(saved)

    def _follow_utc(self, settings: TargetSettings, gps_s: int | None, measured: bool) -> None:
        """The offset moves only while the output can be seen to follow."""
        times_s, offsets_s = self._forecast
        if settings.utc_forecast is None:
            wanted_s, self.alarms = 0.0, ()
        elif gps_s is None:
            return
        elif len(times_s) and float(np.abs(times_s - gps_s).min()) <= settings.utc_max_age:
            wanted_s, self.alarms = float(np.interp(gps_s, times_s, offsets_s)), ()
        else:
            wanted_s, self.alarms = 0.0, (alarms.UTC_FORECAST_UNUSABLE,)
        if measured:
            most_s = settings.utc_slew * self._interval_s
            self.utc_offset_s += min(max(wanted_s - self.utc_offset_s, -most_s), most_s)
