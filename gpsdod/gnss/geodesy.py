"""Positions on the WGS 84 ellipsoid. Angles are radians, lengths metres."""

import math

from gpsdod.model.reports import Ecef

EARTH_RADIUS_M = 6_378_137.0
EARTH_ROTATION = 7.2921151467e-5  # rad/s
EARTH_GM = 3.986005e14  # m³/s², the value that GPS ephemerides are fitted with
_FLATTENING = 1 / 298.257223563
_E2 = _FLATTENING * (2 - _FLATTENING)
_HEIGHTS_M = (-2_000.0, 12_000.0)


def to_geodetic(position_m: Ecef) -> tuple[float, float, float]:
    """Latitude, longitude and height above the ellipsoid."""
    x, y, z = position_m
    axial = math.hypot(x, y)
    lifted, normal = z, EARTH_RADIUS_M
    for _ in range(8):
        sine = math.sin(math.atan2(lifted, axial))
        normal = EARTH_RADIUS_M / math.sqrt(1 - _E2 * sine * sine)
        lifted = z + normal * _E2 * sine
    return math.atan2(lifted, axial), math.atan2(y, x), math.hypot(axial, lifted) - normal


def from_geodetic(latitude: float, longitude: float, height_m: float) -> Ecef:
    sine = math.sin(latitude)
    normal = EARTH_RADIUS_M / math.sqrt(1 - _E2 * sine * sine)
    axial = (normal + height_m) * math.cos(latitude)
    z = (normal * (1 - _E2) + height_m) * sine
    return axial * math.cos(longitude), axial * math.sin(longitude), z


def on_earth(position_m: Ecef) -> bool:
    """Whether a fixed antenna could be there."""
    return _HEIGHTS_M[0] < to_geodetic(position_m)[2] < _HEIGHTS_M[1]


class Site:
    """A place, with its local unit vectors."""

    __slots__ = ("east", "height_m", "latitude", "longitude", "north", "position_m", "up")

    def __init__(self, position_m: Ecef) -> None:
        self.position_m: Ecef = (float(position_m[0]), float(position_m[1]), float(position_m[2]))
        self.latitude, self.longitude, self.height_m = to_geodetic(self.position_m)
        sin_lat, cos_lat = math.sin(self.latitude), math.cos(self.latitude)
        sin_lon, cos_lon = math.sin(self.longitude), math.cos(self.longitude)
        self.east = (-sin_lon, cos_lon, 0.0)
        self.north = (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat)
        self.up = (cos_lat * cos_lon, cos_lat * sin_lon, sin_lat)

    def offset(self, east_m: float, north_m: float, up_m: float) -> Ecef:
        """The position that far from here."""
        x, y, z = (
            here + east * east_m + north * north_m + up * up_m
            for here, east, north, up in zip(
                self.position_m, self.east, self.north, self.up, strict=True
            )
        )
        return x, y, z

    def look(self, x: float, y: float, z: float) -> tuple[float, float]:
        """The elevation and azimuth of a direction given in Earth-fixed axes."""
        e, n, u = self.east, self.north, self.up
        east = e[0] * x + e[1] * y
        north = n[0] * x + n[1] * y + n[2] * z
        up = u[0] * x + u[1] * y + u[2] * z
        return math.atan2(up, math.hypot(east, north)), math.atan2(east, north) % math.tau
