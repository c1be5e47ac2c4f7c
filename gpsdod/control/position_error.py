"""The position error that a timing solution would have shown, had its position been left free."""

import math
from collections.abc import Iterable

import numpy as np

from gpsdod.reports import SkySatellite

_UNKNOWNS = 4
_LEAST_SINGULAR_VALUE = 0.01  # below this the geometry says nothing of some direction


def position_error_m(satellites: Iterable[SkySatellite]) -> list[float] | None:
    """East, north and up, from the range residuals; None with too few satellites."""
    geometry, residuals_m = [], []
    for seen in satellites:
        if seen.elevation_deg is None or seen.azimuth_deg is None or seen.residual_m is None:
            continue
        if seen.used:
            elevation, azimuth = math.radians(seen.elevation_deg), math.radians(seen.azimuth_deg)
            level = math.cos(elevation)
            sight = level * math.sin(azimuth), level * math.cos(azimuth), math.sin(elevation)
            geometry.append([*(-part for part in sight), 1.0])
            residuals_m.append(seen.residual_m)
    if len(geometry) < _UNKNOWNS:
        return None
    solved, _, _, singular = np.linalg.lstsq(geometry, residuals_m, rcond=None)
    return [float(part) for part in solved[:3]] if singular[-1] > _LEAST_SINGULAR_VALUE else None
