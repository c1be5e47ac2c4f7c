"""Finds a configuration's runtime directory, whatever else is wrong with the file.

A running daemon must be reachable while its file is being edited. But a mistake that may hide the
directory is an error, or a command could go to another bench's daemon.
"""

import os
import re
from difflib import get_close_matches
from pathlib import Path

from gpsdod.formats.text import read_text
from gpsdod.service.config.document import MAX_BYTES, Document, read_document

_KEY = "runtime_directory"
_USUAL_SECTIONS = ("receiver", "meter", "sources", "actuator", "daemon")
_COMMENT = re.compile(r"(^|\s)#.*", re.MULTILINE)
_SECTION = re.compile(r"^daemon *:.*\n(?:(?:[ \t#].*)?\n)*", re.MULTILINE | re.IGNORECASE)
_ALIKE = 0.77  # takes in run_directory and runtime_dir, and leaves out state_directory


def runtime_directory(path: Path) -> Path | None:
    """None where the file leaves it to the default."""
    text = read_text(path, MAX_BYTES)
    document = read_document(text)
    mentions = _mentions(text)
    if mentions and not document.complete and (section := _SECTION.search(text)):
        document = read_document(section[0])
    if len(mentions) == 1 and (directory := _directory(document)):
        return path.absolute().parent / os.path.expanduser(directory)  # noqa: PTH111 (Path's raises)
    if not mentions and any((name,) in document.lines for name in _USUAL_SECTIONS):
        return None
    from gpsdod.service.config.file import load_settings

    return load_settings(path).daemon.runtime_directory


def _mentions(text: str) -> list[str]:
    """The words that may have been meant as the key."""
    words = re.findall(r"[\w-]{6,30}", _COMMENT.sub("", text).lower())
    return get_close_matches(_KEY, words, 2, _ALIKE)


def _directory(document: Document) -> str | None:
    section = document.data.get("daemon") if isinstance(document.data, dict) else None
    value = section.get(_KEY) if isinstance(section, dict) else None
    return value if isinstance(value, str) else None
