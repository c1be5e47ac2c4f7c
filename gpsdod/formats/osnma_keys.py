"""The Merkle tree and the public keys of OSNMA, in the XML of the Galileo Service Centre."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from xml.etree import ElementTree

from gpsdod.errors import InputError
from gpsdod.formats.text import read_text
from gpsdod.gnss.osnma.keys import LEVELS, NODE_BYTES, PublicKey, merkle_root
from gpsdod.model.messages import Anchors

_MOST_BYTES = 1 << 16
_DECLARATION = re.compile(r"<\?xml[^>]*>")


def read_anchors(paths: Iterable[Path]) -> Anchors:
    return parse_anchors({path: read_text(path, _MOST_BYTES) for path in paths})


def parse_anchors(texts: Mapping[Path, str]) -> Anchors:
    roots: set[bytes] = set()
    keys: set[PublicKey] = set()
    for path, whole in texts.items():
        # Some have no single outer element. Inside ours, a file can declare no entities either.
        text = _DECLARATION.sub("", whole.replace("\0", ""))  # UTF-16 that was read as UTF-8
        try:
            root, found = _read(ElementTree.fromstring(f"<file>{text}</file>"))
        except ElementTree.ParseError as error:
            raise InputError(f"{path}, line {error.position[0]}: not well-formed XML") from None
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None
        roots |= {root} - {b""}
        keys |= found
    return Anchors(frozenset(roots), frozenset(keys))


def _read(file: ElementTree.Element) -> tuple[bytes, set[PublicKey]]:
    nodes = {
        (_number(node, "j"), _number(node, "i")): _octets(node, "x_ji")
        for node in file.iterfind(".//{*}TreeNode")
    }
    root = nodes.get((LEVELS, 0), b"")
    if nodes and len(root) != NODE_BYTES:
        raise ValueError(f"the tree has no root: a TreeNode of {NODE_BYTES} bytes whose j is 4")
    keys = set()
    for element in (each for each in file.iter() if each.find("{*}point") is not None):
        key = PublicKey(_number(element, "PKID"), _octets(element, "point"), root)
        try:
            key.load()
        except ValueError:
            raise ValueError(f"public key {key.number} is no point of P-256 or P-521") from None
        if root:
            index = _number(element, "i")
            path = [nodes.get((level, index >> level ^ 1), b"") for level in range(LEVELS)]
            if not all(path):
                continue  # the satellites send it with its path
            if merkle_root(key.leaf, index, path) != root:
                raise ValueError(f"public key {key.number} does not lead to the tree's root")
        keys.add(key)
    if not root and not keys:
        raise ValueError("expected the XML of an OSNMA Merkle tree or public key")
    return root, keys


def _number(element: ElementTree.Element, name: str) -> int:
    text = (element.findtext("{*}" + name) or "").strip()
    if not re.fullmatch(r"0?[0-9]|1[0-5]", text):
        raise ValueError(f"<{name}> should be a number from 0 to 15")
    return int(text)


def _octets(element: ElementTree.Element, name: str) -> bytes:
    try:
        return bytes.fromhex(element.findtext("{*}" + name) or "")
    except ValueError:
        raise ValueError(f"<{name}> should be hexadecimal") from None
