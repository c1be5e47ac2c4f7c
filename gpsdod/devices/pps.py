"""A Linux PPS device, which stamps pulses with the system clock. Source: linux/pps.h."""

import platform
import struct

from gpsdod.devices.contracts import Host

NS = 10**9

# The size in the request is that of a pointer, not of the structure.
_FETCH = 0xC00070A4 | struct.calcsize("P") << 16
_FETCH_SIZE = 60 if platform.machine() in ("i386", "i586", "i686") else 64
_ASSERT = struct.Struct("=I4xqi")


class PpsDevice:
    def __init__(self, host: Host, path: str) -> None:
        self._device = host.open_device(path)
        self._sequence: int | None = None

    def fetch_ns(self) -> int | None:
        """The Unix time of the latest pulse, if one came since the last call. Never waits."""
        reply = self._device.ioctl(_FETCH, bytes(_FETCH_SIZE))
        sequence, whole_s, fraction_ns = _ASSERT.unpack_from(reply)
        before, self._sequence = self._sequence, sequence
        return None if before in (None, sequence) else int(whole_s * NS + fraction_ns)

    def close(self) -> None:
        self._device.close()
