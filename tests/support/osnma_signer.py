"""OSNMA for the virtual sky, with a key of our own. Each satellite vouches only for itself."""

import hashlib
import hmac
from functools import cache

from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature

from gpsdod.gnss.bits import Bits, packed
from gpsdod.gnss.osnma.data import Words, nothing
from gpsdod.gnss.osnma.dsm import Message
from gpsdod.gnss.osnma.keys import PublicKey
from gpsdod.gnss.osnma.subframes import Header, galileo_time
from gpsdod.model.messages import InavPage
from gpsdod.protocols import inav

WEEK, SALT = 1300, 0xA1B2C3D4E5F6
OPERATIONAL, DO_NOT_USE, NOMINAL, KEY_REVOKED = 2, 3, 1, 5
_ADKDS = ((0, 0, 4, 0, 12, 0), (0, 0, 0, 12, 0, 12))  # table 33
_CHAIN_S = 3 * 3600


class Signer:
    def __init__(self, number, big=False):
        self._hash, curve = (
            (hashes.SHA512(), ec.SECP521R1()) if big else (hashes.SHA256(), ec.SECP256R1())
        )
        self._secret = ec.derive_private_key(1000 + number, curve)
        form = serialization.Encoding.X962, serialization.PublicFormat.CompressedPoint
        self.key = PublicKey(number, self._secret.public_key().public_bytes(*form))

    def root_key(
        self,
        chain,
        hour,
        status=OPERATIONAL,
        notice=NOMINAL,
        named=None,
        root=bytes(16),
        hash_=0,
        week=WEEK,
    ):
        header = Header(status << 6 | (chain if named is None else named) << 4 | notice << 1)
        widths = (2, 2, 2, 2, 4, 4, 8, 4, 12, 8, 48)
        values = (chain, 0, hash_, 0, 4, 9, 33, 0, week, hour, SALT + chain)
        body = packed(zip(widths, values, strict=True)).value.to_bytes(12) + root
        signature = self._secret.sign(bytes([header.byte]) + body, ec.ECDSA(self._hash))
        halves = (
            half.to_bytes(len(self.key.point) - 1) for half in decode_dss_signature(signature)
        )
        return Message(header, False, bytes([0x20 | self.key.number]) + body + b"".join(halves))


class SignedSky:
    """Give `page` to RawReceiver.e1b. `forge` may change a word after it has been signed."""

    def __init__(self, start_s):
        self.forge = lambda satellite, word: word
        self._signer, self._words, start_s = Signer(1), Words(), start_s - start_s % 3600
        self._keys = {start_s + _CHAIN_S: b"sixteen bytes!!!"}
        for gps_s in range(start_s + _CHAIN_S - 30, start_s - 31, -30):
            tail = (galileo_time(gps_s) << 48 | SALT).to_bytes(10)
            self._keys[gps_s] = hashlib.sha256(self._keys[gps_s + 30] + tail).digest()[:16]
        week, second = divmod(start_s, 604_800)
        root = self._keys[start_s - 30]
        self._root_key = self._signer.root_key(0, second // 3600, root=root, week=week - 1024)
        self._fields = cache(self._subframe)

    @property
    def xml(self):
        return f"<PKID>1</PKID><point>{self._signer.key.point.hex()}</point>"

    def page(self, satellite, start_s, word):
        self._words.add(InavPage(satellite, start_s, inav.page_of(word)))
        fields = self._fields(int(satellite[1:]), start_s - start_s % 30)
        return inav.page_of(self.forge(satellite, word), fields[start_s % 30 // 2])

    def _mac(self, key_s, fields, width):
        value, length = packed(fields)
        message = (value << -length % 8).to_bytes(-(-length // 8))
        return int.from_bytes(hmac.digest(self._keys[key_s], message, "sha256")) >> 256 - width

    def _subframe(self, prn, start_s):
        sender, mack = [(8, prn), (32, galileo_time(start_s))], []
        for place, adkd in enumerate(_ADKDS[start_s // 30 % 2], 1):
            kind = "timing" if adkd == 4 else "ephemeris"
            data, age = self._words.before(prn, kind, start_s) or (None, 0)
            data = data if age == 1 else nothing(kind)
            fields = [(8, prn)] * (place > 1) + sender + [(8, place), (2, OPERATIONAL), data[::-1]]
            mack.append((40, self._mac(start_s + (330 if adkd == 12 else 30), fields, 40)))
            info = prn << 4 | adkd if place > 1 else self._mac(start_s + 30, sender, 12)
            mack += [(12, info), (4, age == 1)]
        bits = Bits(*packed([*mack, (128, int.from_bytes(self._keys[start_s])), (16, 0)]))
        block = (prn + 3 * start_s // 30) % 8
        content = self._root_key.content.ljust(104, b"\0")[13 * block : 13 * block + 13]
        hkroot = bytes([self._root_key.header.byte, block]) + content
        return [byte << 32 | bits.unsigned(32 * n, 32) for n, byte in enumerate(hkroot)]
