"""A virtual u-blox NEO-M8T or ZED-F9T. Until it is configured it sends only NMEA."""

import math
import struct
from collections.abc import Callable, Iterable
from itertools import accumulate
from typing import Protocol

from gpsdod.model.reports import SkySatellite
from gpsdod.model.timescale import WEEK_S
from gpsdod.sim.contracts import Second, Wire
from gpsdod.sim.receivers.nmea import sentences
from gpsdod.sim.receivers.ublox_settings import KeySettings, Message, MessageSettings, Settings
from gpsdod.sim.receivers.view import MESSAGE_DELAY_S, Belief, Navigator, degrees_of, fixed_sky

_ANTENNA = {"ok": 2, "short": 3, "open": 4}
_DETECTED = {None: 0, "ok": 1, "warning": 2, "critical": 3}
_SYSTEMS = {"G": (0, 0), "S": (1, 100), "E": (2, 0), "C": (3, 0)}
_SURVEYING = 1


class RawSource(Protocol):
    def messages(self, second: Second) -> Iterable[tuple[int, int, bytes]]: ...

    def view(self, second: Second) -> tuple[SkySatellite, ...]: ...

    def clock(self, second: Second) -> tuple[float, float]: ...


def frame(message_class: int, message_id: int, payload: bytes) -> bytes:
    body = struct.pack("<BBH", message_class, message_id, len(payload)) + payload
    sums = list(accumulate(body))
    return b"\xb5b" + body + bytes((sums[-1] % 256, sum(sums) % 256))


class VirtualUblox:
    """The oscillator drives its time-mark input. It is the clock too, unless `raw` has one."""

    def __init__(
        self,
        generation: int = 9,
        *,
        baud: int | None = None,
        timing: bool = True,
        raw: RawSource | None = None,
    ) -> None:
        """Without `baud` it is on USB. Raw measurements come from `raw`."""
        self._generation = generation
        self._factory_baud = baud
        self._timing = timing
        self._raw = raw
        self._navigator = Navigator(default_leap_seconds=16)
        self._writers: dict[Message, Callable[[Second, Belief], bytes | None]] = {
            (0x01, 0x03): self._status,
            (0x01, 0x07): self._pvt,
            (0x01, 0x35): self._satellites,
            (0x01, 0x20): _gps_time,
            (0x01, 0x26): _leap_second,
            (0x01, 0x22): self._clock,
            (0x0A, 0x09): _hardware,
            (0x0A, 0x38): _radio,
            (0x27, 0x09): _signal_security,
            (0x0D, 0x03): _time_mark,
            (0x0D, 0x04): self._survey,
            (0x0D, 0x01): self._time_pulse,
        }
        self.restart()

    def restart(self) -> None:
        """A power cut: everything in RAM is lost."""
        self.settings: Settings = (
            KeySettings(self._factory_baud)
            if self._generation >= 9
            else MessageSettings(self._factory_baud, self._timing)
        )
        self.uptime_s = 0
        self._survey_start = (0, 0)  # which survey, and the uptime at its start
        self._heard = b""

    @property
    def baud(self) -> int | None:
        return self.settings.baud

    @property
    def pulse_enabled(self) -> bool:
        return self.settings.pulse(0)

    def tick(self, second: Second, wire: Wire) -> None:
        self.uptime_s += 1
        if self._survey_start[0] != self.settings.surveys:
            self._survey_start = (self.settings.surveys, self.uptime_s)
        belief = self._navigator.believe(second)
        out = []
        if self._raw and self._due((0x02, 0x15)):
            out += [frame(*raw) for raw in self._raw.messages(second) if self._due(raw[:2])]
        for message, write in self._writers.items():
            if self._due(message) and (payload := write(second, belief)):
                out.append(frame(*message, payload))
        if self.settings.nmea():
            out.append(sentences(belief, second.conditions.apparent_m))
        wire.send(b"".join(out), MESSAGE_DELAY_S)

    def receive(self, data: bytes, wire: Wire) -> None:
        self._heard += data
        while (start := self._heard.find(b"\xb5b")) >= 0 and len(self._heard) >= start + 8:
            heard = self._heard[start:]
            size = int.from_bytes(heard[4:6], "little")
            if len(heard) < size + 8 <= 1024:
                return
            payload = heard[6 : 6 + size]
            intact = heard.startswith(frame(heard[2], heard[3], payload))
            self._heard = heard[size + 8 if intact else 2 :]
            if intact:
                self._obey(heard[2], heard[3], payload, wire)
        self._heard = self._heard[-8:]

    def _obey(self, message_class: int, message_id: int, payload: bytes, wire: Wire) -> None:
        if (message_class, message_id) == (0x0A, 0x04):
            wire.send(frame(0x0A, 0x04, self._version()))
        elif message_class == 0x06:
            result = self.settings.configure(message_id, payload)
            polled = frame(0x06, message_id, result) if isinstance(result, bytes) else b""
            wire.send(polled + frame(0x05, bool(result), bytes((0x06, message_id))))

    def _due(self, message: Message) -> bool:
        rate = self.settings.rate(message)
        return rate > 0 and self.uptime_s % rate == 0

    def _version(self) -> bytes:
        if self._generation >= 9:
            lines = [b"FWVER=TIM 2.20", b"PROTVER=29.20", b"MOD=ZED-F9T"]
        elif self._timing:
            lines = [b"FWVER=TIM 1.10", b"PROTVER=22.00", b"MOD=NEO-M8T-0"]
        else:
            lines = [b"FWVER=SPG 3.01", b"PROTVER=18.00", b"MOD=NEO-M8N-0"]
        return struct.pack("30s10s30s30s30s", b"VIRTUAL", b"00000000", *lines)

    def _surveyed_s(self) -> int | None:
        """How long the survey has run, while there is one."""
        mode, least_s = self.settings.time_mode()
        elapsed_s = self.uptime_s - self._survey_start[1]
        return elapsed_s if mode == _SURVEYING and elapsed_s < least_s else None

    def _fix_type(self, belief: Belief) -> int:
        holding = self.settings.time_mode()[0] and self._surveyed_s() is None
        return (5 if holding else 3) if belief.fix else 0

    def _status(self, second: Second, belief: Belief) -> bytes:
        flags = belief.fix | 12 * belief.time_valid
        uptime_ms = self.uptime_s * 1000 % 2**32
        spoofing = _DETECTED[second.conditions.spoofing] << 3
        fields = (
            belief.tow_s * 1000,
            self._fix_type(belief),
            flags,
            0,
            spoofing,
            30_000,
            uptime_ms,
        )
        return struct.pack("<I4BII", *fields)

    def _pvt(self, second: Second, belief: Belief) -> bytes:
        latitude, longitude, height_m = degrees_of(second.conditions.apparent_m)
        valid = (3 | 4 * belief.leap_known) * belief.time_valid
        return struct.pack(
            "<IH6BIi4B4i2I44x",
            *(belief.tow_s * 1000, *belief.utc(), valid, belief.accuracy_ns, 0),
            *(self._fix_type(belief), belief.fix, 0, belief.satellites),
            *(round(longitude * 1e7), round(latitude * 1e7)),
            *(round(height_m * 1e3), round((height_m - 47) * 1e3), 1500, 2500),
        )

    def _satellites(self, second: Second, belief: Belief) -> bytes:
        tracking = self._raw and self._due((0x02, 0x15))
        sky = self._raw.view(second) if self._raw and tracking else fixed_sky(belief.satellites)
        blocks = [struct.pack("<IBB2x", belief.tow_s * 1000, 1, len(sky))]
        for name, elevation, azimuth, cn0, used, *_ in sky:
            system, shift = _SYSTEMS[name[0]]
            figures = (round(figure or 0) for figure in (cn0, elevation, azimuth))
            flags = 0x17 | 8 * bool(used)
            blocks.append(struct.pack("<BBBbh2xI", system, int(name[1:]) + shift, *figures, flags))
        return b"".join(blocks)

    def _clock(self, second: Second, belief: Belief) -> bytes:
        own = self._raw.clock(second) if self._raw else None
        phase_s, frequency = own or (second.oscillator_s, second.frequency)
        bias_ns = round(math.remainder(phase_s - second.reference_s, 1e-3) * 1e9)
        accuracy_ns = belief.accuracy_ns if belief.time_valid else 0xFFFFFFFF
        fields = (belief.tow_s * 1000, bias_ns, round(frequency * 1e9), accuracy_ns, 300)
        return struct.pack("<IiiII", *fields)

    def _survey(self, second: Second, belief: Belief) -> bytes:
        mode, least_s = self.settings.time_mode()
        if mode != _SURVEYING:
            return bytes(28)
        running_s = self._surveyed_s()
        count = least_s if running_s is None else running_s
        mean_cm = (round(metres * 100) for metres in second.conditions.position_m)
        flags = (running_s is None, running_s is not None)
        return struct.pack("<I3iIIBB2x", count, *mean_cm, 10**8 // (count + 1), count, *flags)

    def _time_pulse(self, second: Second, belief: Belief) -> bytes | None:
        if not (belief.time_valid and self.pulse_enabled):
            return None
        utc = self.settings.utc_grid() and belief.leap_known
        week, tow_s = divmod(belief.gps_s + 1 - utc * belief.leap_seconds, WEEK_S)
        flags = utc | 2 * belief.leap_known | 8 | 0x20 * second.conditions.integrity_alarm
        error_ps = round(-second.next_sawtooth_s * 1e12)
        return struct.pack("<IIiHBB", tow_s * 1000, 0, error_ps, week, flags, 0x3F * utc)


def _gps_time(second: Second, belief: Belief) -> bytes:
    flags = 3 * belief.time_valid | 4 * belief.leap_known
    fields = (belief.tow_s * 1000, 0, belief.week, belief.leap_seconds, flags, belief.accuracy_ns)
    return struct.pack("<IihbBI", *fields)


def _leap_second(second: Second, belief: Belief) -> bytes:
    coming = belief.until_leap_s is not None
    until_s = belief.until_leap_s if coming else -10_000_000
    fields = (belief.tow_s * 1000, 2, belief.leap_seconds, 2, coming, until_s)
    return struct.pack("<I4xBbBbi7xB", *fields, 3 * belief.leap_known)


def _time_mark(second: Second, belief: Belief) -> bytes:
    late_ns = round(math.remainder(second.reference_s - second.oscillator_s, 1.0) * 1e9)
    week, tow_ns = divmod(belief.gps_s * 10**9 + late_ns, WEEK_S * 10**9)
    flags = 0x89 | 0x20 * belief.leap_known | 0x40 * belief.time_valid
    fields = (0, flags, belief.gps_s % 65536, week, 0, *divmod(tow_ns, 10**6), 0, 0)
    return struct.pack("<BB3H5I", *fields, belief.accuracy_ns)


def _hardware(second: Second, belief: Belief) -> bytes:
    antenna, jamming = second.conditions.antenna, second.conditions.jamming
    return struct.pack("<16xHHBBB37x", 90, 4000, _ANTENNA[antenna], 1, _DETECTED[jamming] << 2)


def _signal_security(second: Second, belief: Belief) -> bytes:
    states = _DETECTED[second.conditions.jamming], _DETECTED[second.conditions.spoofing]
    return struct.pack("<B3xB3xB3x", 1, *(state << 1 | 1 for state in states))


def _radio(second: Second, belief: Belief) -> bytes:
    antenna, jamming = _ANTENNA[second.conditions.antenna], _DETECTED[second.conditions.jamming]
    bands = (struct.pack("<4B8xHH8x", band, jamming, antenna, 1, 90, 4000) for band in (0, 1))
    return b"\0\x02\0\0" + b"".join(bands)
