"""The summary that `predict` and `utc` print beside their table."""

import sys
from collections.abc import Iterable, Sequence
from typing import TextIO


def summary_stream(out: str) -> TextIO:
    """Standard output, unless the table itself goes there."""
    return sys.stderr if out in ("-", "/dev/stdout") else sys.stdout


def aligned(rows: Iterable[Sequence[str]]) -> str:
    """Labels to the left, figures to the right."""
    rows = list(rows)
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([label.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for label, *cells in rows
    )


def figure(value: float) -> str:
    return f"{value:.3f}" if 0.01 <= abs(value) < 1e6 else f"{value:.3g}"
