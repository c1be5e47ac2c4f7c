"""A virtual Trimble Thunderbolt, whose DAC has 20 bits over ±5 V."""

import struct

from gpsdod.sim.contracts import Oscillator, Second
from gpsdod.sim.receivers.tsip import VirtualTsip
from gpsdod.sim.receivers.view import Belief
from gpsdod.sim.units.loop import OwnLoop

_CODES, _SPAN_V = 1 << 20, 10.0
_MODES = {"warmup": (1, 1), "acquiring": (4, 8), "locked": (0, 0), "holdover": (2, 5)}


class VirtualThunderbolt(VirtualTsip):
    baud = 9600

    def __init__(self, oscillator: Oscillator | None, hz_per_v: float = -5.0) -> None:
        self.hz_per_v = hz_per_v
        self.allowed_v = (-5.0, 5.0)
        self.critical_alarms = 0
        self.doubts_position = False
        self._step = hz_per_v / 1e7 * _SPAN_V / _CODES
        self.loop = OwnLoop(oscillator, abs(self._step) * (_CODES // 2 - 1))
        super().__init__()

    def restart(self) -> None:
        super().restart()
        self.loop.restart()
        self._settings[0xA5] = b"\0\x05\0\0"

    @property
    def code(self) -> int:
        return _CODES // 2 + round(self.loop.steering / self._step)

    @property
    def _volts(self) -> float:
        return (self.code / _CODES - 0.5) * _SPAN_V

    def _broadcast(self, second: Second, belief: Belief) -> list[bytes]:
        self.loop.tick(second, belief.fix and belief.satellites > 0)
        return super()._broadcast(second, belief)

    def _supplemental(self, second: Second, belief: Belief) -> bytes:
        packet, loop = bytearray(super()._supplemental(second, belief)), self.loop
        mode, activity = _MODES[loop.state] if loop.enabled else (6, 6)
        packet[3], packet[14] = mode, activity
        packet[11] |= 2 * self.doubts_position
        struct.pack_into(">IH", packet, 5, loop.holdover_s, self.critical_alarms)
        late_ns, slow_ppb = -(loop.ahead_s or 0.0) * 1e9, -loop.frequency * 1e9
        struct.pack_into(">ffIf", packet, 17, late_ns, slow_ppb, self.code, self._volts)
        struct.pack_into(">f", packet, 61, 0.0)  # its pulse has no sawtooth
        return bytes(packet)

    def _obey(self, packet: bytes) -> list[bytes]:
        match packet[:2], packet[2:3]:
            case b"\x8e\xa3", b"\x04" | b"\x05" as order:
                self.loop.enabled = order == b"\x05"
                return [b"\x8f\xa3" + order]
            case b"\x8e\xa0", form:
                if form == b"\x01" and not self.loop.enabled:
                    self.loop.tune((int.from_bytes(packet[3:]) - _CODES // 2) * self._step)
                return [struct.pack(">2sIfBB2f", b"\x8f\xa0", self.code, self._volts, 20, 0, -5, 5)]
            case b"\x8e\xa8", b"\x01":
                return [struct.pack(">3s3f", b"\x8f\xa8\x01", self.hz_per_v, *self.allowed_v)]
        return super()._obey(packet)
