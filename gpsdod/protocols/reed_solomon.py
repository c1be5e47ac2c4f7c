"""The outer code of Galileo HAS: RS(255, 32) over GF(256), with erasures only (SIS ICD 1.0, 6).

Down each column of the 255 pages, the bytes are the values of one polynomial of degree below 32,
page p holding its value at α^(255 − p). A message of k pages is pages 1 to k, and pages k + 1 to 32
are zero. Any k others therefore fix the polynomial, and Lagrange's formula gives the rest.
"""

from collections.abc import Mapping, Sequence

import numpy as np

MOST_PAGES = 32
_ORDER = 255
_FIELD_POLYNOMIAL = 0x11D


def _powers() -> list[int]:
    powers = [1]
    while len(powers) < _ORDER:
        doubled = powers[-1] << 1
        powers.append(doubled ^ _FIELD_POLYNOMIAL if doubled >> 8 else doubled)
    return powers


_POWER = np.array(_powers(), np.uint8)
_LOG = np.zeros(256, int)  # zero has none; as 0 it drops out of a product
_LOG[_POWER] = np.arange(_ORDER)


def pages_from(known: Mapping[int, bytes], wanted: Sequence[int]) -> list[bytes]:
    """Any pages of a message, by their numbers, from as many known ones as it is long."""
    size = len(known)
    nodes = _POWER[[_ORDER - page for page in (*known, *range(size + 1, MOST_PAGES + 1))]]
    values = np.frombuffer(b"".join(known.values()), np.uint8).reshape(size, -1)
    denominators = _LOG[nodes[:size, None] ^ nodes].sum(axis=1)
    pages = []
    for page in wanted:
        distances = _LOG[_POWER[_ORDER - page] ^ nodes]
        weights = distances.sum() - distances[:size] - denominators
        terms = _POWER[(weights[:, None] + _LOG[values]) % _ORDER] * (values != 0)
        pages.append(known.get(page) or np.bitwise_xor.reduce(terms).tobytes())
    return pages
