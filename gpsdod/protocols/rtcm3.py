"""RTCM 3 frames: D3, a 10-bit length, the payload and a CRC-24Q. `ssr` decodes some of them."""

from collections.abc import Sequence

from gpsdod.gnss.sbas.frame import crc24q
from gpsdod.model.reports import Report
from gpsdod.protocols.stream import INCOMPLETE, NOT_A_FRAME, LengthPrefixed

_OVERHEAD = 6


class Rtcm3Framing(LengthPrefixed):
    protocol = "rtcm3"
    sync = b"\xd3"

    def measure(self, buffer: bytes, start: int) -> int:
        if len(buffer) < start + 3:
            return INCOMPLETE
        size = int.from_bytes(buffer[start + 1 : start + 3])
        if size >> 10:
            return NOT_A_FRAME
        if len(buffer) < start + size + _OVERHEAD:
            return INCOMPLETE
        return NOT_A_FRAME if crc24q(buffer[start : start + size + _OVERHEAD]) else size + _OVERHEAD

    def name(self, frame: bytes) -> str:
        return str(int.from_bytes(frame[3:5]) >> 4)

    def decode(self, frame: bytes) -> Sequence[Report]:
        return ()
