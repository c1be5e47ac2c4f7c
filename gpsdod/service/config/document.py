"""Reads YAML into plain data, remembering the line of every key.

Scalars follow YAML 1.2, so `1e-12` is a number, `010` is ten and `1:30` is text. Keys are folded to
lower case with underscores.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import yaml

MAX_BYTES = 256 * 1024
MAX_DEPTH = 16
MAX_VALUES = 10_000  # with every alias written out

KeyPath = tuple[str | int, ...]

_INTEGER = re.compile(r"[-+]?\d{1,30}")
_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,30}")
_FLOAT = re.compile(r"[-+]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][-+]?\d{1,2})?")
_UNUSABLE = re.compile("[\0\ud800-\udfff]")
_TYPESET_MINUS = re.compile(r"[−–](?=\.?\d)")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


class Mistake(NamedTuple):
    line: int
    path: KeyPath
    cause: str


class _Unreadable(Exception):
    pass


@dataclass
class Document:
    data: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)
    texts: dict[KeyPath, str] = field(default_factory=dict)  # scalars and [lists], as written
    mistakes: list[Mistake] = field(default_factory=list)
    complete: bool = True

    def line_of(self, path: KeyPath) -> int:
        while path and path not in self.lines:
            path = path[:-1]
        return self.lines.get(path, 1)


def read_document(text: str) -> Document:
    reader = _Reader(text)
    document = reader.document
    try:
        reader.read()
        return document
    except _Unreadable as error:
        line, cause = reader.line, str(error)
    except yaml.MarkedYAMLError as error:
        line, cause = _syntax_error(error)
    except yaml.reader.ReaderError as error:
        line, cause = text.count("\n", 0, error.position) + 1, "a control character"
    except (ValueError, OverflowError):  # from the scanner, for an absurd escape or directive
        line, cause = reader.line, "not valid YAML: a number is out of range"
    document.mistakes.append(Mistake(line, (), cause))
    document.complete = False
    return document


def _syntax_error(error: yaml.MarkedYAMLError) -> tuple[int, str]:
    mark, cause = error.problem_mark, f"not valid YAML: {error.problem}"
    if "'\\t'" in cause:
        cause = "a tab: YAML is indented and spaced with spaces"
    elif "mapping values" in cause or "block end" in cause:
        cause += "; check the indentation, and that a space follows each colon"
    elif error.context_mark is not None:
        mark, cause = error.context_mark, f"{cause}, {error.context}"
    return (mark.line + 1 if mark else 1), cause


class _Reader:
    def __init__(self, text: str) -> None:
        self.document = Document()
        self.line = 1
        self._text = text
        self._events: Iterator[Any] = iter(())
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def read(self) -> None:
        # Word processors and web pages put in spaces that YAML does not know.
        self._events = yaml.parse(self._text.replace("\xa0", " "), yaml.SafeLoader)
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(self._next(), ())
                if value is not None and self.document.data is not None:
                    self.line = event.start_mark.line + 1  # type: ignore[union-attr]
                    raise _Unreadable("a second YAML document starts here; remove the ---")
                self.document.data = self.document.data if value is None else value

    def _next(self) -> Any:
        event = next(self._events)
        self.line = event.start_mark.line + 1
        return event

    def _count(self, values: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise _Unreadable(f"more than {MAX_VALUES:,} values, with the aliases written out")

    def _value(self, event: Any, path: KeyPath) -> Any:
        if len(path) > MAX_DEPTH:
            raise _Unreadable(f"nested more than {MAX_DEPTH} deep")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _Unreadable(f"the alias *{event.anchor} has no anchor before it")
            value, size = self._anchors[str(event.anchor)]
            self._count(size)
            return value
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise _Unreadable("tags are not supported; put text that starts with ! in quotes")
        before = self._values
        self._count(1)
        if isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(path)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(path, event)
        elif _UNUSABLE.search(event.value):
            raise _Unreadable("a character that no text may hold")
        else:
            text, quoted = _as_typed(event)
            self.document.texts[path] = text
            value = text if quoted else _scalar(text)
        if event.anchor is not None:
            self._anchors[event.anchor] = (value, self._values - before)
        return value

    def _sequence(self, path: KeyPath, start: Any) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := self._next(), yaml.SequenceEndEvent):
            self.document.lines[(*path, len(items))] = self.line
            items.append(self._value(event, (*path, len(items))))
        if start.flow_style:
            first, last = (mark.index for mark in (start.end_mark, event.start_mark) if mark)
            self.document.texts[path] = self._text[first:last]
        return items

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        lines = self.document.lines
        while not isinstance(event := self._next(), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise _Unreadable("a key must be a plain word; put text with { or [ in quotes")
            key = event.value.lower().replace("-", "_")
            here = (*path, key)
            if key in mapping:
                cause = f"given twice; the first is on line {lines[here]}"
                self.document.mistakes.append(Mistake(self.line, here, cause))
            lines[here] = self.line
            mapping[key] = self._value(self._next(), here)
        merged = mapping.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise _Unreadable("only a mapping can be merged with <<")
            mapping = base | mapping
        return mapping


def _as_typed(event: Any) -> tuple[str, bool]:
    """A scalar without what a word processor did to it, and whether it was quoted."""
    text = event.value
    if event.style or event.tag:
        return text, True
    if text[:1] + text[-1:] in ("“”", "‘’", "„“"):
        return text[1:-1], True
    return _TYPESET_MINUS.sub("-", text), False


def _scalar(text: str) -> object:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _HEXADECIMAL.fullmatch(text):
        return int(text, 16)
    if _FLOAT.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)
