"""The pierce point, and the grid points and weights that give its delay (DO-229, A.4.4.10).

Up to 75° a cell is chosen from the mask: the smallest that has four corners, or three around the
pierce point. If one of its four is not monitored the other three serve, when they surround the
point. Nearer the poles there are only the rows at 75° and 85°, and every point is needed.
"""

import math
from collections.abc import Callable, Container, Iterator
from itertools import product
from typing import NamedTuple

from gpsdod.gnss.sbas.bands import NORTH_POLE_LONGITUDES, SOUTH_POLE_LONGITUDES, Point

Weights = list[tuple[Point, float]]

_EARTH_OVER_SHELL = 6378.1363 / (6378.1363 + 350)


class PiercePoint(NamedTuple):
    latitude_deg: float
    longitude_deg: float
    obliquity: float  # slant delay over vertical delay


def pierce_point(
    latitude: float, longitude: float, azimuth: float, elevation: float
) -> PiercePoint:
    """Where a signal crosses the shell at 350 km. The arguments are in radians."""
    sine = _EARTH_OVER_SHELL * math.cos(elevation)
    arc = math.pi / 2 - elevation - math.asin(sine)
    north, east = math.sin(arc) * math.cos(azimuth), math.sin(arc) * math.sin(azimuth)
    polar = math.sin(latitude) * math.cos(arc) + math.cos(latitude) * north
    outward = math.cos(latitude) * math.cos(arc) - math.sin(latitude) * north
    return PiercePoint(
        math.degrees(math.atan2(polar, math.hypot(outward, east))),
        (math.degrees(longitude + math.atan2(east, outward)) + 180) % 360 - 180,
        1 / math.sqrt(1 - sine**2),
    )


def _point(latitude: int, longitude: int) -> Point:
    return latitude, (longitude + 180) % 360 - 180


class _Cell(NamedTuple):
    """Corners south-west, south-east, north-west, north-east; x and y run from 0 to 1 across."""

    corners: tuple[Point, ...]
    x: float
    y: float

    def square(self) -> Weights:
        x, y = self.x, self.y
        shares = ((1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y)
        return list(zip(self.corners, shares, strict=True))

    def weights(self, present: Callable[[Point], bool]) -> Weights | None:
        missing = [n for n, corner in enumerate(self.corners) if not present(corner)]
        if len(missing) != 1:
            return None if missing else self.square()
        # Measure from the right angle, which is opposite the missing corner.
        vertex = missing[0] ^ 3
        x = 1 - self.x if vertex & 1 else self.x
        y = 1 - self.y if vertex & 2 else self.y
        if x + y > 1:
            return None
        shares = {vertex: 1 - x - y, vertex ^ 1: x, vertex ^ 2: y}
        return [(self.corners[n], share) for n, share in shares.items()]


def _cell(
    latitude: float, longitude: float, south: int, west: int, height: int, width: int
) -> _Cell:
    corners = product((south, south + height), (west, west + width))
    return _Cell(
        tuple(_point(*corner) for corner in corners),
        (longitude - west) / width,
        (latitude - south) / height,
    )


def _floor(degrees: float, step: int, origin: int = 0) -> int:
    return math.floor((degrees - origin) / step) * step + origin


def _cells(latitude: float, longitude: float, mask: Container[Point]) -> Iterator[_Cell]:
    """The cells around a point, in order of preference."""
    width = 5 if abs(latitude) <= 60 else 10
    south = _floor(latitude, 5)
    yield _cell(latitude, longitude, south, _floor(longitude, width), 5, width)
    west = _floor(longitude, 5)
    origins = product((south, south - 5), (west, west - 5))
    large = [_cell(latitude, longitude, *origin, 10, 10) for origin in origins]
    yield from sorted(
        large,
        key=lambda cell: (
            sum(corner not in mask for corner in cell.corners),
            math.hypot(cell.x - 0.5, cell.y - 0.5),
        ),
    )


def _below_85(latitude: float, longitude: float, mask: Container[Point]) -> Weights:
    """The cell's upper corners are interpolated along 85°, which comes to one linear step."""
    sign = 1 if latitude > 0 else -1
    y = (abs(latitude) - 75) / 10

    def along(row: int, step: int, origin: int, share: float) -> Weights:
        west = _floor(longitude, step, origin)
        x = (longitude - west) / step
        return [
            (_point(sign * row, west), share * (1 - x)),
            (_point(sign * row, west + step), share * x),
        ]

    origin = (NORTH_POLE_LONGITUDES if sign > 0 else SOUTH_POLE_LONGITUDES)[0]
    upper = along(85, 30, origin, y)
    if any(point not in mask for point, _ in upper):
        upper = along(85, 90, origin, y)
    return along(75, 10, 0, 1 - y) + upper


def _polar(latitude: float, longitude: float) -> Weights:
    row, longitudes = (85, NORTH_POLE_LONGITUDES) if latitude > 0 else (-85, SOUTH_POLE_LONGITUDES)
    west = _floor(longitude, 90, longitudes[0])
    y = (abs(latitude) - 85) / 10
    x = (longitude - west) / 90 * (1 - 2 * y) + y
    return _Cell(tuple(_point(row, west + turn) for turn in (0, 90, 270, 180)), x, y).square()


def grid_weights(
    latitude: float, longitude: float, mask: Container[Point], monitored: Callable[[Point], bool]
) -> Weights | None:
    """The points that give the delay at a pierce point in degrees, or None if too few are known."""
    if abs(latitude) >= 75:
        high = abs(latitude) > 85
        weights = _polar(latitude, longitude) if high else _below_85(latitude, longitude, mask)
        return weights if all(point in mask and monitored(point) for point, _ in weights) else None
    for cell in _cells(latitude, longitude, mask):
        if cell.weights(mask.__contains__):
            return cell.weights(lambda point: point in mask and monitored(point))
    return None
