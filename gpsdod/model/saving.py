"""Saved state comes in named parts, so that damage to one loses no other."""

from collections.abc import Callable
from typing import Any, NamedTuple

DAMAGE = (LookupError, TypeError, ValueError, ArithmeticError, AttributeError)


class Part(NamedTuple):
    save: Callable[[], Any]  # as JSON data
    restore: Callable[[Any], None]  # raises one of DAMAGE for data that makes no sense
    formerly: str | None = None  # a name under which it may have been saved


class DamagedPart(ValueError):
    def __init__(self, name: str) -> None:
        super().__init__(f"the saved {name} is damaged")
        self.name = name
