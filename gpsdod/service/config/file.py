"""Loads a configuration file, and explains every mistake in it at once."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gpsdod.engine import EngineSettings
from gpsdod.errors import InputError
from gpsdod.formats.text import read_text
from gpsdod.model.actuator import Limits
from gpsdod.service.config.document import MAX_BYTES, Document, KeyPath, Mistake, read_document
from gpsdod.service.config.sections import Settings
from gpsdod.service.events import one_line
from gpsdod.settings import parse_quantity

_MOST_SHOWN = 50

Model = TypeVar("Model", bound=BaseModel)


def load_settings(path: str | Path) -> Settings:
    settings = parse_settings(read_text(path, MAX_BYTES), str(path))
    return _anchored(settings, Path(path).absolute().parent)


def _anchored(section: Model, directory: Path) -> Model:
    """Files are named from where the configuration is, so that every command finds the same."""
    for name, value in section:
        if (found := _anchored_value(value, directory)) != value:
            section = section.model_copy(update={name: found})
    return section


def _anchored_value(value: Any, directory: Path) -> Any:
    if isinstance(value, Path):
        return directory / os.path.expanduser(value)  # noqa: PTH111 (Path's raises)
    if isinstance(value, tuple):
        return tuple(_anchored_value(item, directory) for item in value)
    return _anchored(value, directory) if isinstance(value, BaseModel) else value


def parse_settings(text: str, name: str = "the configuration") -> Settings:
    document = read_document(text)
    settings = _validate(Settings, document, name)
    for path, cause in settings.conflicts():
        document.mistakes.append(Mistake(document.line_of(path), path, cause))
    _refuse_mistakes(document, name)
    return settings


def load_simulation(path: str | Path, default_limits: Limits) -> tuple[EngineSettings, Limits]:
    """The engine's sections and the actuator's limits, from a file that need name no device."""
    document = read_document(read_text(path, MAX_BYTES))
    settings: EngineSettings
    if isinstance(document.data, dict) and "actuator" in document.data:
        settings = _validate(Settings, document, str(path))
        default_limits = settings.limits or default_limits
    else:
        if isinstance(document.data, dict):
            for key in Settings.model_fields.keys() - EngineSettings.model_fields.keys():
                document.data.pop(key, None)
        settings = _validate(EngineSettings, document, str(path))
    _refuse_mistakes(document, str(path))
    return _anchored(settings, Path(path).absolute().parent), default_limits


def _validate(model: type[Model], document: Document, name: str) -> Model:
    if document.complete and not isinstance(document.data, dict | None):
        cause = "expected sections such as `receiver:` and `actuator:`"
        document.mistakes.append(Mistake(1, (), cause))
    elif document.complete:
        document.data = document.data or {}
        for _ in range(8):
            try:
                settings = model.model_validate(document.data)
                document.mistakes += _numbers_given_as_truth(settings, document.data, document)
                return settings
            except ValidationError as failure:
                errors = failure.errors(include_url=False)
            if not sum(_repair(error, document) for error in errors):
                break
        document.mistakes += _explain(errors, model, document)
    _refuse_mistakes(document, name)
    raise AssertionError


def _numbers_given_as_truth(
    section: BaseModel, data: Any, document: Document, path: KeyPath = ()
) -> Iterator[Mistake]:
    """pydantic would take `true` for 1."""
    for name, given in data.items() if isinstance(data, dict) else ():
        value, here = getattr(section, name, None), (*path, name)
        if isinstance(value, BaseModel):
            yield from _numbers_given_as_truth(value, given, document, here)
        elif isinstance(value, tuple) and isinstance(given, list):
            for index, (item, raw) in enumerate(zip(value, given, strict=False)):
                yield from _numbers_given_as_truth(item, raw, document, (*here, index))
        elif isinstance(given, bool) and type(value) in (int, float):
            yield Mistake(document.line_of(here), here, f"should be a number (found {given})")


def _refuse_mistakes(document: Document, name: str) -> None:
    mistakes = sorted(document.mistakes, key=lambda mistake: mistake.line)
    lines = [
        one_line(f"{name}, line {line}: {_dotted(path) + ': ' if path else ''}{cause}")
        for line, path, cause in mistakes[:_MOST_SHOWN]
    ]
    if len(mistakes) > _MOST_SHOWN:
        lines.append(f"and {len(mistakes) - _MOST_SHOWN} more")
    if len(mistakes) > 1:
        lines.insert(0, f"{len(mistakes)} mistakes:")
    if lines:
        raise InputError("\n".join(lines))


def _dotted(path: KeyPath) -> str:
    """Sources are numbered from 1, as everywhere else."""
    if path[0] == "sources" and path[1:] and isinstance(path[1], int):
        path = (path[0], path[1] + 1, *path[2:])
    return ".".join(str(part)[:60] for part in path)


def _locate(error: ErrorDetails, data: Any) -> tuple[KeyPath, Any]:
    """The error's path in the file, without the names of union members, and the value's parent."""
    path: list[str | int] = []
    parent = None
    tagged = False
    for index, part in enumerate(error["loc"], 1):
        last = index == len(error["loc"])
        if isinstance(data, dict) and data.get("type") == part and not (tagged or last):
            tagged = True
        elif (isinstance(data, dict) and part in data) or (
            isinstance(data, list) and isinstance(part, int) and part < len(data)
        ):
            path.append(part)
            parent, data, tagged = data, data[part], False  # type: ignore[index]
        elif last and error["type"] == "missing":
            path.append(part)
    if error["type"].startswith("union_tag"):
        return (*path, "type"), data
    return tuple(path), parent


def _choices(error: ErrorDetails) -> list[str]:
    context = error.get("ctx", {})
    return re.findall(r"'([^']*)'", context.get("expected_tags") or context.get("expected") or "")


def _fold(word: str) -> str:
    return re.sub(r"[-_ ]", "", word.lower())


def _repair(error: ErrorDetails, document: Document) -> bool:
    """Accepts what can only mean one thing: another case, an unquoted text, an empty section, a
    decimal comma, a list without its brackets."""
    path, parent = _locate(error, document.data)
    if not isinstance(parent, dict) or path[-1] not in parent or error["type"] == "missing":
        return False
    key = path[-1]
    value, text = parent[key], document.texts.get(path)
    if value is None and error["type"] == "model_type":
        parent[key] = {}
    elif value is None and key == "sources":
        parent[key] = []
    elif text and error["type"] in ("string_type", "path_type") and value is not None:
        parent[key] = text
    elif text and error["type"] in ("float_parsing", "int_parsing"):
        with suppress(ValueError):
            parent[key] = parse_quantity(text, {})
    elif text and error["type"] in ("tuple_type", "too_long") and key != "sources":
        if (items := re.split(r"\s*;\s*|,?\s+", text.strip())) != value:
            parent[key] = items
            document.texts |= {(*path, index): item for index, item in enumerate(items)}
    elif text and (alike := [word for word in _choices(error) if _fold(word) == _fold(text)]):
        parent[key] = alike[0]
    return parent[key] is not value


def _explain(
    errors: list[ErrorDetails], model: type[BaseModel], document: Document
) -> Iterator[Mistake]:
    causes: dict[KeyPath, list[str]] = {}
    misspelt = set()
    for count, error in enumerate(errors):
        path, parent = _locate(error, document.data)
        if count > 4 * _MOST_SHOWN:  # explaining is slow
            cause = error["msg"]
        elif error["type"] == "extra_forbidden":
            cause, meant = _unknown_key(path, model, document.data)
            misspelt.add((*path[:-1], meant))
        else:
            cause = _cause(error, parent)
        if cause not in causes.setdefault(path, []):
            causes[path].append(cause)
    for path, found in causes.items():
        if not (path in misspelt and found == ["missing"]):
            yield Mistake(document.line_of(path), path, "; or ".join(found))


def _cause(error: ErrorDetails, parent: Any) -> str:
    kind, given = error["type"], error["input"]
    if kind == "union_tag_not_found" and isinstance(given, dict):
        near = get_close_matches("type", list(given), 1, 0.7)
        return "missing" + (f"; is {near[0]} a slip for it?" if near else "")
    if kind in ("missing", "union_tag_not_found"):
        return "missing"
    if kind.startswith("date_"):
        return f"expected a date as YYYY-MM-DD (found {_shown(given)})"
    if kind in ("float_parsing", "int_parsing") and re.fullmatch(r"[\d, ]+", str(given)):
        return f"write {_shown(given)} with no separator of thousands, or with a decimal point"
    if kind == "too_long" and isinstance(given, list):
        return f"expected at most {error['ctx']['max_length']} values (found {_shown(given)})"
    if kind == "tuple_type" and isinstance(given, dict):
        return "expected a list: begin each entry with `- `"
    if kind in ("model_type", "model_attributes_type", "dict_type"):
        return "expected keys indented under it, each with a space after its colon"
    if kind == "union_tag_invalid":
        given = parent["type"]
    if choices := _choices(error):
        near = get_close_matches(str(given).lower()[:60], choices, 1)
        hint = f"; did you mean {near[0]}?" if near else ""
        return f"{_shown(given)} is not one of {', '.join(choices)}{hint}"
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    return message if isinstance(given, dict) else f"{message} (found {_shown(given)})"


def _shown(value: object) -> str:
    return "nothing" if value is None else repr(value)[:60]


def _unknown_key(path: KeyPath, model: type[BaseModel], data: Any) -> tuple[str, str | None]:
    """The explanation, and the neighbouring key that was probably meant."""
    key = str(path[-1])[:60]
    models = [model]
    for part in path[:-1]:
        data = data[part]
        if isinstance(part, str):
            fields = [m.model_fields[part] for m in models if part in m.model_fields]
            models = [inner for found in fields for inner in _sections(found.annotation)]
        if isinstance(data, dict):
            models = [m for m in models if _is_of_type(m, data.get("type"))] or models
    known = sorted({name for section in models for name in section.model_fields})
    homes = [
        name
        for name, found in Settings.model_fields.items()
        if name != "sources"
        and any(key in section.model_fields for section in _sections(found.annotation))
    ]
    if near := get_close_matches(key, known, 1, 0.85 if homes else 0.6):
        return f"unknown key; did you mean {near[0]}?", near[0]
    if len(path) > 1 and key in Settings.model_fields:
        return "unknown key here; as a section of its own it must not be indented", None
    if homes and path[0] not in homes:
        return f"unknown key here; it belongs under {' or '.join(homes)}", None
    return f"unknown key; the keys here are {', '.join(known)}", None


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)


def _is_of_type(model: type[BaseModel], tag: object) -> bool:
    return "type" in model.model_fields and tag in get_args(model.model_fields["type"].annotation)
