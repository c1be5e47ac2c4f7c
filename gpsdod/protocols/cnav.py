"""The group delays of GPS's civil signals, from CNAV on L2C or L5 (IS-GPS-200, 30.3.3.3)."""

from collections.abc import Sequence

from gpsdod.gnss.bits import Bits
from gpsdod.gnss.delays import civil_delays
from gpsdod.gnss.sbas.frame import crc24q
from gpsdod.model.messages import Navigation

MESSAGE_BITS = 300
PREAMBLE = 0x8B
_DELAYS_TYPE = 30
_DELAYS_AT, _WIDTH = 127, 13  # TGD, then the corrections of L1 C/A, L2C, L5 I and L5 Q


def decode(bits: int) -> list[Navigation]:
    message = Bits(bits, MESSAGE_BITS)
    if (message.unsigned(0, 8), message.unsigned(14, 6)) != (PREAMBLE, _DELAYS_TYPE):
        return []
    if not 1 <= (prn := message.unsigned(8, 6)) <= 32 or crc24q(bits.to_bytes(38)):
        return []
    values_s = [message.signed(_DELAYS_AT + _WIDTH * n, _WIDTH) * 2**-35 for n in range(5)]
    return [*civil_delays(f"G{prn:02d}", values_s)]


def encode(prn: int, values_s: Sequence[float]) -> int:
    message = Bits(0, MESSAGE_BITS).put(0, 8, PREAMBLE).put(8, 6, prn).put(14, 6, _DELAYS_TYPE)
    for n, value_s in enumerate(values_s):
        message = message.put(_DELAYS_AT + _WIDTH * n, _WIDTH, round(value_s * 2**35))
    return message.value | crc24q((message.value >> 24).to_bytes(35))
