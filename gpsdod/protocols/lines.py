"""Text lines from a byte stream, and the templates in which users describe their own."""

import re

LONGEST_LINE = 512

_PADDING = "".join(map(chr, range(33)))  # spaces, and control bytes such as XON
_LINE_END = re.compile(rb"[\r\n]")
_FIELD = re.compile(r"\{(\w*)(?::([^{}]*))?\}")
_INTEGER_FORMAT = re.compile(r"\+?(?:0?[1-9]\d?)?[dxX]?")


class LineSplitter:
    """Takes any line end. Drops blank lines, and the whole of a line that is too long."""

    def __init__(self, longest: int = LONGEST_LINE) -> None:
        self._longest = longest
        self._partial = b""

    def feed(self, data: bytes) -> list[str]:
        *lines, partial = _LINE_END.split(self._partial + data)
        self._partial = partial[: self._longest + 1]
        texts = (
            line.decode("latin-1").strip(_PADDING) for line in lines if len(line) <= self._longest
        )
        return [text for text in texts if text]


def check_template(template: str, field: str) -> str:
    """Raises ValueError unless the template holds `{field}`, with at most an integer format."""
    fields = _FIELD.findall(template)
    if not fields or any(name != field for name, _ in fields):
        raise ValueError(f"must hold {{{field}}}, and no other name in braces")
    for _, style in fields:
        if not _INTEGER_FORMAT.fullmatch(style):
            raise ValueError(f"unknown format {style!r}: use one such as d, +d, 05d or 04X")
    return template


def fill_template(template: str, value: int) -> str:
    """Unlike `str.format`, this can reach nothing but the value, and leaves other braces alone."""
    return _FIELD.sub(lambda field: format(value, field[2] or ""), template)
