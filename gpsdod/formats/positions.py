"""A receiver's positions, a row for each sample of a record."""

import re
from pathlib import Path

import numpy as np

from gpsdod.errors import InputError
from gpsdod.formats.grid import looks_like_time, table_grid
from gpsdod.formats.table import Array, Column, read_table
from gpsdod.formats.text import Warn

_AXES = (("x", "y", "z"), ("e", "n", "u"), ("east", "north", "up"), ("lat", "lon", "alt"))
_ALIASES = {"latitude": "lat", "longitude": "lon", "altitude": "alt", "height": "alt", "h": "alt"}
_LARGEST = 1e11  # even in millimetres


def read_positions(path: str | Path, interval_s: float, decimal: str | None, warn: Warn) -> Array:
    """Three columns, in any frame and unit. With a column of times, a row left out is a gap."""
    name, table = str(path), read_table(path, decimal, warn)
    axes = _named_axes(table.columns) or (table.columns[-3:] if len(table.columns) <= 4 else [])
    if len(axes) != 3 or any(axis.is_date for axis in axes):
        raise InputError(
            f"{name}: expected three columns of coordinates, or a header that names x_m, y_m and "
            f"z_m; the columns of plain numbers are {', '.join(map(str, table.columns))}"
        )
    columns = [axis.values for axis in axes]
    if (wild := (np.abs(columns) > _LARGEST).any(axis=0)).any():
        raise InputError(f"{name}, line {table.line_of(int(wild.argmax()))}: is not a position")
    others = (column for column in table.columns if all(column is not axis for axis in axes))
    if times := next((c for c in others if c.is_date or looks_like_time(c.values)), None):
        columns = list(
            map(table_grid(times, interval_s, name, table.line_of, warn).spread, columns)
        )
    return np.column_stack(columns)


def _named_axes(columns: list[Column]) -> list[Column]:
    words = [re.split(r"[\W_]", column.name.lower().removeprefix("ecef_"))[0] for column in columns]
    named = {_ALIASES.get(word, word): column for word, column in zip(words, columns, strict=True)}
    return next(([named[a] for a in axes] for axes in _AXES if set(axes) <= set(named)), [])
