"""A virtual Jackson Labs FireFly. With `chatters` it also sends NMEA and its trace, unasked."""

from datetime import datetime, timedelta

from gpsdod.model.clamp import clamp
from gpsdod.sim.contracts import Oscillator, Second, Wire
from gpsdod.sim.receivers.nmea import sentences
from gpsdod.sim.units.terminal import Terminal

_STARTING_S, _STILL_LOCKED_S = 300, 100


class VirtualJacksonLabs(Terminal):
    baud = 115200

    def __init__(self, oscillator: Oscillator | None, uptime_s: int = 3600) -> None:
        """It has been on for `uptime_s` already."""
        super().__init__(oscillator)
        self.chatters = False
        self.health = 0
        self._earlier_s = uptime_s

    def restart(self) -> None:
        super().restart()
        self._earlier_s = 0

    def tick(self, second: Second, wire: Wire) -> None:
        super().tick(second, wire)
        if self.chatters:
            trace = b"26-03-02 %d 60685 -2.08 -2.22E-11 14 10 6 0x0\r\n" % self.loop.uptime_s
            wire.send(sentences(self.belief, second.conditions.position_m) + trace)

    def answer(self, question: str) -> str | None:
        loop, belief = self.loop, self.belief
        if question in ("PTIM:TIME?", "PTIM:DATE?"):
            year, month, day, hour, minute, second = belief.utc()
            local = datetime(year if loop.has_locked else 2006, month, day, hour, minute)
            local += timedelta(hours=self.zone[0], minutes=self.zone[1])
            return f"{local:%H,%M},{second}" if question == "PTIM:TIME?" else f"{local:%Y,%m,%d}"
        holding = loop.ahead_s is None
        coasting = loop.state == "holdover" and loop.holdover_s < _STILL_LOCKED_S
        starting = self._earlier_s + loop.uptime_s < _STARTING_S
        return {
            "*IDN?": "Jackson Labs,FireFly-1A,0,0.950",
            "SYNC:LOCK?": f"{loop.state == 'locked' or coasting:d}",
            "SYNC:HOLD:DUR?": f"{loop.holdover_s},{holding:d}",
            "SYNC:HEALTH?": f"0x{self.health | 8 * starting:X}",
            "SYNC:TINT?": f"{clamp(-(loop.ahead_s or 0.0), -2e-6, 2e-6):.4E}",
            "SYNC:FEE?": f"{loop.frequency:.2E}",
            "GPS:SAT:TRA:COUN?": f"{belief.satellites}",
            "DIAG:ROSC:EFC:REL?": f"{100 * loop.steering / loop.reach:.4f}%",
            "DIAG:ROSC:EFC:ABS?": f"{2.5 + 2.5 * loop.steering / loop.reach:.6f}",
            "MEAS:TEMP?": f"{self.second.temperature_c:.2f}",
            "PTIM:TZON?": "{},{:02d}".format(*self.zone),
            "PTIM:LEAP:DUR?": "61" if belief.until_leap_s else "60",
        }.get(question, "Command Error")
