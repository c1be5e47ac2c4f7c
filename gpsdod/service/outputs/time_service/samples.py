"""Pairs the system clock's time of a pulse with its true time.

The meter's reading says which second it is, but reaches the host milliseconds late. A PPS device
says when the second began, but not which it is. Once numbered, its pulses are counted on the
steady clock, so that a holdover or a step of the system clock cannot renumber them.
"""

import asyncio
import math
from collections.abc import Callable
from typing import NamedTuple

from gpsdod.control.target import TargetSettings
from gpsdod.devices.contracts import Host
from gpsdod.devices.pps import NS, PpsDevice
from gpsdod.errors import DeviceError
from gpsdod.model.status import Status
from gpsdod.model.timescale import DAY_S, GPS_EPOCH_UNIX_S
from gpsdod.service.outputs.time_service.settings import TimeServiceSettings

_LEAP_SILENCE_S = 3
# A meter that waits for the later of two pulses reports up to half a second after the first.
_NUMBERING_LAG_S, _NUMBERING_DOUBT_S = 0.3, 0.45
_MOST_METER_WAIT_S = 1e-3
_COUNTING_DOUBT_S = 0.02
_LONGEST_COUNT_S = 600
_OLDEST_PULSE_S = 2.0


class Sample(NamedTuple):
    system_ns: int
    true_ns: int  # UTC, as Unix time
    leap: int  # +1 or -1 on a day that ends in a leap second
    precise: bool


def leap_today(status: Status) -> int:
    """Receivers announce months ahead, but ntpd and PTP would act on that too soon."""
    notice, gps_s = status.leap, status.gps_s
    if notice is None or notice.gps_s is None or gps_s is None:
        return 0
    return notice.change if 0 <= notice.gps_s - gps_s < DAY_S else 0


class Sampler:
    def __init__(
        self,
        settings: Callable[[], TimeServiceSettings],
        host: Host,
        target: Callable[[], TargetSettings],
        sees_output: bool,
    ) -> None:
        self._target = target
        self._sees_output = sees_output
        pulse = settings().pps_pulse
        self._on_output = pulse == "output" or (sees_output and not pulse)
        self._settings = settings
        self._host = host
        self._pps: PpsDevice | None = None
        self._numbered: tuple[float, int] | None = None  # a pulse's steady time, and GPS second
        self._leap_gps_s: int | None = None

    def sample(self, status: Status) -> Sample | None:
        settings = self._settings()
        top = self._top_by_pps(status) if settings.pps_device else self._top_by_meter(status)
        if top is None or status.gps_s is None or status.leap_seconds is None:
            return None
        system_ns, gps_s = top
        unix_s = gps_s + GPS_EPOCH_UNIX_S - status.leap_seconds
        leap = leap_today(status)
        if leap and DAY_S - unix_s % DAY_S < DAY_S - _LEAP_SILENCE_S:
            self._leap_gps_s = gps_s + DAY_S - unix_s % DAY_S
        # Unix time has no name for a leap second, and the system clock may repeat one near it.
        leaping = self._leap_gps_s is not None and abs(gps_s - self._leap_gps_s) <= _LEAP_SILENCE_S
        if leaping or not status.verdict.time_of_day:
            return None
        # An early pulse's second has not begun yet, and chronyd drops a sample from the future.
        ahead_ns = max(system_ns - self._host.wall_ns(), 0)
        return Sample(system_ns - ahead_ns, unix_s * NS - ahead_ns, leap, bool(settings.pps_device))

    def _output_late_s(self, status: Status) -> float:
        """Where the loop keeps the output pulse, against the nearest second."""
        return math.remainder(self._target().pulse_offset - status.offset_s, 1.0)

    def _top_by_meter(self, status: Status) -> tuple[int, int] | None:
        """The system time at which a second began, and that GPS second."""
        if self._sees_output and self._output_late_s(status) > _MOST_METER_WAIT_S:
            raise DeviceError("the meter may wait for the late output pulse: set pps_device")
        return self._read(status)

    def _read(self, status: Status) -> tuple[int, int] | None:
        read_ns, gps_s = status.pulse_wall_ns, status.gps_s
        if read_ns is None or gps_s is None:
            return None
        return read_ns - round(self._settings().latency * NS), gps_s

    def _top_by_pps(self, status: Status) -> tuple[int, int] | None:
        if self._on_output and not self._sees_output:
            raise DeviceError("this meter leaves the output pulse anywhere: use the receiver's")
        try:
            self._pps = self._pps or PpsDevice(self._host, str(self._settings().pps_device))
            stamp_ns = self._pps.fetch_ns()
        except OSError:
            self.close()
            raise
        # A coasting receiver's pulse may be anywhere.
        believed = self._read(status) and status.sources[0].state.in_use
        if stamp_ns is None or not (self._on_output or believed):
            return None
        age_s = (self._host.wall_ns() - stamp_ns) / NS
        if not 0 <= age_s < _OLDEST_PULSE_S:
            return None
        late_s = self._output_late_s(status) if self._on_output else self._target().cable_delay
        late_s += self._settings().pps_offset
        top_ns = stamp_ns - round(late_s * NS)
        steady_s = asyncio.get_running_loop().time() - age_s - late_s
        gps_s = self._number(status, top_ns, steady_s)
        if gps_s is None:
            return None
        self._numbered = (steady_s, gps_s)
        return top_ns, gps_s

    def _number(self, status: Status, top_ns: int, steady_s: float) -> int | None:
        if (read := self._read(status)) is not None:
            read_ns, gps_s = read
            since_s = (top_ns - read_ns) / NS + _NUMBERING_LAG_S
            doubt_s = _NUMBERING_DOUBT_S
        elif self._numbered is not None and steady_s - self._numbered[0] < _LONGEST_COUNT_S:
            since_s, gps_s = steady_s - self._numbered[0], self._numbered[1]
            doubt_s = _COUNTING_DOUBT_S
        else:
            return None
        gps_s += round(since_s)
        agrees = status.gps_s is not None and abs(gps_s - status.gps_s) <= 1
        return gps_s if agrees and abs(since_s - round(since_s)) < doubt_s else None

    def close(self) -> None:
        if self._pps is not None:
            self._pps.close()
        self._pps = None
