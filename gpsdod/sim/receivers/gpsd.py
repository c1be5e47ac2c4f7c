"""A virtual gpsd, for a TCP port, with one receiver behind it."""

import json
from typing import Any

from gpsdod.sim.contracts import Second, SerialDevice, Wire
from gpsdod.sim.receivers.view import MESSAGE_DELAY_S, Navigator, degrees_of, fixed_sky


def _line(kind: str, **fields: Any) -> bytes:
    return json.dumps({"class": kind, **fields}, separators=(",", ":")).encode() + b"\r\n"


class VirtualGpsd:
    def __init__(self, receiver: SerialDevice | None = None) -> None:
        """The bytes of `receiver` go to a client that asks for them."""
        self.device = "/dev/ttyS0"
        self._receiver = receiver
        self._navigator = Navigator(default_leap_seconds=18)
        self.restart()

    def restart(self) -> None:
        self._watch: dict[str, Any] = {}

    def opened(self, wire: Wire) -> None:
        self.restart()
        wire.send(_line("VERSION", release="virtual", proto_major=3, proto_minor=14))

    def receive(self, data: bytes, wire: Wire) -> None:
        if data.startswith(b"?WATCH="):
            self._watch = json.loads(data.removeprefix(b"?WATCH=").rstrip(b";\r\n"))
            wire.send(
                _line("DEVICES", devices=[{"path": self.device}]) + _line("WATCH", **self._watch)
            )

    def tick(self, second: Second, wire: Wire) -> None:
        belief = self._navigator.believe(second)
        if not self._watch.get("enable") or self._watch.get("device", self.device) != self.device:
            return
        if self._receiver and self._watch.get("raw") == 2:
            self._receiver.tick(second, wire)
        fix: dict[str, Any] = {"mode": 3 if belief.fix else 1}
        if belief.time_valid and belief.leap_known:
            fix["time"] = "{}-{:02}-{:02}T{:02}:{:02}:{:02}.000Z".format(*belief.utc())
            fix["leapseconds"] = belief.leap_seconds
        fix["lat"], fix["lon"], fix["altHAE"] = degrees_of(second.conditions.apparent_m)
        sky = [
            {"PRN": int(name[1:]), "el": up, "az": around, "ss": cn0, "used": used}
            for name, up, around, cn0, used, *_ in fixed_sky(belief.satellites)
        ]
        lines = _line("TPV", device=self.device, **fix) + _line(
            "SKY", device=self.device, satellites=sky
        )
        wire.send(lines, 2 * MESSAGE_DELAY_S)
