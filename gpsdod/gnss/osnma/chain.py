"""A TESLA chain (ICD sections 3.2.3 and 5.5): each subframe's key hashes to the one before it.

key(t) = truncate(hash(key(t + 30 s) ‖ t ‖ salt))
"""

from typing import NamedTuple

from cryptography.hazmat.primitives import cmac, hashes, hmac
from cryptography.hazmat.primitives.ciphers.algorithms import AES

from gpsdod.gnss.bits import Bits, Cursor
from gpsdod.gnss.osnma.keys import digest
from gpsdod.gnss.osnma.subframes import FIRST_WEEK, SUBFRAME_S, galileo_time
from gpsdod.model.timescale import DAY_S, WEEK_S

KEEP_S = 1800  # keys, tags and data wait this long for each other; a cold start can take as long
FARTHEST_S = 7 * DAY_S  # a later key would take too long to trace; newer root keys are sent
DESCRIPTION_BYTES = 13
_HASHES = {0: hashes.SHA256(), 2: hashes.SHA3_256()}
_HMAC, _CMAC = 0, 1
_KEY_BITS = dict(enumerate((96, 104, 112, 120, 128, 160, 192, 224, 256)))
_TAG_BITS = dict(enumerate((20, 24, 28, 32, 40), 5))


class Parameters(NamedTuple):
    """All root keys of one chain have the same."""

    number: int
    hash: int
    mac: int
    key_bits: int
    tag_bits: int
    table: int
    salt: int


class Chain:
    def __init__(self, parameters: Parameters, root_s: int, key_s: int, key: bytes) -> None:
        """`key` is known to be that of the subframe at `key_s`."""
        self.parameters = parameters
        self.root_s = root_s  # of its newest root key
        # A chain's root is public before the chain begins, and so is all that it hashes to.
        self._public_s = root_s
        self.latest_s = key_s
        self._keys = {key_s: key}

    @classmethod
    def from_root_key(cls, content: bytes) -> "Chain":
        """Raises ValueError for an algorithm or a length that the ICD does not define."""
        bits = Cursor(content[1:])
        number, _, hash_, mac, key, tag, table, _, week, hour, salt = map(
            bits.unsigned, (2, 2, 2, 2, 4, 4, 8, 4, 12, 8, 48)
        )
        if hash_ not in _HASHES or mac > _CMAC or key not in _KEY_BITS or tag not in _TAG_BITS:
            raise ValueError("a reserved value")
        parameters = Parameters(number, hash_, mac, _KEY_BITS[key], _TAG_BITS[tag], table, salt)
        if mac == _CMAC and parameters.key_bits not in (128, 192, 256):
            raise ValueError("not a key for AES")
        root_s = (FIRST_WEEK + week) * WEEK_S + hour * 3600 - SUBFRAME_S
        root = bits.unsigned(parameters.key_bits).to_bytes(parameters.key_bits // 8)
        return cls(parameters, root_s, root_s, root)

    @property
    def latest(self) -> bytes:
        return self._keys[self.latest_s]

    def renew(self, newer: "Chain") -> None:
        """Takes a later root key of the same chain."""
        self.root_s = newer.root_s
        if newer.latest_s > self.latest_s:
            self.latest_s, self._keys = newer.latest_s, {newer.latest_s: newer.latest}

    def key(self, gps_s: int) -> bytes | None:
        """The key of that subframe, if it or a later one has been verified."""
        if not 0 <= self.latest_s - gps_s <= KEEP_S or gps_s <= self._public_s:
            return None
        for earlier_s in range(min(self._keys) - SUBFRAME_S, gps_s - 1, -SUBFRAME_S):
            self._keys[earlier_s] = self._before(self._keys[earlier_s + SUBFRAME_S], earlier_s)
        return self._keys[gps_s]

    def verify(self, key: bytes, gps_s: int) -> bool | None:
        """Whether it is that subframe's key, which is then kept. None if it is too far to tell."""
        if not -KEEP_S <= gps_s - self.latest_s <= FARTHEST_S or gps_s <= self._public_s:
            return None
        if gps_s <= self.latest_s:
            return key == self.key(gps_s)
        traced = key
        for earlier_s in range(gps_s - SUBFRAME_S, self.latest_s - 1, -SUBFRAME_S):
            traced = self._before(traced, earlier_s)
        if traced != self.latest:
            return False
        self.latest_s, self._keys = gps_s, {gps_s: key}
        return True

    def _before(self, key: bytes, earlier_s: int) -> bytes:
        tail = galileo_time(earlier_s) << 48 | self.parameters.salt
        return digest(key + tail.to_bytes(10), _HASHES[self.parameters.hash])[: len(key)]

    def mac(self, key: bytes, message: Bits, width: int) -> int:
        padding = -message.length % 8
        use_hmac = self.parameters.mac == _HMAC
        signer = hmac.HMAC(key, hashes.SHA256()) if use_hmac else cmac.CMAC(AES(key))
        signer.update((message.value << padding).to_bytes((message.length + padding) // 8))
        return int.from_bytes(signer.finalize()[:8]) >> 64 - width
