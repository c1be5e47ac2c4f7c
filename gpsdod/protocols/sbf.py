"""Septentrio's SBF: `$@`, a CRC, the block's number, its length and its time. Little-endian.

Offsets count from the `$`. A later revision of a block only adds to its end.
"""

import re
import struct
from binascii import crc_hqx
from collections.abc import Sequence
from enum import IntEnum

from gpsdod.model.reports import Report
from gpsdod.model.timescale import WEEK_S
from gpsdod.protocols.fields import satellite_name
from gpsdod.protocols.stream import INCOMPLETE, NOT_A_FRAME

NO_VALUE = -2e10
_HEADER, _SHORTEST, _LONGEST = 8, 16, 16_384
_NO_WEEK = 65_535
_NUMBERING = (
    (1, 32, "G", 0),
    (38, 61, "R", 37),
    (63, 68, "R", 38),
    (71, 106, "E", 70),
    (120, 140, "S", 100),
    (141, 180, "C", 140),
    (181, 187, "J", 180),
    (191, 197, "I", 190),
    (198, 215, "S", 157),
    (223, 245, "C", 182),
)
_REPLY = re.compile(rb"\$R[:;?!][ -~\r\n]{0,4096}?\n([A-Z]{2,4}\d{1,2})>")
_UNFINISHED_REPLY = re.compile(rb"\$R(?:[:;?!][ -~\r\n]{0,4096})?\Z")


class Block(IntEnum):
    """By the names that the receiver's commands take."""

    GALNav = 4002
    PVTGeodetic = 4007
    ChannelStatus = 4013
    ReceiverStatus = 4014
    GPSRawCA = 4017
    GPSRawL2C = 4018
    GPSRawL5 = 4019
    GEORawL1 = 4020
    GALRawFNAV = 4022
    GALRawINAV = 4023
    GALRawCNAV = 4024
    MeasEpoch = 4027
    GALUtc = 4031
    BDSRaw = 4047
    BDSNav = 4081
    RFStatus = 4092
    GPSNav = 5891
    GPSIon = 5893
    GPSUtc = 5894
    ReceiverSetup = 5902
    xPPSOffset = 5911
    ReceiverTime = 5914


_NAMES = {block.value: block.name for block in Block}


def measure(buffer: bytes, start: int) -> int:
    if len(buffer) - start < _HEADER:
        return INCOMPLETE
    crc, length = struct.unpack_from("<H2xH", buffer, start + 2)
    if length % 4 or not _SHORTEST <= length <= _LONGEST:
        return NOT_A_FRAME
    if len(buffer) - start < length:
        return INCOMPLETE
    return length if crc_hqx(buffer[start + 4 : start + length], 0) == crc else NOT_A_FRAME


def number_of(frame: bytes) -> int:
    return int.from_bytes(frame[4:6], "little") & 0x1FFF


def name_of(frame: bytes) -> str:
    number = number_of(frame)
    return _NAMES.get(number, str(number))


def time_ms(frame: bytes) -> int | None:
    """GPS time, once the receiver knows it."""
    tow_ms, week = struct.unpack_from("<IH", frame, _HEADER)
    known = tow_ms < WEEK_S * 1000 and week != _NO_WEEK
    return week * WEEK_S * 1000 + tow_ms if known else None


def satellite_of(number: int) -> str | None:
    return satellite_name(number, _NUMBERING)


class ReplyFraming:
    """The answer to a command, up to the prompt that names the receiver's port."""

    protocol = "sbf"
    sync = b"$R"

    def measure(self, buffer: bytes, start: int) -> int:
        if match := _REPLY.match(buffer, start):
            return len(match[0])
        return INCOMPLETE if _UNFINISHED_REPLY.match(buffer, start) else NOT_A_FRAME

    def name(self, frame: bytes) -> str:
        return "reply"

    def decode(self, frame: bytes) -> Sequence[Report]:
        return ()
