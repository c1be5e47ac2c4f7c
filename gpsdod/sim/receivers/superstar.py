"""A virtual Superstar II timing model, without raw measurements. It starts with message 20."""

import math
import struct

from gpsdod.sim.contracts import Second, Wire
from gpsdod.sim.receivers.view import MESSAGE_DELAY_S, Belief, Navigator, degrees_of, fixed_sky


def _frame(message_id: int, payload: bytes) -> bytes:
    body = struct.pack("4B", 1, message_id, 255 - message_id, len(payload)) + payload
    return body + (sum(body) % 65536).to_bytes(2, "little")


class VirtualSuperstar:
    def __init__(self) -> None:
        self._navigator = Navigator(default_leap_seconds=0)
        self.restart()

    def restart(self) -> None:
        self.continuous = {20}
        self._heard = b""

    def tick(self, second: Second, wire: Wire) -> None:
        belief = self._navigator.believe(second)
        writers = {20: _navigation, 113: _timing, 33: _visibility}
        due = (number for number in writers if number in self.continuous)
        frames = (_frame(number, writers[number](second, belief)) for number in due)
        wire.send(b"".join(frames), MESSAGE_DELAY_S)

    def receive(self, data: bytes, wire: Wire) -> None:
        heard = self._heard + data
        while len(heard) >= 6:
            begins = heard[0] == 1 and heard[1] + heard[2] == 255
            size = heard[3] + 6
            if begins and len(heard) < size:
                break
            intact = begins and heard.startswith(_frame(heard[1], heard[4 : size - 2]))
            if intact and heard[1] & 0x80:
                self.continuous.add(heard[1] & 0x7F)
            heard = heard[size if intact else 1 :]
        self._heard = heard


def _pulse_time(second: Second, belief: Belief) -> tuple[int, int, int, int, int, float]:
    """The true time of the pulse, which for an early one is in the second before."""
    year, month, day, hour, minute, whole = belief.utc()
    if whole == 0 and second.sawtooth_s < 0:
        year, month, day, hour, minute, _ = belief._replace(gps_s=belief.gps_s - 2).utc()
        whole = 60
    return year, month, day, hour, minute, whole + second.sawtooth_s


def _navigation(second: Second, belief: Belief) -> bytes:
    year, month, day, hour, minute, seconds = _pulse_time(second, belief)
    latitude, longitude, height_m = degrees_of(second.conditions.apparent_m)
    return struct.pack(
        "<BBdBBHddf32xBBB2x",
        *(hour | 0x20 * (not belief.leap_known), minute, seconds, day, month, year),
        *(math.radians(latitude), math.radians(longitude), height_m),
        *(2 if belief.fix else 1, min(belief.satellites, 12), 3),
    )


def _timing(second: Second, belief: Belief) -> bytes:
    year, month, day, hour, minute, seconds = _pulse_time(second, belief)
    status = 0x82 | (0x34 if second.conditions.integrity_alarm else 0)
    return struct.pack(
        "<8xIBHbB16xBBHBBdiBIBH",
        *(10_000, belief.satellites, 500, belief.until_leap_s is not None, belief.leap_seconds),
        *(day, month, year, hour, minute, seconds),
        *(round(second.sawtooth_s * 1e9), status, belief.accuracy_ns, 100, 1900),
    )


def _visibility(second: Second, belief: Belief) -> bytes:
    sky = fixed_sky(min(belief.satellites, 12))
    blocks = (
        struct.pack("<BbHB", 0x60 | int(name[1:]) % 32, up, around, cn0)
        for name, up, around, cn0, *_ in sky
    )
    return struct.pack("B60s", len(sky), b"".join(blocks))
