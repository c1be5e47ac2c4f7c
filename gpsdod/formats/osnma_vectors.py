"""The test vectors of the OSNMA receiver guidelines: a row of E1-B pages for each satellite.

The pages start together, and follow each other every two seconds. The time is taken from the pages
themselves, so the file may have any name.
"""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from gpsdod.errors import InputError
from gpsdod.formats.compressed import first_line
from gpsdod.formats.text import read_chunks
from gpsdod.model.messages import InavPage
from gpsdod.protocols import inav

_DIGITS = inav.PAGE_BITS // 4
_ROW = re.compile(r"\W*E?(\d{1,2})\W+\d+\W+([0-9a-f]*)\W*", re.IGNORECASE)
_MOST_BYTES = 1 << 26
_DATING_PAGES = 30  # of each satellite: several of them state the time


def is_vector(path: Path) -> bool:
    return "navbitshex" in first_line(path).lower()


def read_vector(path: Path) -> Iterator[InavPage]:
    """The pages with a good CRC, in order of time."""
    rows: dict[str, list[int]] = {}
    # Its lines are too long for the reader of text. Only ASCII matters, in whatever encoding.
    text = b"".join(read_chunks(path, _MOST_BYTES)).replace(b"\0", b"").decode("ascii", "ignore")
    for number, line in enumerate(text.splitlines(), 1):
        if not line.strip(' \t\r\n,;"') or "navbitshex" in line[:100].lower():
            continue
        if (row := _ROW.fullmatch(line)) is None or not 1 <= int(row[1]) <= 36:
            raise InputError(f"{path}, line {number}: expected a satellite, a length and its bits")
        starts = range(0, len(row[2]) - _DIGITS + 1, _DIGITS)
        rows[f"E{int(row[1]):02d}"] = [int(row[2][n : n + _DIGITS], 16) for n in starts]
    start_s = _start_s(path, rows)
    for index in range(max(map(len, rows.values()))):
        for satellite, pages in rows.items():
            if index < len(pages) and inav.is_intact(pages[index]):
                yield InavPage(satellite, start_s + index * inav.PAGE_S, pages[index])


def _start_s(path: Path, rows: dict[str, list[int]]) -> int:
    votes = Counter(
        stated_s - index * inav.PAGE_S
        for pages in rows.values()
        for index, bits in enumerate(pages[:_DATING_PAGES])
        if inav.is_intact(bits) and (stated_s := inav.stated_time_s(inav.word_of(bits), None))
    )
    if not votes:
        raise InputError(f"{path}: no page in its first minute states the time")
    return votes.most_common(1)[0][0]
