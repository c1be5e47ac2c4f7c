"""The settings of a virtual u-blox receiver, as its two configuration interfaces show them."""

import struct
from typing import Protocol

Message = tuple[int, int]  # class and id

_RATE_KEYS: dict[Message, int] = {  # on UART1
    (0x01, 0x03): 0x2091001B,
    (0x01, 0x07): 0x20910007,
    (0x01, 0x20): 0x20910048,
    (0x01, 0x22): 0x20910066,
    (0x01, 0x26): 0x20910061,
    (0x01, 0x35): 0x20910016,
    (0x02, 0x13): 0x20910232,
    (0x02, 0x15): 0x209102A5,
    (0x0A, 0x38): 0x2091035A,
    (0x0D, 0x01): 0x2091017E,
    (0x0D, 0x03): 0x20910179,
    (0x0D, 0x04): 0x20910098,
    (0x27, 0x09): 0x20910635,
}
_FACTORY_KEYS = {
    **dict.fromkeys((0x10740002, 0x10780002, 0x30210002, 0x20050030), 1),
    **dict.fromkeys(range(0x10050007, 0x1005000C), 1),
    **dict.fromkeys((0x20110021, 0x1041000D, 0x20050023, 0x2005000C, 0x10050012), 0),
    **dict.fromkeys((0x40050004, 0x40050006, 0x20030001, 0x20030002, 0x4003000F), 0),
    **dict.fromkeys((0x40030003, 0x40030004, 0x40030005, 0x40030010, 0x40030011), 0),
    **{key + port: 0 for key in _RATE_KEYS.values() for port in (0, 2)},
    **dict.fromkeys((0x1031001F, 0x10310021, 0x10310022), 1),
    0x30210001: 1000,
    0x30050001: 50,
    0x40050002: 1_000_000,
    0x40050003: 1_000_000,
    0x40050005: 100_000,
}
_BAUD_KEY = 0x40520001


class Settings(Protocol):
    baud: int | None  # None on USB
    surveys: int  # how many times the time mode has been set
    flash_writes: int

    def configure(self, message_id: int, payload: bytes) -> bytes | bool:
        """Handles a CFG message: the polled payload, or whether it was accepted."""

    def rate(self, message: Message) -> int: ...

    def nmea(self) -> bool: ...

    def time_mode(self) -> tuple[int, int]:
        """Off, survey or fixed; and the least length of a survey."""

    def pulse(self, index: int) -> bool: ...

    def utc_grid(self) -> bool: ...


def _port(baud: int | None) -> bytes:
    return struct.pack("<B3xIIHH4x", 1 if baud else 3, 0x8C0 if baud else 0, baud or 0, 7, 3)


class MessageSettings:
    """The M8's. Without `timing` it is a navigation model: no time mode and no raw data."""

    def __init__(self, baud: int | None, timing: bool) -> None:
        self.baud = baud
        self.surveys = self.flash_writes = 0
        self._rates: dict[Message, int] = {(0xF0, sentence): 1 for sentence in range(6)}
        self._known = {*_RATE_KEYS, *self._rates, (0x0A, 0x09)} - {(0x0A, 0x38)}
        self._pulses = [
            struct.pack("<BB2xhh4IiI", index, 1, 50, 0, 10**6, 10**6, 0, 10**5, 0, 0x77 - index)
            for index in (0, 1)
        ]
        self._blocks = {0x08: bytes(6), 0x24: bytes(36), 0x39: bytes(8), 0x3D: bytes(28)}
        if not timing:
            self._known -= {(0x02, 0x13), (0x02, 0x15), (0x0D, 0x04)}
            del self._blocks[0x3D]

    def configure(self, message_id: int, payload: bytes) -> bytes | bool:
        match message_id, len(payload):
            case 0x00, 0:
                return _port(self.baud)
            case 0x00, 20:
                self.baud = self.baud and int.from_bytes(payload[8:12], "little")
            case 0x01, 3 if (payload[0], payload[1]) in self._known:
                self._rates[payload[0], payload[1]] = payload[2]
            case 0x09, _:
                self.flash_writes += 1
            case 0x31, 1 if payload[0] < 2:
                return self._pulses[payload[0]]
            case 0x31, 32 if payload[0] < 2:
                self._pulses[payload[0]] = payload
            case _, 0 if message_id in self._blocks:
                return self._blocks[message_id]
            case _, size if size and size == len(self._blocks.get(message_id, b"")):
                self._blocks[message_id] = payload
                self.surveys += message_id == 0x3D
            case _:
                return False
        return True

    def rate(self, message: Message) -> int:
        return self._rates.get(message, 0)

    def nmea(self) -> bool:
        return any(self._rates[0xF0, sentence] for sentence in range(6))

    def time_mode(self) -> tuple[int, int]:
        block = self._blocks.get(0x3D, bytes(28))
        return block[0], int.from_bytes(block[20:24], "little")

    def pulse(self, index: int) -> bool:
        return bool(self._pulses[index][28] & 1)

    def utc_grid(self) -> bool:
        return not self._pulses[0][28] & 0x80


def _size(key: int) -> int:
    return max(1, 1 << (key >> 28) >> 2)


class KeySettings:
    """The F9's. One unknown key spoils the whole message."""

    def __init__(self, baud: int | None) -> None:
        self.baud = baud
        self.surveys = self.flash_writes = 0
        self.values = {**_FACTORY_KEYS, _BAUD_KEY: baud or 38400}

    def configure(self, message_id: int, payload: bytes) -> bytes | bool:
        if message_id == 0x00 and not payload:
            return _port(self.baud)
        if message_id == 0x8A and len(payload) > 4:
            return self._set(payload[1], payload[4:])
        if message_id != 0x8B or len(payload) % 4:
            return False
        keys = [key for (key,) in struct.iter_unpack("<I", payload[4:])]
        return all(key in self.values for key in keys) and b"\x01\0\0\0" + b"".join(
            struct.pack("<I", key) + self.values[key].to_bytes(_size(key), "little") for key in keys
        )

    def _set(self, layers: int, items: bytes) -> bool:
        changes = {}
        while items:
            key = int.from_bytes(items[:4], "little")
            if key not in self.values or len(items) < 4 + _size(key):
                return False
            changes[key] = int.from_bytes(items[4 : 4 + _size(key)], "little")
            items = items[4 + _size(key) :]
        self.values.update(changes)
        self.flash_writes += layers != 1
        self.surveys += 0x20030001 in changes
        self.baud = self.baud and self.values[_BAUD_KEY]
        return True

    def rate(self, message: Message) -> int:
        return self.values.get(_RATE_KEYS.get(message, 0) + (0 if self.baud else 2), 0)

    def nmea(self) -> bool:
        return bool(self.values[0x10740002 if self.baud else 0x10780002])

    def time_mode(self) -> tuple[int, int]:
        return self.values[0x20030001], self.values[0x40030010]

    def pulse(self, index: int) -> bool:
        return bool(self.values[(0x10050007, 0x10050012)[index]])

    def utc_grid(self) -> bool:
        return self.values[0x2005000C] == 0
