"""The 250-bit SBAS message: preamble, type, 212 bits of data, and a CRC-24Q."""

from gpsdod.gnss.bits import Bits

MESSAGE_BITS = 250
PREAMBLES = (0x53, 0x9A, 0xC6)
_POLYNOMIAL = 0x1864CFB


def _crc_of_byte(byte: int) -> int:
    crc = byte << 16
    for _ in range(8):
        crc = crc << 1 ^ (_POLYNOMIAL if crc & 0x800000 else 0)
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc24q(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = (crc << 8 & 0xFFFFFF) ^ _CRC_TABLE[crc >> 16 ^ byte]
    return crc


def is_intact(bits: int) -> bool:
    """All zeros would pass the CRC, so the preamble counts too."""
    return bits >> MESSAGE_BITS - 8 in PREAMBLES and crc24q(bits.to_bytes(32)) == 0


def message_type(message: Bits) -> int:
    return message.unsigned(8, 6)
