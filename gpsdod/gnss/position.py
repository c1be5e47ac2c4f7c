"""A position in the configuration: Earth-centred X, Y and Z, or latitude, longitude and height."""

import math
import re
from collections.abc import Mapping
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema
from pydantic_core import PydanticKnownError

from gpsdod.gnss.geodesy import from_geodetic, on_earth
from gpsdod.model.reports import Ecef
from gpsdod.settings import METRES, parse_quantity

_KEYS = ("latitude", "longitude", "height")
_PART = r"(\d{1,3}(?:[.,]\d+)?(?:e-\d+)?)"
_ANGLE = re.compile(
    rf"([-+nsew]?)\s*{_PART}(?:(?:\s*°\s*|\s+){_PART}(?:(?:\s*['\u2032]\s*|\s+){_PART})?)?"
    r"\s*(?:deg|[°'\u2032\"\u2033])?\s*([nsew]?)"
)
_HELP = "give ECEF X, Y and Z in metres, or latitude, longitude and height"


def _degrees(given: object, name: str, sides: str, most: float) -> float:
    """From 49.144, `49.144 N` or `49° 8' 39" N`. `sides` are the positive and negative ones."""
    match = _ANGLE.fullmatch(str(given).strip().lower())
    if match is None or (match[1] and match[5]):
        raise ValueError(f"the {name} {str(given)[:40]!r} is not an angle in degrees")
    side = match[1] or match[5]
    if side not in ("", "+", "-", *sides):
        raise ValueError(f"a {name} cannot be {side.upper()}: latitude comes first")
    whole, minutes, seconds = (
        float((part or "0").replace(",", ".")) for part in match.groups()[1:4]
    )
    degrees = whole + minutes / 60 + seconds / 3600
    if degrees > most or max(minutes, seconds) >= 60:
        raise ValueError(f"the {name} {given} is out of range")
    return -degrees if side in ("-", sides[1]) else degrees


def _position_m(given: object) -> Ecef:
    if isinstance(given, Mapping):
        named = {str(key).lower(): value for key, value in given.items()}
        if set(named) != set(_KEYS):
            raise ValueError("expected the keys latitude, longitude and height")
        given = [named[key] for key in _KEYS]
    # The file's reader mends these two: a list without brackets, and decimal commas.
    if not isinstance(given, list | tuple):
        raise PydanticKnownError("tuple_type")
    if len(given) > len(_KEYS):
        sizes = {"max_length": len(_KEYS), "actual_length": len(given)}
        raise PydanticKnownError("too_long", {"field_type": "Tuple", **sizes})
    if len(given) < len(_KEYS):
        raise ValueError(f"expected three numbers: {_HELP}")
    first, second, third = given
    last_m = parse_quantity(third, METRES)
    blank = not any(given)  # a placeholder, though it is a place in the Atlantic too
    if not blank and all(_ANGLE.fullmatch(str(each).strip().lower()) for each in (first, second)):
        angles = _degrees(first, "latitude", "ns", 90), _degrees(second, "longitude", "ew", 360)
        position_m = from_geodetic(math.radians(angles[0]), math.radians(angles[1]), last_m)
    else:
        position_m = parse_quantity(first, METRES), parse_quantity(second, METRES), last_m
    if not on_earth(position_m):
        raise ValueError(f"this is not on the Earth's surface: {_HELP}")
    return position_m


_NUMBER = {"type": ["number", "string"]}
_SCHEMA = {
    "type": ["array", "object"],
    **{"items": _NUMBER, "minItems": 3, "maxItems": 3},
    **{"required": list(_KEYS), "additionalProperties": _NUMBER},
    "x-form": "list of 3, or `latitude`, `longitude` and `height`",
}

Position = Annotated[
    Ecef,
    PlainValidator(_position_m),
    PlainSerializer(tuple),
    WithJsonSchema(_SCHEMA),
]
