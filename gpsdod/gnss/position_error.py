"""The position error that a timing solution would have shown, had its position been left free.

Least squares with the clock eliminated. At this size Cramer's rule is faster than numpy.
"""

import math
from collections.abc import Iterable

from gpsdod.model.reports import SkySatellite

_UNKNOWNS = 4
_LEAST_DETERMINANT = 1e-4  # below this the geometry says nothing of some direction


def position_error_m(satellites: Iterable[SkySatellite]) -> list[float] | None:
    """East, north and up, from the range residuals; None with too few satellites."""
    rows = []
    for seen in satellites:
        if seen.elevation_deg is None or seen.azimuth_deg is None or seen.residual_m is None:
            continue
        if seen.used:
            elevation, azimuth = math.radians(seen.elevation_deg), math.radians(seen.azimuth_deg)
            level, up = math.cos(elevation), math.sin(elevation)
            rows.append((level * math.sin(azimuth), level * math.cos(azimuth), up, seen.residual_m))
    if len(rows) < _UNKNOWNS:
        return None
    mean_e, mean_n, mean_u, _ = (sum(column) / len(rows) for column in zip(*rows, strict=True))
    ee = en = eu = nn = nu = uu = er = nr = ur = 0.0
    for east, north, up, residual_m in rows:
        e, n, u = mean_e - east, mean_n - north, mean_u - up
        ee, en, eu = ee + e * e, en + e * n, eu + e * u
        nn, nu, uu = nn + n * n, nu + n * u, uu + u * u
        er, nr, ur = er + e * residual_m, nr + n * residual_m, ur + u * residual_m
    cofactors = (
        (nn * uu - nu * nu, eu * nu - en * uu, en * nu - eu * nn),
        (eu * nu - en * uu, ee * uu - eu * eu, en * eu - ee * nu),
        (en * nu - eu * nn, en * eu - ee * nu, ee * nn - en * en),
    )
    determinant = ee * cofactors[0][0] + en * cofactors[0][1] + eu * cofactors[0][2]
    if determinant < _LEAST_DETERMINANT:
        return None
    return [(a * er + b * nr + c * ur) / determinant for a, b, c in cofactors]
