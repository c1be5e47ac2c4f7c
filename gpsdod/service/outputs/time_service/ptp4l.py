"""Tells ptp4l how good its clock is, with the management message GRANDMASTER_SETTINGS_NP.

Sources: IEEE 1588's management message, as in linuxptp's msg.h and tlv.h.
"""

import math
import socket
import struct
from collections.abc import Sequence
from contextlib import suppress

from gpsdod.errors import DeviceError
from gpsdod.model.status import Status
from gpsdod.service.outputs.time_service.clock_quality import LOCKED, ClockQuality, clock_quality
from gpsdod.service.outputs.time_service.samples import leap_today
from gpsdod.service.outputs.time_service.settings import Ptp4lSettings
from gpsdod.service.snapshot import Announcement, Snapshot

_GNSS, _OSCILLATOR = 0x20, 0xA0
_LEAP_FLAGS = {0: 0, 1: 0x01, -1: 0x02}
_UTC_OFFSET_VALID, _PTP_TIMESCALE, _TIME_TRACEABLE, _FREQUENCY_TRACEABLE = 0x04, 0x08, 0x10, 0x20
_TAI_MINUS_GPS_S = 19

_HEADER = struct.Struct(">BBHB25xHBB")
_EVERY_PORT = b"\xff" * 10
_SET = b"\x00\x00\x01\x00"
_TLV = struct.pack(">HHH", 1, 10, 0xC001)
_SETTINGS = struct.Struct(">BBHhBB")
_TLV_AT = _HEADER.size + len(_EVERY_PORT + _SET)
_REFRESH_S = 10.0  # ptp4l forgets when it restarts


class Ptp4lOutput:
    """One instance that fails does not keep the news from the others."""

    def __init__(self, instances: Sequence[Ptp4lSettings]) -> None:
        self._instances = [_Instance(settings) for settings in instances]

    @property
    def announcements(self) -> tuple[Announcement, ...]:
        return tuple(instance.announcement for instance in self._instances)

    async def start(self) -> None:
        for instance in self._instances:
            instance.open()

    def publish(self, snapshot: Snapshot) -> None:
        failures = []
        for instance in self._instances:
            try:
                instance.tell(snapshot.status)
            except DeviceError as error:
                failures.append(str(error))
        if failures:
            raise DeviceError("; ".join(failures))

    async def close(self) -> None:
        for instance in self._instances:
            instance.close()


class _Instance:
    def __init__(self, settings: Ptp4lSettings) -> None:
        self._settings = settings
        self._socket: socket.socket | None = None
        self._utc_offset_s = 37
        self._confirmed = b""
        self._sent = b""
        self._sent_s = -math.inf
        self.announcement = Announcement(settings.socket)

    def open(self) -> None:
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._socket.bind("")  # any name, so that ptp4l can answer

    def tell(self, status: Status) -> None:
        wanted, answered = self._describe(status), self._answered()
        path = self._settings.socket
        if not answered:
            self.announcement = Announcement(path)
        if wanted != self._confirmed or status.t_s - self._sent_s >= _REFRESH_S:
            self._sent_s = status.t_s
            self._send(wanted)
        if not answered:
            raise DeviceError(
                f"ptp4l at {path} did not take the clock class: check time_service.ptp4l"
            )

    def _describe(self, status: Status) -> bytes:
        flags = _LEAP_FLAGS[leap_today(status)]
        if status.leap_seconds is not None:
            self._utc_offset_s = status.leap_seconds + _TAI_MINUS_GPS_S
            flags |= _UTC_OFFSET_VALID
        return self._pack(clock_quality(status, self._settings), flags)

    def _pack(self, quality: ClockQuality, flags: int) -> bytes:
        clock_class, time, frequency, accuracy, variance = quality
        flags |= _PTP_TIMESCALE | time * _TIME_TRACEABLE | frequency * _FREQUENCY_TRACEABLE
        source = _GNSS if clock_class == LOCKED else _OSCILLATOR
        return _SETTINGS.pack(clock_class, accuracy, variance, self._utc_offset_s, flags, source)

    def _answered(self) -> bool:
        """Whether ptp4l has echoed what was last sent."""
        with suppress(BlockingIOError):
            while self._socket is not None:
                if self._socket.recv(256)[_TLV_AT:].startswith(_TLV + self._sent):
                    self._confirmed = self._sent
                    clock_class, *_, flags, _ = _SETTINGS.unpack(self._sent)
                    traceable = bool(flags & _TIME_TRACEABLE), bool(flags & _FREQUENCY_TRACEABLE)
                    self.announcement = Announcement(self._settings.socket, clock_class, *traceable)
        return self._confirmed == self._sent

    def _send(self, quality: bytes) -> None:
        settings, body = self._settings, _EVERY_PORT + _SET + _TLV + quality
        kind, size = settings.transport_specific << 4 | 0x0D, _HEADER.size + len(body)
        header = _HEADER.pack(kind, 2, size, settings.domain, 0, 4, 0x7F)
        self._sent, self._confirmed = quality, b""
        try:
            if self._socket is not None:
                self._socket.sendto(header + body, settings.socket)
        except OSError as error:
            cause = error.strerror
            raise DeviceError(f"cannot send to ptp4l at {settings.socket}: {cause}") from None

    def close(self) -> None:
        with suppress(DeviceError):
            self._send(self._pack(ClockQuality(), 0))
        if self._socket is not None:
            self._socket.close()
