"""Public keys, and the Merkle tree that vouches for them (ICD sections 3.2.2 and 6.2)."""

from collections.abc import Sequence
from typing import NamedTuple

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature

LEVELS, NODE_BYTES = 4, 32
ALERT_TYPE = 4


class _Kind(NamedTuple):
    point_bytes: int
    curve: ec.EllipticCurve
    hash: hashes.HashAlgorithm


KINDS = {
    1: _Kind(33, ec.SECP256R1(), hashes.SHA256()),
    3: _Kind(67, ec.SECP521R1(), hashes.SHA512()),
}


def digest(data: bytes, algorithm: hashes.HashAlgorithm | None = None) -> bytes:
    hasher = hashes.Hash(algorithm or hashes.SHA256())
    hasher.update(data)
    return hasher.finalize()


def merkle_root(leaf: bytes, index: int, neighbours: Sequence[bytes]) -> bytes:
    """`neighbours` are the other node at each level, from the leaves up."""
    node = digest(leaf)
    for level, other in enumerate(neighbours):
        node = digest(other + node if index >> level & 1 else node + other)
    return node


class PublicKey(NamedTuple):
    number: int
    point: bytes  # compressed
    root: bytes = b""  # of its tree, where that is known

    @property
    def leaf(self) -> bytes:
        return bytes([self._type << 4 | self.number]) + self.point

    @property
    def _type(self) -> int:
        for number, kind in KINDS.items():
            if kind.point_bytes == len(self.point):
                return number
        raise ValueError("not a compressed point of P-256 or P-521")

    def load(self) -> ec.EllipticCurvePublicKey:
        """Raises ValueError unless it is a point of its curve."""
        return ec.EllipticCurvePublicKey.from_encoded_point(KINDS[self._type].curve, self.point)

    def signed(self, message: bytes, signature: bytes) -> bool:
        """Whatever follows the signature is ignored."""
        half = len(self.point) - 1
        r, s = int.from_bytes(signature[:half]), int.from_bytes(signature[half : 2 * half])
        try:
            self.load().verify(
                encode_dss_signature(r, s), message, ec.ECDSA(KINDS[self._type].hash)
            )
        except (InvalidSignature, ValueError):
            return False
        return True
