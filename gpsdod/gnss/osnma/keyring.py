"""Which public keys and chains are believed, through renewals, revocations and the alert (ICD 5).

Only a signed notice withdraws anything, and it withdraws only what is older than itself, so an old
one that is sent again does no harm.
"""

from collections.abc import Callable
from typing import Any

from gpsdod.gnss.osnma import dsm
from gpsdod.gnss.osnma.chain import DESCRIPTION_BYTES, Chain, Parameters
from gpsdod.gnss.osnma.keys import PublicKey
from gpsdod.gnss.osnma.subframes import ALERT, CHAIN_REVOKED, DO_NOT_USE, KEY_REVOKED, Header
from gpsdod.model.messages import Anchors

_CHAINS = range(4)


class Keyring:
    def __init__(self, anchors: Anchors, tell: Callable[[str], None]) -> None:
        """`tell` is given each change, in words."""
        self.chains: dict[int, Chain] = {}
        self.withdrawals = 0  # counts the times that something in use was withdrawn
        self.failed = 0  # messages that led to no installed root, or had a wrong signature
        self._tell = tell
        self._roots = anchors.roots
        # A key that was installed alone is taken to be of the installed tree, if there is just one.
        only = next(iter(self._roots)) if len(self._roots) == 1 else b""
        keys = [PublicKey(*key) for key in anchors.keys]
        placed = {key.point for key in keys if key.root}
        self._keys = {key for key in keys if key.root} | {
            key._replace(root=only) for key in keys if key.point not in placed
        }
        self._trees = set(self._roots) | {key.root for key in self._keys}
        self._signers: dict[int, PublicKey] = {}  # of each chain
        self._in_force: dict[bytes, int] = {}  # each tree's key; lower numbers are retired
        self._alerted: set[bytes] = set()
        self._revoked_s: dict[int, int] = {}  # by chain: root keys up to then are void
        self._waiting: dsm.Message | None = None  # a root key whose public key is yet to come
        self._accepted: dsm.Message | None = None

    @property
    def alerted(self) -> bool:
        return bool(self._alerted) and self._trees <= self._alerted

    @property
    def has_key(self) -> bool:
        return any(map(self._is_usable, self._keys)) and self._waiting is None

    def add(self, message: dsm.Message) -> None:
        if message.is_public_key:
            self._add_public_key(message.content)
        elif message != self._accepted:
            self._add_root_key(message)

    def _is_usable(self, key: PublicKey) -> bool:
        return key.root not in self._alerted and key.number >= self._in_force.get(key.root, 0)

    def _add_public_key(self, content: bytes) -> None:
        if (found := dsm.public_key(content)) is None or not self._roots:
            return
        root, key = found
        if root not in self._roots:
            self.failed += 1
        elif key is None:
            self._alert(root)
        elif key not in self._keys and self._is_usable(key):
            self._keys.add(key)
            self._tell(f"public key {key.number} is verified")
            if self._waiting is not None:
                self._add_root_key(self._waiting)

    def _add_root_key(self, message: dsm.Message) -> None:
        header, _, content = message
        try:
            chain = Chain.from_root_key(content)
        except ValueError:
            return
        keys = [key for key in self._keys if key.number == content[0] & 15 and self._is_usable(key)]
        self._waiting = None if keys else message
        end = DESCRIPTION_BYTES + chain.parameters.key_bits // 8
        signed = bytes([header.byte]) + content[1:end]
        signer = next((key for key in keys if key.signed(signed, content[end:])), None)
        if signer is None:
            self.failed += bool(keys)
            return
        self._accepted = message
        if self._in_force.get(signer.root) != signer.number:
            self._in_force[signer.root] = signer.number
            self._tell(f"public key {signer.number} is in force")
        if header.notice == ALERT:
            self._alert(signer.root)
            return
        if header.notice in (CHAIN_REVOKED, KEY_REVOKED):
            self._revoke(header, chain.root_s)
        self._adopt(chain, signer)

    def _adopt(self, chain: Chain, signer: PublicKey) -> None:
        number = chain.parameters.number
        known = self.chains.get(number)
        if chain.root_s <= max(self._revoked_s.get(number, 0), known.root_s - 1 if known else 0):
            return
        if known is None or known.parameters != chain.parameters:
            self.chains[number] = chain
            self._tell(f"the root key of chain {number} is verified")
        else:
            known.renew(chain)
        self._signers[number] = signer

    def _revoke(self, header: Header, root_s: int) -> None:
        """The header names the revoked chain while the service is down, and then its successor."""
        is_down = header.status == DO_NOT_USE
        for number in (n for n in _CHAINS if (n == header.chain) == is_down):
            self._revoked_s[number] = max(root_s, self._revoked_s.get(number, 0))
            if number in self.chains and self.chains[number].root_s <= root_s:
                self._drop(number)
                with_key = ", with its public key" if header.notice == KEY_REVOKED else ""
                self._tell(f"chain {number} is revoked{with_key}")

    def _alert(self, root: bytes) -> None:
        if root not in self._alerted:
            self._alerted.add(root)
            for number in [n for n, signer in self._signers.items() if signer.root == root]:
                self._drop(number)
            self._tell("an alert message has withdrawn the Merkle tree and all its keys")

    def _drop(self, number: int) -> None:
        del self.chains[number], self._signers[number]
        self.withdrawals += 1

    def save(self) -> dict[str, Any]:
        return {
            "keys": sorted(_plain(key) for key in self._keys),
            "in_force": {root.hex(): number for root, number in self._in_force.items()},
            "alerted": sorted(root.hex() for root in self._alerted),
            "revoked_s": sorted([*pair] for pair in self._revoked_s.items()),
            "chains": [
                {
                    "parameters": chain.parameters._asdict(),
                    "signer": _plain(self._signers[number]),
                    "root_s": chain.root_s,
                    "key_s": chain.latest_s,
                    "key": chain.latest.hex(),
                }
                for number, chain in self.chains.items()
            ],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """What came from a tree or a key that is no longer installed is left behind."""
        self._keys |= {key for key in map(_key, saved["keys"]) if key.root in self._roots}
        in_force = {bytes.fromhex(root): int(n) for root, n in saved["in_force"].items()}
        # With no tree, nothing says that the keys installed now are of the same one as before.
        same = {key.root for key in map(_key, saved["keys"]) if key in self._keys}
        self._in_force = {root: number for root, number in in_force.items() if root in same}
        self._alerted = {bytes.fromhex(root) for root in saved["alerted"]} & (same | self._roots)
        self._revoked_s = {int(number): int(root_s) for number, root_s in saved["revoked_s"]}
        for each in saved["chains"]:
            parameters, signer = Parameters(**each["parameters"]), _key(each["signer"])
            if signer in self._keys and signer.root not in self._alerted:
                key = bytes.fromhex(each["key"])
                chain = Chain(parameters, int(each["root_s"]), int(each["key_s"]), key)
                self.chains[parameters.number], self._signers[parameters.number] = chain, signer


def _plain(key: PublicKey) -> list[Any]:
    return [key.number, key.point.hex(), key.root.hex()]


def _key(plain: list[Any]) -> PublicKey:
    number, point, root = plain
    return PublicKey(int(number), bytes.fromhex(point), bytes.fromhex(root))
