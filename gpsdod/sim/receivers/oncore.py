"""A virtual Motorola Oncore M12+T or UT+. It says nothing until it is asked."""

import struct
from functools import reduce
from operator import xor

from gpsdod.model.timescale import to_utc
from gpsdod.sim.contracts import Second, Wire
from gpsdod.sim.receivers.view import MESSAGE_DELAY_S, Belief, Navigator, degrees_of, fixed_sky

# The bytes of data in each command.
_COMMON = {b"As": 13, b"Aw": 1, b"Bb": 1, b"Bo": 1, b"Cj": 0}
_COMMANDS = {
    8: _COMMON | {b"At": 1, b"Bj": 1, b"Ea": 1, b"En": 15},
    12: _COMMON | {b"Gc": 1, b"Gd": 1, b"Ge": 1, b"Gj": 0, b"Ha": 1, b"Hn": 1},
}
_SURVEY_S = 10_000


def _frame(name: bytes, data: bytes) -> bytes:
    return b"@@%s%s%c\r\n" % (name, data, reduce(xor, name + data))


class VirtualOncore:
    def __init__(self, channels: int = 12) -> None:
        self._channels = channels
        self._surveying = b"\x03" if channels == 12 else b"\x02"
        self._mode_name = b"Gd" if channels == 12 else b"At"
        self._navigator = Navigator(default_leap_seconds=0)
        self._now: tuple[Second, Belief] | None = None
        self.restart()

    def restart(self) -> None:
        """As after a power cut with no backup battery."""
        self.surveys = 0
        self.settings = {name: bytes(size) for name, size in _COMMANDS[self._channels].items()}
        self.settings |= {b"Gc": b"\x01", b"En": struct.pack(">BBHB10x", 0, 0, 0xFFFF, 1)}
        self._survey_left_s = 0
        self._heard = b""

    @property
    def pulse_enabled(self) -> bool:
        return bool(self.settings[b"Gc"][0] if self._channels == 12 else self.settings[b"En"][4])

    def tick(self, second: Second, wire: Wire) -> None:
        belief = self._navigator.believe(second)
        self._now = second, belief
        self._survey_left_s -= 1
        if self.settings[self._mode_name] == self._surveying and self._survey_left_s <= 0:
            self.settings[self._mode_name] = b"\x01"
            latitude, longitude, height_m = degrees_of(second.conditions.apparent_m)
            place = (round(latitude * 3.6e6), round(longitude * 3.6e6), round(height_m * 100))
            self.settings[b"As"] = struct.pack(">3ix", *place)
        names = [b"Ha", b"Hn"] if self._channels == 12 else [b"Ea", b"En"]
        names += [b"Bb"] * (second.gps_s % 5 == 0)
        due = (name for name in names if self.settings[name][0])
        frames = (_frame(name, self._report(name, second, belief)) for name in due)
        wire.send(b"".join(frames), MESSAGE_DELAY_S)

    def receive(self, data: bytes, wire: Wire) -> None:
        self._heard = (self._heard + data)[-1024:]
        while (start := self._heard.find(b"@@")) >= 0 and len(self._heard) >= start + 7:
            heard = self._heard[start:]
            name = heard[2:4]
            size = _COMMANDS[self._channels].get(name)
            if size is not None and len(heard) < size + 7:
                return
            self._heard = heard[2:]
            if size is not None and heard.startswith(_frame(name, heard[4 : 4 + size])):
                self._heard = heard[size + 7 :]
                self._obey(name, heard[4 : 4 + size], wire)

    def _obey(self, name: bytes, data: bytes, wire: Wire) -> None:
        asking = data[-1:] == b"\xff"  # a value out of range reads the setting
        refused = name == b"As" and self.settings[self._mode_name] == b"\x01"
        if not (asking or refused):
            self.settings[name] = data
            if name == self._mode_name and data == self._surveying:
                self.surveys += 1
                self._survey_left_s = _SURVEY_S
        if name in (b"As", b"At", b"Aw", b"Gc", b"Gd", b"Ge"):
            wire.send(_frame(name, self.settings[name]))
        elif self._now and name not in (b"Ha", b"Hn", b"Ea", b"En"):  # those come on the second
            wire.send(_frame(name, self._report(name, *self._now)))

    def _report(self, name: bytes, second: Second, belief: Belief) -> bytes:
        traim = (
            second.conditions.integrity_alarm,
            min(belief.accuracy_ns, 0xFFFE),
            max(-128, min(round(second.next_sawtooth_s * 1e9), 127)),
        )
        match name:
            case b"Ea":
                return self._eight_channels(second, belief)
            case b"Ha":
                return self._twelve_channels(second, belief)
            case b"En":
                return self.settings[b"En"] + struct.pack(">BxBxHb40x", self.pulse_enabled, *traim)
            case b"Hn":
                return struct.pack(">BxB5xHb60x", self.pulse_enabled, *traim)
            case b"Bb":
                sky = fixed_sky(min(belief.satellites, 12))
                blocks = (struct.pack(">B2xBHx", int(n[1:]), up, az) for n, up, az, *_ in sky)
                return (bytes((len(sky),)) + b"".join(blocks)).ljust(85, b"\0")
            case b"Bo":
                return bytes((belief.leap_seconds,))
            case b"Bj":
                return bytes((belief.until_leap_s is not None,))
            case b"Gj":
                return _leap_second(belief)
        return b"\r\nCOPYRIGHT\r\nMODEL #    VIRTUAL\r\n".ljust(287)

    def _time_and_place(self, second: Second, belief: Belief) -> bytes:
        utc = self.settings[b"Aw"] == b"\x01"
        year, month, day, *clock = belief.utc() if utc else to_utc(belief.gps_s, 0).timetuple()[:6]
        latitude, longitude, height_m = degrees_of(second.conditions.apparent_m)
        place = (round(latitude * 3.6e6), round(longitude * 3.6e6), round(height_m * 100))
        return struct.pack(">BBH3BI3i4x", month, day, year, *clock, 400_000, *place)

    def _eight_channels(self, second: Second, belief: Belief) -> bytes:
        sky = fixed_sky(min(belief.satellites, 8))
        antenna = {"ok": 0, "short": 0x40, "open": 0x80}[second.conditions.antenna]
        channels = (struct.pack("4B", int(n[1:]), 8, cn0, 0xA2) for n, _, _, cn0, *_ in sky)
        held = self.settings[b"At"] == b"\x01"
        status = (0x08 if held else 0x20) if belief.fix else 0x02
        return self._time_and_place(second, belief) + struct.pack(
            ">6x3B32sB", antenna, len(sky), len(sky), b"".join(channels), status
        )

    def _twelve_channels(self, second: Second, belief: Belief) -> bytes:
        sky = fixed_sky(min(belief.satellites, 12))
        channels = (struct.pack(">3BxH", int(n[1:]), 8, cn0, 0x8A0) for n, _, _, cn0, *_ in sky)
        mode = self.settings[b"Gd"]
        status = (
            ((4 if mode == b"\x01" else 7) if belief.fix else 3) << 13
            | 0x10 * (mode == self._surveying)
            | {"ok": 0, "short": 2, "open": 4}[second.conditions.antenna]
        )
        utc = self.settings[b"Aw"][0] << 7 | belief.leap_known << 6 | belief.leap_seconds
        return self._time_and_place(second, belief) + struct.pack(
            ">24xBB72sH10xB9x", len(sky), len(sky), b"".join(channels), status, utc
        )


def _leap_second(belief: Belief) -> bytes:
    count, until_s = belief.leap_seconds, belief.until_leap_s
    date = to_utc(belief.gps_s + (until_s or 0), count)
    return struct.pack(">BBHBB8x", count, count + (until_s is not None), *date.timetuple()[:3])
