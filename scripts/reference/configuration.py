"""docs/reference/configuration.md, from the JSON Schema."""

import json

from gpsdod.formats.text import MAX_LINE
from gpsdod.service.config.document import MAX_DEPTH, MAX_VALUES
from gpsdod.service.config.file import MAX_BYTES
from scripts.reference.markdown import code, page, table
from scripts.reference.schema import units_of

_INTRODUCTION = f"""
The file is YAML. `gpsdod check -c FILE` reports every mistake in it, with its line. An unknown key
is a mistake. For completion in an editor, make this its first line, with the right path:

    # yaml-language-server: $schema=config/gpsdod.schema.json

A number may be written `1e-12`, `0,5` or with a unit, such as `35 ns`.
The file may be at most {MAX_BYTES // 1024} KiB, with lines of up to {MAX_LINE:,} characters.
It may nest {MAX_DEPTH} deep, and hold {MAX_VALUES:,} values once its aliases are written out.
"""
_QUANTITIES = {
    "s": "time",
    "ppm": "fraction",
    "Hz": "frequency",
    "m": "length",
    "deg": "angle",
    "V": "voltage",
    "B": "size",
}
_KINDS = {"boolean": "`true`, `false`", "string": "text", "integer": "whole number"}
_SIGNS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def configuration_page(schema):
    quantities = {_quantity(units): units for units in _every_units(schema)}
    rows = [
        [name, code(units), code(unit for unit in units if units[unit] == 1) or "a ratio"]
        for name, units in sorted(quantities.items())
    ]
    sections = schema["properties"]
    blocks = (
        block for name, key in sections.items() for block in _blocks(name, key, schema["$defs"], 2)
    )
    return page(
        "Configuration",
        _INTRODUCTION,
        table(["Quantity", "Units", "Without a unit"], rows),
        "Sections: " + ", ".join(f"[{name}](#{name})" for name in sections) + ".",
        *blocks,
    )


def _every_units(node):
    if isinstance(node, dict) and "x-units" in node:
        yield units_of(node)
    elif isinstance(node, dict | list):
        for inner in node.values() if isinstance(node, dict) else node:
            yield from _every_units(inner)


def _quantity(units):
    return next((_QUANTITIES[unit] for unit in units if unit in _QUANTITIES), next(iter(units)))


def _alternatives(key, definitions):
    if "$ref" in key:
        return [definitions[key["$ref"].rpartition("/")[2]]]
    if inner := key.get("anyOf") or key.get("oneOf"):
        return [found for part in inner for found in _alternatives(part, definitions)]
    return [] if key.get("type") == "null" else [key]


def _sections(key, definitions):
    return [found for found in _alternatives(key, definitions) if "properties" in found]


def _blocks(path, key, definitions, level):
    sections = _sections(key.get("items", key), definitions)
    yield f"{'#' * level} {path}"
    yield key.get("description") or sections[0].get("description")
    if "items" in key:  # a list, whose entries hold sections that are described elsewhere
        yield sections[0]["description"]
        yield _keys_table(sections[0]["properties"], sections[0], definitions)
        return
    shared = _shared_keys(sections)
    if shared:
        yield "Every type has these keys."
        yield _keys_table(shared, sections[0], definitions)
    for section in sections:
        keys = {name: inner for name, inner in section["properties"].items() if name not in shared}
        if kind := keys.pop("type", None):
            yield f"{'#' * (level + 1)} {path}, type {_values(kind, definitions)}"
            yield section.get("description")
        nested = {name: inner for name, inner in keys.items() if _sections(inner, definitions)}
        if plain := {name: inner for name, inner in keys.items() if name not in nested}:
            yield _keys_table(plain, section, definitions)
        for name, inner in nested.items():
            yield from _blocks(f"{path}.{name}", inner, definitions, level + 1 + bool(kind))


def _shared_keys(sections):
    first, *others = (section["properties"] for section in sections)
    return {
        name: key
        for name, key in first.items()
        if others and all(other.get(name) == key for other in others)
    }


def _keys_table(keys, section, definitions):
    def default(name, key):
        if name in section.get("required", ()):
            return "**required**"
        return "unset" if key.get("default") is None else f"`{_written(key, definitions)}`"

    rows = [
        [f"`{name}`", _values(key, definitions), default(name, key), key.get("description", "")]
        for name, key in keys.items()
    ]
    return table(["Key", "Value", "Default", "Meaning"], rows)


def _written(key, definitions):
    value = key["default"]
    if isinstance(value, bool | list | str):
        return json.dumps(value).replace('"', "") or '""'
    return _number(value, _alternatives(key, definitions)[0])


def _number(value, key):
    """In the largest unit that leaves it a short number of at least 1."""
    units = units_of(key)
    if "ppm" not in units:
        for unit, factor in reversed(units.items()):
            scaled = value / factor
            if abs(scaled) >= 1 and f"{scaled:.10g}" == f"{round(scaled, 1):.10g}":
                return f"{scaled:.10g} {unit}"
    return f"{value:.10g}"


def _values(key, definitions):
    def one(kind):
        if "enum" in kind or "const" in kind:
            return code(kind.get("enum") or [kind["const"]])
        if "x-form" in kind:
            return kind["x-form"]
        if "properties" in kind:
            return "section"
        if "prefixItems" in kind:
            return f"list of {len(kind['prefixItems'])}: {one(kind['prefixItems'][0])}"
        if "items" in kind:
            return f"list: {_values(kind['items'], definitions)}"
        name = _quantity(units_of(kind)) if "x-units" in kind else str(kind["type"])
        bounds = [f"{sign} {_number(kind[b], kind)}" for b, sign in _SIGNS.items() if b in kind]
        return ", ".join([_KINDS.get(name, name), *bounds])

    return ", or ".join(dict.fromkeys(map(one, _alternatives(key, definitions))))
