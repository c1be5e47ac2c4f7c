"""Refers the phase in the history, or in an export of it, to one target."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]


def against_reference(phase_s: Array, columns: Mapping[str, Array], locked: Flags) -> Array:
    """The loop measures against a target, and the output follows when that moves. This puts the
    movement back, so that the whole record is referred to the last row's target."""
    known = np.flatnonzero(~np.isnan(columns["target_s"]))
    offset_steps_s = np.diff(np.nan_to_num(columns["offset_s"][known]))
    # From a break to the next lock, the offset only takes up the meter's new zero.
    breaks, rows = np.cumsum(np.nan_to_num(columns["breaks"])), np.arange(len(phase_s))
    last_locked = np.maximum.accumulate(np.where(locked & ~(columns["breaks"] > 0), rows, 0))
    offset_steps_s[breaks[known[1:]] > breaks[last_locked[known[:-1]]]] = 0
    moved_s = np.zeros(len(phase_s))
    moved_s[known[1:]] = np.diff(columns["target_s"][known]) + offset_steps_s
    moved_s = np.cumsum(moved_s)
    return phase_s + (moved_s - moved_s[-1]) if moved_s.any() else phase_s
