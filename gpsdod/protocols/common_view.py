"""The common-view link: a host's observations, authenticated with a shared key. Not encrypted.

    follower → host   hello: "GPSDODCV", u16 version, 32 random bytes
    host → follower   hello
    follower → host   an empty frame, which proves that it has the key
    host → follower   a frame each second: an epoch, or empty when there is none to offer

A frame is a u16 length, the payload, and an HMAC-SHA-256 of its number and payload. Its key is
derived from the shared one, the direction and both hellos, so a frame is valid only once, in its
own place in its own connection. Numbers are big-endian.
"""

import hashlib
import hmac
import math
import re
import secrets
import struct
from typing import Literal

from gpsdod.errors import DeviceError
from gpsdod.gnss.geodesy import on_earth
from gpsdod.model.messages import HostObservations, Observation, Observations, Signal, observation
from gpsdod.model.signals import BANDS_HZ, FAMILIES

VERSION = 1
_MAGIC = b"GPSDODCV"
_HELLO = struct.Struct(">8sH32s")
_LENGTH = struct.Struct(">H")
_TAG_BYTES = hashlib.sha256().digest_size
HELLO_BYTES = _HELLO.size
EMPTY_FRAME_BYTES = _LENGTH.size + _TAG_BYTES

_EPOCH = struct.Struct(">Qd3dd?")
# The satellite, then a Signal's fields from its frequency on, with NaN for None. At most one signal
# of another band follows the first.
_SIGNAL = struct.Struct(">3s5d??")
_MOST_SATELLITES = 64
_LONGEST_PAYLOAD = _EPOCH.size + 2 * _MOST_SATELLITES * _SIGNAL.size
_SATELLITE = re.compile(rb"[A-Z]\d\d")


class LinkError(DeviceError):
    """The other end does not keep to the protocol, or lacks the key."""


def hello() -> bytes:
    return _HELLO.pack(_MAGIC, VERSION, secrets.token_bytes(32))


def check_hello(data: bytes) -> None:
    magic, version, _ = _HELLO.unpack(data)
    if magic != _MAGIC:
        raise LinkError("the other end is not gpsdod's common-view link")
    if version != VERSION:
        raise LinkError(f"the other end speaks version {version} of the link, and we {VERSION}")


class Channel:
    """One direction of one connection."""

    def __init__(
        self,
        key: bytes,
        sender: Literal["host", "follower"],
        follower_hello: bytes,
        host_hello: bytes,
    ) -> None:
        self._key = hmac.digest(key, follower_hello + host_hello + sender.encode(), "sha256")
        self._count = 0
        self._pending = b""

    def seal(self, payload: bytes) -> bytes:
        return _LENGTH.pack(len(payload)) + payload + self._next_tag(payload)

    def open(self, data: bytes) -> list[bytes]:
        """The payloads that `data` completes. After a LinkError the connection is of no use."""
        self._pending += data
        payloads = []
        while len(self._pending) >= _LENGTH.size:
            (length,) = _LENGTH.unpack_from(self._pending)
            if length > _LONGEST_PAYLOAD:
                raise LinkError("a message is too long")
            end = length + EMPTY_FRAME_BYTES
            if len(self._pending) < end:
                break
            frame, self._pending = self._pending[_LENGTH.size : end], self._pending[end:]
            if not hmac.compare_digest(frame[length:], self._next_tag(frame[:length])):
                raise LinkError("a message was altered, replayed or signed with another key")
            payloads.append(frame[:length])
        return payloads

    def _next_tag(self, payload: bytes) -> bytes:
        self._count += 1
        return hmac.digest(self._key, self._count.to_bytes(8) + payload, "sha256")


def encode(host: HostObservations) -> bytes:
    epoch = host.observations
    header = (epoch.gps_s, epoch.fraction_s, *host.position_m, host.clock_s, epoch.clock_reset)
    return _EPOCH.pack(*header) + b"".join(
        _SIGNAL.pack(
            seen.satellite.encode(), *(math.nan if value is None else value for value in signal[1:])
        )
        for seen in epoch.satellites[:_MOST_SATELLITES]
        for signal in _sent(seen)
    )


def _sent(seen: Observation) -> list[Signal]:
    first, *others = seen.signals
    return [first, *[other for other in others if other.frequency_hz != first.frequency_hz][:1]]


def _signal_name(system: str, frequency_hz: float) -> str:
    """The link gives only the band, so its best signal is supposed."""
    names = FAMILIES.get(system, {})
    return next((name for name in names if BANDS_HZ[system][name[0]] == frequency_hz), "")


def decode(payload: bytes) -> HostObservations:
    try:
        gps_s, fraction_s, x, y, z, clock_s, clock_reset = _EPOCH.unpack_from(payload)
        records = list(_SIGNAL.iter_unpack(payload[_EPOCH.size :]))
    except struct.error:
        raise LinkError("an epoch has the wrong length") from None
    if not (
        abs(fraction_s) <= 1
        and abs(clock_s) <= 1
        and math.hypot(x, y, z) < 1e7
        and on_earth((x, y, z))
    ):
        raise LinkError("an epoch has an impossible time or position")
    signals: dict[str, list[Signal]] = {}
    for name, frequency_hz, *values, lost_lock, half_cycle in records:
        if (
            not _SATELLITE.fullmatch(name)
            or not 1e9 < frequency_hz < 2e9
            or any(abs(value) > 1e13 for value in values)
        ):
            raise LinkError("an epoch has an impossible measurement")
        code, carrier, doppler, cn0 = (None if math.isnan(value) else value for value in values)
        band = _signal_name(chr(name[0]), frequency_hz), frequency_hz
        signal = Signal(*band, code, carrier, doppler, cn0, lost_lock, half_cycle)
        signals.setdefault(name.decode(), []).append(signal)
    satellites = tuple(filter(None, (observation(n, found[:2]) for n, found in signals.items())))
    return HostObservations(
        (x, y, z), Observations(gps_s, fraction_s, satellites, clock_reset), clock_s
    )
