"""Pairs the system clock's time of a pulse with its true time.

The meter's reading says which second it is, but reaches the host milliseconds late. A PPS device
says when the second began, but not which it is. Once numbered, its pulses are counted on the
steady clock, so that a holdover or a step of the system clock cannot renumber them.
"""

import asyncio
from typing import NamedTuple

from gpsdod.devices.contracts import Host
from gpsdod.devices.pps import NS, PpsDevice
from gpsdod.epoch import Mode
from gpsdod.service.snapshot import Snapshot
from gpsdod.service.time_service.settings import TimeServiceSettings
from gpsdod.timescale import DAY_S, GPS_EPOCH_UNIX_S, to_utc

_LEAP_SILENCE_S = 3
_NUMBERING_DOUBT_S = 0.4
_COUNTING_DOUBT_S = 0.02
_LONGEST_COUNT_S = 600
_OLDEST_PULSE_S = 2.0


class Sample(NamedTuple):
    system_ns: int
    true_ns: int  # UTC, as Unix time
    leap: int  # +1 or -1 on a day that ends in a leap second
    precise: bool


def within_limit(snapshot: Snapshot, limit_s: float) -> bool:
    status = snapshot.status
    return status.bound_s <= limit_s and status.mode is not Mode.FAULT


def leap_today(snapshot: Snapshot) -> int:
    """Receivers announce months ahead, but ntpd and PTP would act on that too soon."""
    notice, gps_s = snapshot.leap, snapshot.gps_s
    if notice is None or gps_s is None:
        return 0
    if notice.gps_s is not None:
        return notice.change if 0 <= notice.gps_s - gps_s < DAY_S else 0
    today = to_utc(gps_s, snapshot.leap_seconds)
    return notice.change if (today.month, today.day) in ((6, 30), (12, 31)) else 0


class Sampler:
    def __init__(self, settings: TimeServiceSettings, host: Host) -> None:
        self._settings = settings
        self._host = host
        self._pps: PpsDevice | None = None
        self._numbered: tuple[float, int] | None = None  # a pulse's steady time, and GPS second
        self._leap_gps_s: int | None = None

    def sample(self, snapshot: Snapshot) -> Sample | None:
        settings = self._settings
        pulse = self._pps_pulse(snapshot) if settings.pps_device else _meter_pulse(snapshot)
        if pulse is None or snapshot.gps_s is None or snapshot.leap_seconds is None:
            return None
        system_ns, gps_s = pulse
        unix_s = gps_s + GPS_EPOCH_UNIX_S - snapshot.leap_seconds
        leap = leap_today(snapshot)
        if leap and DAY_S - unix_s % DAY_S < DAY_S - _LEAP_SILENCE_S:
            self._leap_gps_s = gps_s + DAY_S - unix_s % DAY_S
        # Unix time has no name for a leap second, and the system clock may repeat one near it.
        leaping = self._leap_gps_s is not None and abs(gps_s - self._leap_gps_s) <= _LEAP_SILENCE_S
        if leaping or not within_limit(snapshot, settings.limit):
            return None
        delay_s = settings.pps_offset if settings.pps_device else settings.latency
        return Sample(system_ns, unix_s * NS + round(delay_s * NS), leap, bool(settings.pps_device))

    def _pps_pulse(self, snapshot: Snapshot) -> tuple[int, int] | None:
        try:
            self._pps = self._pps or PpsDevice(self._host, str(self._settings.pps_device))
            stamp_ns = self._pps.fetch_ns()
        except OSError:
            self.close()
            raise
        if stamp_ns is None:
            return None
        age_s = (self._host.wall_ns() - stamp_ns) / NS
        if not 0 <= age_s < _OLDEST_PULSE_S:
            return None
        steady_s = asyncio.get_running_loop().time() - age_s
        gps_s = self._number(snapshot, stamp_ns, steady_s)
        if gps_s is None:
            return None
        self._numbered = (steady_s, gps_s)
        return stamp_ns, gps_s

    def _number(self, snapshot: Snapshot, stamp_ns: int, steady_s: float) -> int | None:
        if (read := _meter_pulse(snapshot)) is not None:
            read_ns, gps_s = read
            since_s = (stamp_ns - read_ns) / NS + self._settings.latency - self._settings.pps_offset
            doubt_s = _NUMBERING_DOUBT_S
        elif self._numbered is not None and steady_s - self._numbered[0] < _LONGEST_COUNT_S:
            since_s, gps_s = steady_s - self._numbered[0], self._numbered[1]
            doubt_s = _COUNTING_DOUBT_S
        else:
            return None
        gps_s += round(since_s)
        agrees = snapshot.gps_s is not None and abs(gps_s - snapshot.gps_s) <= 1
        return gps_s if agrees and abs(since_s - round(since_s)) < doubt_s else None

    def close(self) -> None:
        if self._pps is not None:
            self._pps.close()
        self._pps = None


def _meter_pulse(snapshot: Snapshot) -> tuple[int, int] | None:
    """Only a reading that the loop believes: a coasting receiver's pulse may be anywhere."""
    believed = snapshot.status.measured_s is not None and snapshot.status.mode is not Mode.HOLDOVER
    if snapshot.pulse_wall_ns is None or snapshot.gps_s is None or not believed:
        return None
    return snapshot.pulse_wall_ns, snapshot.gps_s
