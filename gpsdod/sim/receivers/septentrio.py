"""A virtual mosaic-T on its first USB port. Until it is told to, it sends nothing."""

import math
import struct
from binascii import crc_hqx
from collections.abc import Callable

from gpsdod.sim.contracts import Second, Wire
from gpsdod.sim.receivers.septentrio_raw import RAW_BLOCKS, RawBlocks, svid
from gpsdod.sim.receivers.view import Belief, Navigator, degrees_of, fixed_sky
from gpsdod.sim.sky import RawReceiver

_PORT = "USB1"
_DELAY_S = 0.005  # after the pulse, as in a real capture
_SURVEY_S = 300
_NO_VALUE = -2e10
_JAMMING = {"warning": 2, "critical": 8}


def block(number: int, week: int, tow_ms: int, data: bytes) -> bytes:
    data += bytes(-(len(data) + 14) % 4)
    body = struct.pack("<HHIH", number, len(data) + 14, tow_ms, week) + data
    return b"$@" + crc_hqx(body, 0).to_bytes(2, "little") + body


class VirtualSeptentrio:
    """The oscillator is its clock, unless `raw` has one."""

    def __init__(self, raw: RawReceiver | None = None) -> None:
        self._raw = raw
        self._raw_blocks = RawBlocks(raw) if raw else None
        self._navigator = Navigator(default_leap_seconds=-128)
        self._writers: dict[str, tuple[int, Callable[[Second, Belief], bytes | None]]] = {
            "xPPSOffset": (5911, self._offset),
            "ReceiverTime": (5914, _time),
            "PVTGeodetic": (4007, self._solution),
            "ChannelStatus": (4013, self._channels),
            "ReceiverStatus": (4014, self._status),
            "RFStatus": (4092, _interference),
            "ReceiverSetup": (5902, self._setup),
            "GPSUtc": (5894, _utc),
        }
        self.restart()

    def restart(self) -> None:
        self.uptime_s = self.surveys = self.flash_writes = 0
        self.pulse_enabled, self._tracks_e6 = True, False
        self._streams: dict[str, set[str]] = {}
        self._mode = ["Rover", "all", "auto"]
        self._positioning_s = 0
        self._heard = b""

    def tick(self, second: Second, wire: Wire) -> None:
        self.uptime_s += 1
        self._positioning_s = max(self._positioning_s - 1, 0)
        belief, wanted = self._navigator.believe(second), set[str]().union(*self._streams.values())
        blocks = [
            (number, data)
            for name, (number, write) in self._writers.items()
            if name in wanted and (data := write(second, belief))
        ]
        if self._raw_blocks and "MeasEpoch" in wanted:
            blocks[2:2] = self._raw_blocks.of(second, wanted, self._tracks_e6)
        frames = (block(n, belief.week, belief.tow_s * 1000, data) for n, data in blocks)
        wire.send(b"".join(frames), _DELAY_S)

    def receive(self, data: bytes, wire: Wire) -> None:
        *lines, self._heard = (self._heard + data)[-2048:].split(b"\n")
        for line in (each.decode("latin-1").strip() for each in lines):
            name, *arguments = (word.strip() for word in line.split(","))
            if not name.strip("S"):
                reply = ""
            elif (state := self._obey(name, arguments)) is not None:
                reply = f"$R: {line}\r\n  {name[3:]}, {state}\r\n"
            else:
                reply = f"$R? {name}: Invalid command!\r\n"
            wire.send(f"{reply}{_PORT}>".encode("latin-1"))

    def _obey(self, name: str, arguments: list[str]) -> str | None:
        match name, *arguments:
            case ("getPVTMode",):
                return ", ".join(self._mode)
            case "setPVTMode", "Rover" | "Static", *_:
                self._mode = [
                    new or old for new, old in zip([*arguments, "", ""], self._mode, strict=False)
                ]
                positioning = self._mode[::2] == ["Static", "auto"]
                self._positioning_s = _SURVEY_S * positioning
                self.surveys += positioning
            case "setSBFOutput", stream, port, names, "sec1" | "OnChange" if port == _PORT:
                blocks = set(names.split("+")) - {"", "none"}
                if blocks - {*self._writers, *RAW_BLOCKS}:
                    return None
                self._streams[stream] = blocks.union(
                    self._streams.get(stream, ()) if names.startswith("+") else ()
                )
            case "setPPSParameters", "sec1" | "off" as interval, *_:
                self.pulse_enabled = interval != "off"
            case "setSignalTracking", "+GALE6BC":
                self._tracks_e6 = True
            case "exeCopyConfigFile" | "eccf", *_:
                self.flash_writes += 1
            case "setDataInOut" | "setClockSyncThreshold" | "setStaticPosCartesian", _, *_:
                pass
            case _:
                return None
        return ", ".join(arguments)

    def _offset(self, second: Second, belief: Belief) -> bytes | None:
        return struct.pack("<BBf", 0, 2, second.sawtooth_s * 1e9) if self.pulse_enabled else None

    def _solution(self, second: Second, belief: Belief) -> bytes:
        layout = "<BB3d20xdfxxB9xB11x"
        if not (belief.fix and belief.satellites):
            return struct.pack(layout, 0, 1, *[_NO_VALUE] * 5, 255, 0)
        latitude, longitude, height_m = degrees_of(second.conditions.apparent_m)
        own = self._raw.clock(second) if self._raw else None
        phase_s, frequency = own or (second.oscillator_s, second.frequency)
        held = 3 if self._mode[0] == "Static" else 1
        return struct.pack(
            layout,
            *(0x41 if self._positioning_s else held, 0),
            *(math.radians(latitude), math.radians(longitude), height_m),
            *(math.remainder(phase_s - second.reference_s, 1e-3) * 1e3, frequency * 1e6),
            *(belief.satellites, 1 + second.conditions.integrity_alarm),
        )

    def _channels(self, second: Second, belief: Belief) -> bytes:
        sky = self._raw.view(second) if self._raw else fixed_sky(belief.satellites)
        return struct.pack("<3B3x", len(sky), 12, 8) + b"".join(
            struct.pack("<B3xH2xbB2x", svid(name), round(around or 0) % 360, round(up or 0), 1)
            + struct.pack("<2xHH2x", 3, 2 * bool(used))
            for name, up, around, _, used, *_ in sky
        )

    def _status(self, second: Second, belief: Belief) -> bytes:
        antenna = second.conditions.antenna
        state = 2 * (antenna == "ok") | 0x70 * belief.time_valid
        return struct.pack("<2x3I4B", self.uptime_s, state, 0x20 * (antenna == "short"), 0, 4, 0, 0)

    def _setup(self, second: Second, belief: Belief) -> bytes | None:
        return None if self.uptime_s % 60 else struct.pack("<314x40s56x", b"mosaic-T")


def _time(second: Second, belief: Belief) -> bytes:
    year, *rest = belief.utc()
    date = (year % 100, *rest) if belief.leap_known else (-128,) * 6
    return struct.pack("<7bB", *date, belief.leap_seconds, 7 if belief.time_valid else 3)


def _interference(second: Second, belief: Belief) -> bytes:
    mode = _JAMMING.get(second.conditions.jamming)
    band = struct.pack("<IHBx", 1_575_000_000, 500, mode) if mode else b""
    return struct.pack("<3B3x", bool(mode), 8, second.conditions.spoofing == "critical") + band


def _utc(second: Second, belief: Belief) -> bytes | None:
    if not belief.leap_known or belief.gps_s % 30:
        return None
    count, until_s = belief.leap_seconds, belief.until_leap_s
    week, day = divmod((belief.gps_s + (until_s or 0) - count) // 86_400 - 1, 7)
    leap = (count, week % 256, day + 1, count + (until_s is not None))
    return struct.pack("<BxfdIBbBBb", 1, 0.0, 0.0, 0, belief.week % 256, *leap)
