"""SBAS symbols as text, such as a software receiver can write.

    WEEK SECONDS PRN SYMBOLS

The time is the GPS time at which the line's last symbol ended. The symbols are one run of 0 and 1,
or signed numbers such as a correlator's outputs. A line may hold one, or a few seconds' worth.
"""

import re

import numpy as np
from numpy.typing import NDArray

from gpsdod.gnss.sbas.viterbi import SYMBOLS_PER_S, SymbolDecoder
from gpsdod.model.messages import SbasMessage
from gpsdod.model.timescale import WEEK_S

LONGEST_LINE = 8000

_SEPARATOR = r"[\s,;]+"
_LINE = re.compile(_SEPARATOR.join((r"(\d{1,5})", r"(\d{1,6}(?:\.\d*)?)", r"(1[2-5]\d)", "(.+)")))
_FORM = "expected a GPS week, seconds of the week, an SBAS PRN, and symbols"


def _symbols(text: str) -> NDArray[np.float64]:
    words = [word for word in re.split(_SEPARATOR, text) if word]
    if set(joined := "".join(words)) <= {"0", "1"}:
        return np.array([1.0 if digit == "1" else -1.0 for digit in joined])
    try:
        symbols = np.array(words, dtype=np.float64)
    except ValueError:
        raise ValueError("a symbol is not a number") from None
    if not (np.abs(symbols) < 1e12).all():
        raise ValueError("a symbol is out of range")
    return symbols


def looks_like_symbols(line: str) -> bool:
    return _LINE.fullmatch(line.strip()) is not None


class SymbolLines:
    def __init__(self) -> None:
        self._decoders: dict[int, tuple[SymbolDecoder, float]] = {}  # and the time it has reached

    def decode(self, line: str) -> list[SbasMessage]:
        """Raises ValueError, saying why, for a line that is neither symbols nor a # comment."""
        line = line.strip()
        if not line or line.startswith("#"):
            return []
        if len(line) > LONGEST_LINE:
            raise ValueError(f"a line of symbols may have {LONGEST_LINE} characters at most")
        match = _LINE.fullmatch(line)
        if match is None:
            raise ValueError(_FORM)
        end_s, prn = int(match[1]) * WEEK_S + float(match[2]), int(match[3])
        symbols = _symbols(match[4])
        decoder, reached_s = self._decoders.get(prn) or (SymbolDecoder(), end_s)
        if abs(end_s - len(symbols) / SYMBOLS_PER_S - reached_s) > 1:
            decoder = SymbolDecoder()  # what it still holds would be dated wrongly after a gap
        self._decoders[prn] = (decoder, end_s)
        return [
            SbasMessage(prn, round(end_s - (decoder.count - count) / SYMBOLS_PER_S), bits)
            for count, bits in decoder.add(symbols)
        ]
