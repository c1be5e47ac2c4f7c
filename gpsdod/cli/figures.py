"""The summaries and plots that commands give beside their tables."""

import sys
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TextIO

from gpsdod.errors import GpsdodError, InputError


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


def plot_format(path: Path) -> str:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {path}: the name must end in .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise GpsdodError("--plot needs matplotlib: install gpsdod[plot], or matplotlib itself")
    return path.suffix.lower()[1:]
