"""The configuration's JSON Schema. It checks keys and values; `gpsdod check` knows the rest."""

import re

from pydantic.json_schema import GenerateJsonSchema

from gpsdod.service.config.sections import Settings

_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_NUMBER = r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?"


class _ForEditors(GenerateJsonSchema):
    def field_title_should_be_set(self, schema):
        return False

    def generate_inner(self, schema):
        result = super().generate_inner(schema)
        # Pydantic loses the bounds of a number with a unit, or leaves them under its own names.
        for layer in _layers(schema):
            keywords = getattr(layer.get("function", {}).get("function"), "keywords", {})
            if units := keywords.get("units"):
                names = "|".join(re.sub("^u", "[uµμ]", unit) for unit in units)
                sizes = " ".join(map("=".join, units.items()))
                result |= {"pattern": rf"^{_NUMBER}\s*({names})?$", "x-units": sizes}
            if layer["type"] != "date":
                result |= {_BOUNDS[name]: layer[name] for name in _BOUNDS if name in layer}
        return {_BOUNDS.get(key, key): value for key, value in result.items()}


def units_of(key):
    """The size of each unit that a key takes, from the smallest up."""
    pairs = (word.split("=") for word in key.get("x-units", "").split())
    return dict(sorted(((unit, float(size)) for unit, size in pairs), key=lambda pair: pair[1]))


def _layers(schema):
    """The validators around a value, and then the value's own schema."""
    yield schema
    if schema["type"].startswith("function") and "schema" in schema:
        yield from _layers(schema["schema"])


def _tidy(node):
    if isinstance(node, list):
        return [_tidy(item) for item in node]
    if not isinstance(node, dict):
        return node
    if "discriminator" in node:
        # A device's type has a default only in Python: the file must name it.
        node = node | {"required": ["type"]}
    tidy = {key: _tidy(value) for key, value in node.items() if key != "discriminator"}
    if isinstance(tidy.get("description"), str):
        tidy["description"] = " ".join(tidy["description"].split())
    if "properties" in tidy:
        del tidy["title"]
    if isinstance(tidy.get("default"), dict):
        del tidy["default"]  # each key of the section gives its own
    if tidy.get("format") == "path":
        del tidy["format"]
    return tidy


def editor_schema():
    schema = _tidy(Settings.model_json_schema(schema_generator=_ForEditors))
    return {"$schema": _ForEditors.schema_dialect, "title": "gpsdod", **schema}
