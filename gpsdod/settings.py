"""The base of every configuration section, and numbers that may carry a unit.

Each section is declared beside the code that it configures. A field's docstring is its entry in
the configuration reference and the JSON Schema.
"""

import math
import re
from decimal import Decimal
from functools import partial
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, WithJsonSchema


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )


_QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,3})?)\s*(\S*)")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def parse_quantity(value: object, units: dict[str, str]) -> float:
    """Read `3.5e-8`, `35 ns` or `3,5 ns` in the base unit; `units` maps a unit to its factor."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        value = repr(value)
    match = _QUANTITY.fullmatch(value.strip()) if isinstance(value, str) else None
    if match is None:
        raise ValueError(f"expected a number, with an optional unit ({', '.join(units)})")
    number, unit = match.groups()
    if _THOUSANDS.fullmatch(number):
        raise ValueError(f"the comma in {number} is ambiguous: leave it out or write a point")
    factor = _unit_factor(unit.replace("µ", "u").replace("μ", "u"), units)
    # Decimal keeps "35 ns" and 35e-9 the same float.
    result = float(Decimal(number.replace(",", ".")) * Decimal(factor))
    if not math.isfinite(result):
        raise ValueError(f"{number} is too large")
    return result


def _unit_factor(unit: str, units: dict[str, str]) -> str:
    if not unit:
        return "1"
    if unit in units:
        return units[unit]
    alike = [factor for name, factor in units.items() if name.lower() == unit.lower()]
    if len(alike) != 1:
        raise ValueError(f"unknown unit {unit!r}: use one of {', '.join(units)}")
    return alike[0]


def _in(**units: str) -> BeforeValidator:
    return BeforeValidator(partial(parse_quantity, units=units))


_SCHEMA = WithJsonSchema({"type": ["number", "string"]})

Seconds = Annotated[
    float,
    _in(ps="1e-12", ns="1e-9", us="1e-6", ms="1e-3", s="1", min="60", h="3600", d="86400"),
    _SCHEMA,
]
Fraction = Annotated[float, _in(ppt="1e-12", ppb="1e-9", ppm="1e-6"), _SCHEMA]
HERTZ = {"mHz": "1e-3", "Hz": "1", "kHz": "1e3", "MHz": "1e6", "GHz": "1e9"}
Hertz = Annotated[float, _in(**HERTZ), _SCHEMA]
METRES = {"mm": "1e-3", "cm": "1e-2", "m": "1", "km": "1e3"}
Metres = Annotated[float, _in(**METRES), _SCHEMA]
Degrees = Annotated[float, _in(deg="1"), _SCHEMA]
Volts = Annotated[float, _in(mV="1e-3", V="1"), _SCHEMA]
Bytes = Annotated[
    float,
    _in(B="1", kB="1e3", MB="1e6", GB="1e9", KiB="1024", MiB="1048576", GiB="1073741824"),
    _SCHEMA,
]
