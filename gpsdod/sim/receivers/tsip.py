"""Virtual Trimble receivers: a Resolution SMT in classic TSIP, and a RES 720 in v1."""

import math
import re
import struct
from functools import reduce
from operator import xor

from gpsdod.model.reports import Ecef
from gpsdod.model.timescale import to_utc
from gpsdod.sim.contracts import Second, Wire
from gpsdod.sim.receivers.view import MESSAGE_DELAY_S, Belief, Navigator, degrees_of, fixed_sky

_PACKET = re.compile(rb"\x10((?:[^\x10]|\x10\x10)+)\x10\x03")
_SURVEY_S = 2000


def _frame(packet: bytes) -> bytes:
    return b"\x10%s\x10\x03" % packet.replace(b"\x10", b"\x10\x10")


def _calendar(belief: Belief, utc: bool) -> tuple[int, ...]:
    return belief.utc() if utc else tuple(to_utc(belief.gps_s, 0).timetuple()[:6])


class _Trimble:
    def __init__(self) -> None:
        self._navigator = Navigator(default_leap_seconds=0)
        self.restart()

    def restart(self) -> None:
        self.surveys = self.flash_writes = 0
        self._survey_left_s = _SURVEY_S
        self._heard = b""

    def tick(self, second: Second, wire: Wire) -> None:
        self._survey_left_s = max(self._survey_left_s - 1, 0)
        packets = self._broadcast(second, self._navigator.believe(second))
        wire.send(b"".join(map(_frame, packets)), MESSAGE_DELAY_S)

    def receive(self, data: bytes, wire: Wire) -> None:
        self._heard = (self._heard + data)[-1024:]
        while match := _PACKET.search(self._heard):
            self._heard = self._heard[match.end() :]
            wire.send(b"".join(map(_frame, self._obey(match[1].replace(b"\x10\x10", b"\x10")))))

    def _start_survey(self, saved: int) -> None:
        self._survey_left_s = _SURVEY_S
        self.surveys += 1
        self.flash_writes += bool(saved)

    def _broadcast(self, second: Second, belief: Belief) -> list[bytes]:
        raise NotImplementedError

    def _obey(self, packet: bytes) -> list[bytes]:
        raise NotImplementedError


class VirtualTsip(_Trimble):
    """It starts on GPS time, sending only the primary timing packet."""

    def restart(self) -> None:
        super().restart()
        self.held_position_m: Ecef | None = None
        self._announced = False
        self._satellites = 0
        self._settings = {
            0x4A: struct.pack(">BBBdf", 1, 0, 0, 0.0, 300.0),
            0xA2: b"\0",
            0xA5: b"\0\x01\0\0",
            0xA9: struct.pack(">BBI4x", 1, 1, _SURVEY_S),
        }

    @property
    def pulse_enabled(self) -> bool:
        return bool(self._settings[0x4A][0])

    def _broadcast(self, second: Second, belief: Belief) -> list[bytes]:
        self._satellites = belief.satellites
        packets = [] if self._announced else [b"\x45" + bytes((1, 5, 4, 3, 18)) * 2]
        self._announced = True
        mask = self._settings[0xA5][1]
        if mask & 1:
            scale = self._settings[0xA2][0]
            flags = scale | 4 * (not belief.time_valid) | 8 * (not belief.leap_known)
            year, *rest = _calendar(belief, utc=bool(scale & 1))
            fields = (belief.tow_s, belief.week, belief.leap_seconds, flags, *reversed(rest), year)
            packets.append(b"\x8f\xab" + struct.pack(">IHh6BH", *fields))
        if mask & 4:
            packets.append(self._supplemental(second, belief))
        return packets

    def _supplemental(self, second: Second, belief: Belief) -> bytes:
        conditions = second.conditions
        alarms = (
            {"ok": 0, "open": 0x02, "short": 0x04}[conditions.antenna]
            | 0x08 * (belief.satellites == 0)
            | 0x20 * (self._survey_left_s > 0)
            | 0x80 * (belief.until_leap_s is not None)
        )
        status = (0x10 if conditions.integrity_alarm else 0) if belief.fix else 0x08
        latitude, longitude, height_m = degrees_of(self.held_position_m or conditions.apparent_m)
        return b"\x8f\xac" + struct.pack(
            ">BxB6xHB19xf3df4x",
            *(4 if self._survey_left_s else 7, 100 - 100 * self._survey_left_s // _SURVEY_S),
            *(alarms, status, second.temperature_c),
            *(math.radians(latitude), math.radians(longitude), height_m, second.sawtooth_s * 1e9),
        )

    def _obey(self, packet: bytes) -> list[bytes]:
        if not self._announced:
            return []  # it is still starting
        sky = fixed_sky(min(self._satellites, 15))
        match packet[0], *packet[1:2]:
            case 0x8E, sub if sub in self._settings and len(packet) - 2 in self._sizes(sub):
                self._settings[sub] = packet[2:] or self._settings[sub]
                return [bytes((0x8F, sub)) + self._settings[sub]]
            case 0x8E, 0xA6:
                self.held_position_m = None
                self._start_survey(saved=self._settings[0xA9][1])
            case 0x8E, 0xAC:
                pass  # it comes with the next second
            case 0x31, _:
                self.held_position_m = struct.unpack(">3f", packet[1:])
                self._survey_left_s = 0
                self.flash_writes += 1
            case 0x1C, 0x01:
                return [b"\x1c\x81" + struct.pack(">6BHB", 0, 1, 5, 0, 4, 3, 2018, 7) + b"Virtual"]
            case (0x24,):
                numbers = bytes(int(seen.satellite[1:]) for seen in sky)
                return [struct.pack(">BB16x", 0x6D, len(sky) << 4 | 5) + numbers]
            case (0x35,):
                return [b"\x55\x12\x02\0\x08"]
            case 0x3C, 0:
                return [
                    struct.pack(">BB3xf4xff4x", 0x5C, int(name[1:]), cn0, *_radians(up, around))
                    for name, up, around, cn0, *_ in sky
                ]
            case _:
                return [b"\x13" + packet]
        return []

    def _sizes(self, sub: int) -> tuple[int, int]:
        """Of a request, and of a command."""
        return 0, len(self._settings[sub])


def _radians(*degrees: float | None) -> list[float]:
    return [math.radians(angle or 0) for angle in degrees]


def _v1(packet_id: int, data: bytes) -> bytes:
    packet = struct.pack(">HHB", packet_id, len(data) + 2, 2) + data
    return packet + bytes((reduce(xor, packet),))


class VirtualTsipV1(_Trimble):
    """It starts by sending only the timing packet."""

    def restart(self) -> None:
        super().restart()
        self._settings = {
            0x9001: struct.pack(">5BHHB", 1, 0, 0, 7, 2, 2021, 3100, 7) + b"Virtual",
            0x9103: struct.pack(">3BHHd", 0, 0, 3, 0xFFFF, 200, 0.0),
            0x9104: struct.pack(">BIHH", 0x0A, _SURVEY_S, 40, 40),
            0x9105: struct.pack(">BI12x", 0, 2),
        }

    @property
    def pulse_enabled(self) -> bool:
        return bool(self._settings[0x9103][2] & 3)

    def _broadcast(self, second: Second, belief: Belief) -> list[bytes]:
        year, month, day, *clock = _calendar(belief, utc=False)
        timing = struct.pack(
            ">IH5BH2xBhf8x",
            *(belief.tow_s, belief.week, *clock, month, day, year),
            *(belief.leap_known | 2 * belief.time_valid, belief.leap_seconds),
            second.sawtooth_s * 1e9,
        )
        everything = self._settings[0x9105][1:5] == b"\0\0\x2a\xaa"
        return [_v1(0xA100, timing), *(self._status(second, belief) if everything else ())]

    def _status(self, second: Second, belief: Belief) -> list[bytes]:
        conditions = second.conditions
        minor = (
            {"ok": 0, "open": 1, "short": 2}[conditions.antenna]
            | 0x104 * (belief.until_leap_s is not None)
            | 0x10 * (self._survey_left_s > 0)
        )
        major = 2 * conditions.integrity_alarm | 0x100 * (conditions.jamming != "ok")
        major |= 0x80 * (conditions.spoofing == "critical")
        place = degrees_of(conditions.apparent_m)
        status = (0xFF if belief.satellites else 3) if belief.time_valid else 1
        return [
            _v1(0xA111, struct.pack(">BB3d24x", 0, 2 * belief.fix, *place)),
            _v1(0xA300, struct.pack(">IiIi", minor, -1, major, -1)),
            _v1(0xA311, struct.pack(">BBB24x", 6, status, 100)),
            *(
                _v1(0xA200, struct.pack(">3B3fII", n, 1, int(name[1:]), around, up, cn0, 7, 0))
                for n, (name, up, around, cn0, *_) in enumerate(fixed_sky(belief.satellites), 1)
            ),
        ]

    def _obey(self, packet: bytes) -> list[bytes]:
        packet_id, data = int.from_bytes(packet[:2]), packet[5:-1]
        known = packet_id in self._settings and not reduce(xor, packet)
        if not known or len(data) != packet[4] * len(self._settings[packet_id]):
            return [_v1(0xA321, packet[:2].ljust(2, b"\0") + b"\x06")]
        if packet_id == 0x9104 and data and data[0] & 1:
            self._start_survey(saved=data[0] & 8)
            data = bytes((data[0] & ~1,)) + data[1:]
        self._settings[packet_id] = data or self._settings[packet_id]
        return [_v1(packet_id, self._settings[packet_id])]
