"""Digital signature messages: a public key or a chain's root key, sent a block a subframe.

Satellites send different blocks of the same message (ICD section 3.2).
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from gpsdod.gnss.osnma.keys import ALERT_TYPE, KINDS, LEVELS, NODE_BYTES, PublicKey, merkle_root
from gpsdod.gnss.osnma.subframes import Header

_FIRST_PUBLIC_KEY_ID = 12
_ROOT_KEY_BLOCKS, _PUBLIC_KEY_BLOCKS = range(7, 15), range(13, 17)
_UNCOUNTED_BLOCKS = 6
# How long blocks wait for the rest. A public key is sent for half an hour in every six.
_KEEP_ROOT_KEY_S, _KEEP_PUBLIC_KEY_S = 3600, 13 * 3600


class Message(NamedTuple):
    header: Header
    is_public_key: bool
    content: bytes


@dataclass(slots=True)
class _Blocks:
    header: Header
    first_s: int
    blocks: dict[int, bytes] = field(default_factory=dict)


class Messages:
    def __init__(self) -> None:
        self._parts: dict[int, _Blocks] = {}

    def add(self, hkroot: bytes, gps_s: int) -> Message | None:
        """A message, each time that all its blocks have come again."""
        header, (number, place), block = Header(hkroot[0]), divmod(hkroot[1], 16), hkroot[2:]
        is_public_key = number >= _FIRST_PUBLIC_KEY_ID
        keep_s = _KEEP_PUBLIC_KEY_S if is_public_key else _KEEP_ROOT_KEY_S
        parts = self._parts.get(number)
        if (
            parts is None
            or abs(gps_s - parts.first_s) > keep_s
            or parts.blocks.get(place, block) != block
            or (parts.header != header and not is_public_key)  # its signature covers the header
        ):
            parts = self._parts[number] = _Blocks(header, gps_s)
        parts.blocks[place] = block
        count = (parts.blocks.get(0, b"\0")[0] >> 4) + _UNCOUNTED_BLOCKS
        if count not in (_PUBLIC_KEY_BLOCKS if is_public_key else _ROOT_KEY_BLOCKS):
            return None
        if any(place not in parts.blocks for place in range(count)):
            return None
        del self._parts[number]
        return Message(header, is_public_key, b"".join(parts.blocks[n] for n in range(count)))


def public_key(content: bytes) -> tuple[bytes, PublicKey | None] | None:
    """The root that it leads to, and its key (None for the alert). None for an unknown type."""
    index, leaf_start = content[0] & 15, 1 + LEVELS * NODE_BYTES
    neighbours = [content[start : start + NODE_BYTES] for start in range(1, leaf_start, NODE_BYTES)]
    leaf = content[leaf_start:]
    kind, number = divmod(leaf[0], 16)
    if kind == ALERT_TYPE:
        return merkle_root(leaf, index, neighbours), None
    if kind not in KINDS:
        return None
    leaf = leaf[: 1 + KINDS[kind].point_bytes]
    root = merkle_root(leaf, index, neighbours)
    return root, PublicKey(number, leaf[1:], root)
