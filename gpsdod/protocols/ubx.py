"""u-blox UBX frames: B5 62, class, id, a little-endian length, the payload and a Fletcher sum."""

import struct
from enum import IntEnum
from itertools import accumulate

from gpsdod.protocols.stream import INCOMPLETE, NOT_A_FRAME

SYNC = b"\xb5\x62"
_LONGEST_PAYLOAD = 8176  # RXM-RAWX with 255 signals


class Ubx(IntEnum):
    """A message's class, then its id."""

    NAV_POSECEF = 0x0101
    NAV_POSLLH = 0x0102
    NAV_STATUS = 0x0103
    NAV_DOP = 0x0104
    NAV_SOL = 0x0106
    NAV_PVT = 0x0107
    NAV_VELECEF = 0x0111
    NAV_TIMEGPS = 0x0120
    NAV_TIMEUTC = 0x0121
    NAV_CLOCK = 0x0122
    NAV_TIMELS = 0x0126
    NAV_SVINFO = 0x0130
    NAV_SBAS = 0x0132
    NAV_SAT = 0x0135
    NAV_SVIN = 0x013B
    NAV_SIG = 0x0143
    NAV_EOE = 0x0161
    RXM_RAW = 0x0210
    RXM_SFRB = 0x0211
    RXM_SFRBX = 0x0213
    RXM_RAWX = 0x0215
    ACK_NAK = 0x0500
    ACK_ACK = 0x0501
    CFG_PRT = 0x0600
    CFG_MSG = 0x0601
    CFG_RATE = 0x0608
    CFG_NAV5 = 0x0624
    CFG_TP5 = 0x0631
    CFG_ITFM = 0x0639
    CFG_TMODE2 = 0x063D
    CFG_TMODE3 = 0x0671
    CFG_VALSET = 0x068A
    CFG_VALGET = 0x068B
    MON_VER = 0x0A04
    MON_HW = 0x0A09
    MON_RF = 0x0A38
    AID_HUI = 0x0B02
    AID_EPH = 0x0B31
    TIM_TP = 0x0D01
    TIM_TM2 = 0x0D03
    TIM_SVIN = 0x0D04
    SEC_SIG = 0x2709


_NAMES = {message.value: message.name.replace("_", "-") for message in Ubx}


def name_of(message: int) -> str:
    return _NAMES.get(message) or f"{message >> 8:02X}-{message & 0xFF:02X}"


def encode(message: int, payload: bytes = b"") -> bytes:
    """With no payload, this polls the message."""
    body = message.to_bytes(2, "big") + struct.pack("<H", len(payload)) + payload
    return SYNC + body + bytes((sum(body) & 0xFF, sum(accumulate(body)) & 0xFF))


def split(frame: bytes) -> tuple[int, bytes]:
    """The message and its payload."""
    return frame[2] << 8 | frame[3], frame[6:-2]


def measure(buffer: bytes, start: int) -> int:
    length = _measure(buffer, start)
    if length == INCOMPLETE:
        # A damaged length would hold back the frames behind it, and deliver them seconds late.
        later = start
        while (later := buffer.find(SYNC, later + 2)) >= 0:
            if _measure(buffer, later) > 0:
                return NOT_A_FRAME
    return length


def _measure(buffer: bytes, start: int) -> int:
    if len(buffer) < start + 8:
        return INCOMPLETE
    size = buffer[start + 4] | buffer[start + 5] << 8
    end = start + 6 + size
    if size > _LONGEST_PAYLOAD:
        return NOT_A_FRAME
    if len(buffer) < end + 2:
        return INCOMPLETE
    body = buffer[start + 2 : end]
    if sum(body) & 0xFF != buffer[end] or sum(accumulate(body)) & 0xFF != buffer[end + 1]:
        return NOT_A_FRAME
    return size + 8
