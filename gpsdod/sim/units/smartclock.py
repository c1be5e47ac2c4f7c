"""A virtual HP 58503A, Z3801A or Z3805A. The Z3801A has its own spellings, line and time scale."""

from collections import deque
from datetime import datetime, timedelta

from gpsdod.sim.contracts import Oscillator, Second, Wire
from gpsdod.sim.receivers.view import Belief
from gpsdod.sim.units.terminal import Terminal

_STATES = {"warmup": "POW", "acquiring": "REC", "locked": "LOCK", "holdover": "WAIT"}
_Z3801A = {
    ":ROSC:STAT?": ":SYNC:STAT?",
    ":PTIM:TINT?": ":SYNC:TINT?",
    ":ROSC:HOLD:DUR?": ":SYNC:HOLD:DUR?",
    ":PTIM:GPS:SAT:TRAC:COUN?": ":GPS:SAT:TRAC:COUN?",
    ":PTIM:GPS:POS:SURV:STAT?": ":GPS:POS:SURV:STAT?",
    ":PTIM:GPS:POS:SURV:PROG?": ":GPS:POS:SURV:PROG?",
}
_SURVEY_S, _AVERAGED = 200, 10


def _real(value: float) -> str:
    mantissa, exponent = f"{value:+.5E}".split("E")
    return f"{mantissa}E{int(exponent):+04d}"


class VirtualSmartClock(Terminal):
    def __init__(self, oscillator: Oscillator | None, model: str = "58503A") -> None:
        super().__init__(oscillator)
        self.model = model
        self.baud = 19200 if model == "Z3801A" else 9600
        self.on_utc = self.calendar_code = self.echoes = model != "Z3801A"
        self.hardware = 0
        self._errors: list[int] = []
        self._counts = deque(
            [18], maxlen=40
        )  # of leap seconds, which it is slow to bring up to date
        self._intervals_s: deque[float] = deque(maxlen=_AVERAGED)
        self._interval_s: float | None = None

    def prompt(self) -> str:
        return f"E{self._errors[-1]}> " if self._errors else "scpi > "

    def waits_for_pulse(self, question: str) -> bool:
        return question == ":PTIM:TCOD?" and self.loop.has_locked

    def tick(self, second: Second, wire: Wire) -> None:
        super().tick(second, wire)
        self._counts.append(self.belief.leap_seconds)
        if self.loop.ahead_s is None:
            self._intervals_s.clear()
            self._interval_s = None
            return
        self._intervals_s.append(-self.loop.ahead_s)
        if self._interval_s is None or self.loop.uptime_s % _AVERAGED == 0:
            self._interval_s = round(sum(self._intervals_s) / len(self._intervals_s), 10)

    def answer(self, question: str) -> str | None:
        if question == ":SYST:ERR?":
            return f'{self._errors.pop(0):+d},"Error"' if self._errors else '+0,"No error"'
        if self.model == "Z3801A":
            question = "" if question in _Z3801A.values() else _Z3801A.get(question, question)
        try:
            answer = self._answer(question)
        except KeyError:
            self._errors.append(-113)
            return None
        self._errors += [-230] * (answer is None)
        return answer

    def _answer(self, question: str) -> str | None:
        loop, surveying = self.loop, self.loop.uptime_s < _SURVEY_S
        if question == ":PTIM:TCOD?":
            return self._time_code() if loop.has_locked else None
        if question == ":SYST:STAT?":
            scale = "LOCL" if any(self.zone) else "UTC" if self.on_utc else "GPS"
            self._free_s = self._now() + 2
            return (
                f"-- Receiver Status --\r\n{scale}      {self._local(self.belief)[0]:%X %d %b %Y}"
            )
        return {
            "*IDN?": f"HEWLETT-PACKARD,{self.model},3542A00000,3543-A",
            ":SYNC:STAT?": _STATES[loop.state],
            ":SYNC:TINT?": None if self._interval_s is None else _real(self._interval_s),
            ":SYNC:HOLD:DUR?": f"{_real(loop.holdover_s)},{int(loop.state == 'holdover')}",
            ":GPS:SAT:TRAC:COUN?": f"{self.belief.satellites:+d}",
            ":GPS:POS:SURV:STAT?": "ONCE" if surveying else "0",
            ":GPS:POS:SURV:PROG?": f"{100 * loop.uptime_s / _SURVEY_S:+.1f}" if surveying else None,
            ":DIAG:ROSC:EFC:REL?": _real(100 * loop.steering / loop.reach),
            ":DIAG:TEMP?": _real(self.second.temperature_c),
            ":DIAG:GPS:UTC?": f"{self.on_utc:d}",
            ":STAT:OPER:HARD:COND?": f"{self.hardware:+d}",
            ":PTIM:TZON?": "{:+d},{:+d}".format(*self.zone),
            ":PTIM:LEAP:ACC?": f"{self._counts[0]:+d}" if loop.has_locked else None,
        }[question]

    def _local(self, belief: Belief) -> tuple[datetime, int]:
        """The minute, and the second."""
        if not self.on_utc:
            belief = belief._replace(leap_seconds=0, until_leap_s=None)
        year, month, day, hour, minute, second = belief.utc()
        hours, minutes = self.zone
        start = datetime(year, month, day, hour, minute)
        return start + timedelta(hours=hours, minutes=minutes), second

    def _time_code(self) -> str:
        now, until_s = self.belief, self.belief.until_leap_s
        coming = now._replace(
            gps_s=now.gps_s + 1,
            leap_seconds=now.leap_seconds + (until_s == 0),
            until_leap_s=until_s - 1 if until_s else None,
        )
        minute, second = self._local(coming)
        time = (
            f"2{minute:%Y%m%d%H%M}{second:02d}" if self.calendar_code else f"1#H{coming.gps_s:08X}"
        )
        text = f"T{time}30{'+' if until_s else '0'}0{not (now.time_valid and now.leap_known):d}"
        return f"{text}{sum(text.encode()) % 256:02X}"
