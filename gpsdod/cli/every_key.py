"""A configuration file that shows every key with its meaning and default, made from the code."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from gpsdod.service.config.sections import Settings

_HEADER = """\
# yaml-language-server: $schema=gpsdod.schema.json
## Every key, with its default. To use one, remove the # before it and before its section.
## A number may carry a unit: 35 ns, 10 min, 2 ppm, 10 MHz. Made by `gpsdod init everything`.
"""
_IN_USE: Mapping[str, Mapping[str, Any]] = {
    "receiver": {"type": "ublox", "port": "/dev/ttyACM0"},
    "meter": {"type": "ticc", "port": "/dev/ttyACM1"},
    "actuator": {"type": "ad5693r", "i2c": "/dev/i2c-1", "tuning_span": "0.5 ppm"},
}


def every_key() -> str:
    blocks = (
        "\n".join(lines)
        for name, field in Settings.model_fields.items()
        for lines in _blocks(name, field, "", _IN_USE.get(name))
    )
    return _HEADER + "\n" + "\n\n".join(blocks) + "\n"


def _sections(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for part in get_args(annotation) for section in _sections(part)]


def _blocks(name: str, field: FieldInfo, indent: str, in_use: Any) -> Iterator[list[str]]:
    """The lines of one key: once, or once for each type of device that it may name."""
    sections = _sections(field.annotation)
    if get_origin(field.annotation) is tuple and sections:
        yield [*_comment(field.description, indent), f"#{name}:", *_entry(sections[0])]
        return
    if not sections:
        value = _default(field) if in_use is None else in_use
        choices = get_args(field.annotation) if name == "type" else ()
        about = f"One of {', '.join(choices)}." if len(choices) > 1 else field.description
        yield [*_comment(about, indent), f"{'#' * (in_use is None)}{indent}{name}: {value}"]
    for section in dict.fromkeys(sections):
        fields = dict(sorted(section.model_fields.items(), key=lambda item: item[0] != "type"))
        types = get_args(fields["type"].annotation) if "type" in fields else ()
        values = in_use if in_use and in_use["type"] in types else {}
        about = section.__doc__ if types else field.description or section.__doc__
        lines = [*_comment(about, indent), f"{'#' * (not values)}{indent}{name}:"]
        for key, inner in fields.items():
            for block in _blocks(key, inner, indent + "  ", values.get(key)):
                lines += block
        yield lines


def _entry(section: type[BaseModel]) -> Iterator[str]:
    """Of a list. The sections that it holds are shown in full elsewhere."""
    for index, (name, field) in enumerate(section.model_fields.items()):
        yield from _comment(field.description, "    ")
        yield f"#  {' ' if index else '-'} {name}: {_default(field)}"


def _default(field: FieldInfo) -> str:
    if not field.is_required():
        return json.dumps(field.get_default(call_default_factory=True), default=str)
    words = [word for word in get_args(field.annotation) if isinstance(word, str)]
    return words[0] if words else "REQUIRED"


def _comment(text: str | None, indent: str) -> list[str]:
    lines = textwrap.wrap(" ".join((text or "").split()), 96 - len(indent))
    return [f"{indent}## {line}" for line in lines]
