"""From SBAS symbols to messages, for sources that leave the decoding to us.

The code has rate 1/2 and constraint length 7, and runs on from one message to the next. Which two
symbols make a pair is unknown, so both pairings are decoded until one locks. The polarity is
unknown too; both generators have odd weight, so inverted symbols just decode to inverted bits.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gpsdod.gnss.sbas.frame import MESSAGE_BITS, is_intact

SYMBOLS_PER_S = 2 * MESSAGE_BITS
GENERATORS = (0o171, 0o133)

_STATES = 64
_DELAY_BITS = 63  # by then all surviving paths agree
_ALL_ONES = (1 << MESSAGE_BITS) - 1
_MOST_MISSES = 3

# A state is the last six bits, the newest highest. Each follows from two, which differ in the bit
# that is dropped; with that bit, the register holds 2 × state or 2 × state + 1.
_REGISTERS = np.arange(2 * _STATES).reshape(_STATES, 2).T
_BEFORE = _REGISTERS % _STATES
_NEWEST_BIT = (np.arange(_STATES) >> 5).astype(np.uint64)
_EXPECTED = np.array(
    [
        [
            2.0 * ((register & generator).bit_count() & 1) - 1
            for register in _REGISTERS.ravel().tolist()
        ]
        for generator in GENERATORS
    ]
)


class Viterbi:
    """Soft decisions, by register exchange. Each pair gives the bit of 63 pairs before."""

    def __init__(self) -> None:
        self._scores = np.zeros(_STATES)
        self._paths = np.zeros(_STATES, dtype=np.uint64)

    def decode(self, pairs: NDArray[np.float64]) -> list[int]:
        bits = []
        scores, paths = self._scores, self._paths
        for agreement in (pairs @ _EXPECTED).reshape(-1, 2, _STATES):
            even, odd = scores[_BEFORE] + agreement
            scores = np.maximum(even, odd)
            paths = paths[_BEFORE[0] + (odd > even)] << np.uint64(1) | _NEWEST_BIT
            bits.append(int(paths[0]) >> _DELAY_BITS)
        self._scores, self._paths = scores - scores.max(), paths
        return bits


class _Pairing:
    """One guess at which symbols belong together, and its lock detector.

    At any bit, noise would pass for a message about once a month. So lock takes two in a row, and
    from then on messages are looked for only where they are due.
    """

    def __init__(self, first_symbol: int) -> None:
        self._viterbi = Viterbi()
        self._next_symbol = first_symbol
        self._window = 0
        self._last: tuple[int, int] | None = None
        self.locked = False

    def add(self, symbols: NDArray[np.float64], start: int) -> Iterator[tuple[int, int]]:
        """`start` is the index of the first symbol, and is never past the next one wanted."""
        fresh = symbols[self._next_symbol - start :]
        for bit in self._viterbi.decode(fresh[: len(fresh) // 2 * 2].reshape(-1, 2)):
            self._next_symbol += 2
            self._window = (self._window << 1 | bit) & _ALL_ONES
            yield from self._look(self._next_symbol - 2 * _DELAY_BITS)

    def _look(self, end: int) -> Iterator[tuple[int, int]]:
        since = end - self._last[0] if self._last else 0
        if self.locked and since % SYMBOLS_PER_S:
            return
        bits = self._window if is_intact(self._window) else self._window ^ _ALL_ONES
        if not is_intact(bits):
            self.locked &= since < _MOST_MISSES * SYMBOLS_PER_S
            return
        if self._last and not self.locked and since == SYMBOLS_PER_S:
            self.locked = True
            yield self._last
        self._last = (end, bits)
        if self.locked:
            yield self._last


class SymbolDecoder:
    """One satellite's unbroken stream of symbols, as signed numbers of any scale and polarity."""

    def __init__(self) -> None:
        self.count = 0  # of symbols so far
        self._last_symbol = 0.0
        self._pairings = {parity: _Pairing(parity) for parity in (0, 1)}

    def add(self, symbols: NDArray[np.float64]) -> list[tuple[int, int]]:
        """For each message completed, the count of symbols at its end, and its bits."""
        found: list[tuple[int, int]] = []
        for at in range(0, len(symbols), SYMBOLS_PER_S):
            block = np.concatenate(([self._last_symbol], symbols[at : at + SYMBOLS_PER_S]))
            for pairing in self._pairings.values():
                found.extend(pairing.add(block, self.count - 1))
            self.count += len(block) - 1
            self._last_symbol = block[-1]
            self._review_pairings()
        return found

    def _review_pairings(self) -> None:
        locked = {parity: pairing for parity, pairing in self._pairings.items() if pairing.locked}
        self._pairings = locked or {
            parity: self._pairings.get(parity) or _Pairing(self.count - (self.count - parity) % 2)
            for parity in (0, 1)
        }
