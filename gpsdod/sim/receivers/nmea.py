"""A virtual receiver that speaks plain NMEA 4.10."""

from gpsdod.model.reports import Ecef
from gpsdod.sim.contracts import Second, Wire
from gpsdod.sim.receivers.view import MESSAGE_DELAY_S, Belief, Navigator, degrees_of, fixed_sky


def sentence(body: str) -> bytes:
    checksum = 0
    for character in body.encode():
        checksum ^= character
    return f"${body}*{checksum:02X}\r\n".encode()


def _angle(degrees: float, width: int, sides: str) -> str:
    whole, minutes = divmod(abs(degrees) * 60, 60)
    return f"{whole:0{width}.0f}{minutes:08.5f},{sides[degrees < 0]}"


def sentences(belief: Belief, position_m: Ecef, unsafe: bool = False) -> bytes:
    year, month, day, hour, minute, second = belief.utc()
    latitude, longitude, height_m = degrees_of(position_m)
    clock = f"{hour:02d}{minute:02d}{second:02d}.00"
    place = f"{_angle(latitude, 2, 'NS')},{_angle(longitude, 3, 'EW')}"
    status, mode = ("A", "A") if belief.fix else ("V", "N")
    sky = fixed_sky(belief.satellites)
    used = [seen.satellite[1:] for seen in sky] + [""] * 12
    bodies = [
        f"GPRMC,{clock},{status},{place},0.0,,{day:02d}{month:02d}{year % 100:02d},,,{mode},"
        + ("U" if unsafe else "S"),
        f"GPGGA,{clock},{place},{belief.fix:d},{belief.satellites:02d},1.0,"
        f"{height_m - 47:.1f},M,47.0,M,,",
        f"GPGSA,A,{3 if belief.fix else 1},{','.join(used[:12])},1.8,1.0,1.5,1",
    ]
    for part, first in enumerate(range(0, len(sky), 4), start=1):
        blocks = (f"{name[1:]},{e},{a},{cn0}" for name, e, a, cn0, *_ in sky[first : first + 4])
        bodies.append(f"GPGSV,{(len(sky) + 3) // 4},{part},{len(sky):02d},{','.join(blocks)},1")
    return b"".join(map(sentence, bodies))


class VirtualNmea:
    def __init__(self) -> None:
        self._navigator = Navigator(default_leap_seconds=16)

    def restart(self) -> None:
        """It has no settings to lose."""

    def tick(self, second: Second, wire: Wire) -> None:
        conditions = second.conditions
        belief = self._navigator.believe(second)
        antenna = sentence(f"GPTXT,01,01,02,ANTSTATUS={conditions.antenna.upper()}")
        text = sentences(belief, conditions.apparent_m, conditions.integrity_alarm)
        wire.send(text + antenna, MESSAGE_DELAY_S)

    def receive(self, data: bytes, wire: Wire) -> None:
        pass
