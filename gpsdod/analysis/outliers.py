"""Samples that lie far from their neighbours."""

import numpy as np
from numpy.typing import NDArray

from gpsdod.analysis.series import Array

_WINDOW = 31  # samples, so a burst of up to 15 is found


def outliers(values: Array, limit: float) -> NDArray[np.bool_]:
    """Those further than `limit` from the running median, once the typical slope is out."""
    from scipy.ndimage import median_filter

    where = np.flatnonzero(~np.isnan(values))
    wild = np.zeros(len(values), dtype=bool)
    if len(where) > 2:
        lag, known = min(_WINDOW, len(where) // 2), values[where]
        level = known - where * np.median(
            (known[lag:] - known[:-lag]) / (where[lag:] - where[:-lag])
        )
        wild[where] = abs(level - median_filter(level, _WINDOW, mode="mirror")) > limit
    return wild
