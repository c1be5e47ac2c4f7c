"""Readiness, status text and the watchdog, by systemd's own datagram protocol (sd_notify(3)).

The watchdog is fed from `publish`, so it starves if the control loop stops, and only then.
"""

import os
import socket
import time
from contextlib import suppress

from gpsdod.service.snapshot import Snapshot

_STATUS_S = 10.0


class Notifier:
    def __init__(self, address: str) -> None:
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._watchdog_s = _watchdog_s()
        self._ready = False
        self._situation: object = None
        self._sent_s = 0.0

    async def start(self) -> None:
        pass

    def publish(self, snapshot: Snapshot) -> None:
        situation = (snapshot.status.mode, [alarm.name for alarm in snapshot.status.alarms])
        pause_s = min(_STATUS_S, (self._watchdog_s or _STATUS_S) / 4)
        if situation == self._situation and time.monotonic() - self._sent_s < pause_s:
            return
        lines = [] if self._ready else ["READY=1"]
        lines.append(f"STATUS={status_text(snapshot)}")
        if self._watchdog_s is not None:
            lines.append("WATCHDOG=1")
        with suppress(BlockingIOError):  # then it is sent again next second
            self._socket.sendto("\n".join(lines).encode(), self._address)
            self._ready, self._situation, self._sent_s = True, situation, time.monotonic()

    async def close(self) -> None:
        with self._socket, suppress(OSError):
            self._socket.sendto(b"STOPPING=1", self._address)


def status_text(snapshot: Snapshot) -> str:
    parts = [snapshot.status.mode.value, f"error bound {snapshot.status.bound_s * 1e9:.0f} ns"]
    if snapshot.status.receiver.satellites is not None:
        parts.append(f"{snapshot.status.receiver.satellites} satellites")
    return ", ".join([*parts, *(f"alarm {alarm.name}" for alarm in snapshot.status.alarms)])


def _watchdog_s() -> float | None:
    microseconds, ours = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if microseconds.isdecimal() and os.environ.get("WATCHDOG_PID", ours) == ours:
        return int(microseconds) / 1e6
    return None
