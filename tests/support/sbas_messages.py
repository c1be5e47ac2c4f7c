"""SBAS messages and symbols, built from the standard's layouts."""

import numpy as np

from gpsdod.gnss.bits import Bits
from gpsdod.gnss.sbas.frame import PREAMBLES, crc24q
from gpsdod.model.messages import SbasMessage
from gpsdod.model.timescale import WEEK_S


def message(kind, gps_s, fields=(), prn=120):
    """`fields` are (start, width, value)."""
    bits = Bits(0, 226).put(0, 8, PREAMBLES[(gps_s - 1) % 3]).put(8, 6, kind)
    for field in fields:
        bits = bits.put(*field)
    return SbasMessage(prn, gps_s, bits.value << 24 | crc24q(bits.value.to_bytes(29)))


def symbols(messages, noise=0.0, seed=0):
    """The convolutional code of the messages as ±1, plus Gaussian noise."""
    bits = [int(digit) for sent in messages for digit in f"{sent.bits:0250b}"]
    taps = ([1, 1, 1, 1, 0, 0, 1], [1, 0, 1, 1, 0, 1, 1])
    coded = np.column_stack([np.convolve(bits, tap)[: len(bits)] % 2 for tap in taps]).ravel()
    return 2.0 * coded - 1 + noise * np.random.default_rng(seed).standard_normal(len(coded))


def symbol_lines(messages, noise=0.3, seed=0):
    """A line for each message, tagged with its own time."""
    rows = symbols(messages, noise, seed).reshape(len(messages), -1)
    for sent, row in zip(messages, rows, strict=True):
        week, second = divmod(sent.gps_s, WEEK_S)
        yield f"{week} {second} {sent.prn} " + " ".join(f"{-value:.2f}" for value in row)
