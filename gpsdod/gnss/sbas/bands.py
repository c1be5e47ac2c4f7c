"""Where the points of the ionospheric grid lie, in the order of each band's mask bits."""

from functools import cache

Point = tuple[int, int]  # latitude and longitude in degrees; longitude from -180 to 175

BANDS = 11
NORTH_POLE_LONGITUDES = (-180, -90, 0, 90)
SOUTH_POLE_LONGITUDES = (-140, -50, 40, 130)


def _meridian(longitude: int) -> list[Point]:
    latitudes = list(range(-55, 60, 5))
    if longitude % 10 == 0:
        latitudes = [-75, -65, *latitudes, 65, 75]
    if longitude in NORTH_POLE_LONGITUDES:
        latitudes.append(85)
    if longitude in SOUTH_POLE_LONGITUDES:
        latitudes.insert(0, -85)
    return [(latitude, longitude) for latitude in latitudes]


@cache
def band_points(band: int) -> tuple[Point, ...]:
    if band < 9:
        west = -180 + 40 * band
        return tuple(
            point for longitude in range(west, west + 40, 5) for point in _meridian(longitude)
        )
    sign = 1 if band == 9 else -1
    rows = (
        (60, -180, 5),
        (65, -180, 10),
        (70, -180, 10),
        (75, -180, 10),
        (85, -180 if band == 9 else -170, 30),
    )
    return tuple(
        (sign * latitude, longitude)
        for latitude, west, step in rows
        for longitude in range(west, 180, step)
    )
