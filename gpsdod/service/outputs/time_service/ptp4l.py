"""Tells ptp4l how good its clock is, with the management message GRANDMASTER_SETTINGS_NP.

Sources: IEEE 1588's management message and clock quality, as in linuxptp's msg.h and tlv.h.
"""

import math
import socket
import struct
from bisect import bisect_left
from contextlib import suppress

from gpsdod.errors import DeviceError
from gpsdod.model.status import Mode, Status
from gpsdod.service.outputs.time_service.samples import leap_today
from gpsdod.service.outputs.time_service.settings import Ptp4lSettings
from gpsdod.service.snapshot import Snapshot

_LOCKED, _HOLDOVER, _FREE_RUNNING = 6, 7, 248
_GNSS, _OSCILLATOR = 0x20, 0xA0
_LEAP_FLAGS = {0: 0, 1: 0x01, -1: 0x02}
_UTC_OFFSET_VALID, _PTP_TIMESCALE, _TRACEABLE = 0x04, 0x08, 0x30
_TAI_MINUS_GPS_S = 19
# clockAccuracy 0x20 is 25 ns, but no bound here covers cable delays: never claim below 100 ns.
_ACCURACIES_S = [factor * 10.0**power for power in range(-7, 0) for factor in (1, 2.5)]
_FINEST_ACCURACY, _UNKNOWN_ACCURACY = 0x21, 0xFE

_HEADER = struct.Struct(">BBHB25xHBB")
_EVERY_PORT = b"\xff" * 10
_SET = b"\x00\x00\x01\x00"
_TLV = struct.pack(">HHH", 1, 10, 0xC001)
_SETTINGS = struct.Struct(">BBHhBB")
_TLV_AT = _HEADER.size + len(_EVERY_PORT + _SET)
_REFRESH_S = 10.0  # ptp4l forgets when it restarts


class Ptp4lOutput:
    def __init__(self, settings: Ptp4lSettings) -> None:
        self._settings = settings
        self._socket: socket.socket | None = None
        self._utc_offset_s = 37
        self._confirmed = b""
        self._sent = b""
        self._sent_s = -math.inf

    async def start(self) -> None:
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._socket.bind("")  # any name, so that ptp4l can answer

    def publish(self, snapshot: Snapshot) -> None:
        wanted, answered = self._describe(snapshot.status), self._answered()
        if wanted != self._confirmed or snapshot.status.t_s - self._sent_s >= _REFRESH_S:
            self._sent_s = snapshot.status.t_s
            self._send(wanted)
        if not answered:
            raise DeviceError("ptp4l did not take the clock class: check time_service.ptp4l")

    def _describe(self, status: Status) -> bytes:
        flags = _PTP_TIMESCALE | _LEAP_FLAGS[leap_today(status)]
        if status.leap_seconds is not None:
            self._utc_offset_s = status.leap_seconds + _TAI_MINUS_GPS_S
            flags |= _UTC_OFFSET_VALID
        if not status.verdict.has_served_time:
            return self._pack(_FREE_RUNNING, _UNKNOWN_ACCURACY, flags)
        if not status.verdict.traceable:
            return self._pack(self._settings.degraded_class, _UNKNOWN_ACCURACY, flags)
        accuracy = _FINEST_ACCURACY + bisect_left(_ACCURACIES_S, status.bound_s)
        clock_class = _LOCKED if status.mode is Mode.LOCKED else _HOLDOVER
        return self._pack(clock_class, accuracy, flags | _TRACEABLE)

    def _pack(self, clock_class: int, accuracy: int, flags: int) -> bytes:
        source = _GNSS if clock_class == _LOCKED else _OSCILLATOR
        return _SETTINGS.pack(clock_class, accuracy, 0xFFFF, self._utc_offset_s, flags, source)

    def _answered(self) -> bool:
        """Whether ptp4l has echoed what was last sent."""
        with suppress(BlockingIOError):
            while self._socket is not None:
                if self._socket.recv(256)[_TLV_AT:].startswith(_TLV + self._sent):
                    self._confirmed = self._sent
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

    async def close(self) -> None:
        with suppress(DeviceError):
            self._send(self._pack(_FREE_RUNNING, _UNKNOWN_ACCURACY, _PTP_TIMESCALE))
        if self._socket is not None:
            self._socket.close()
