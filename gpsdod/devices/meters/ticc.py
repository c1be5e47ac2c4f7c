"""The TAPR TICC. Nothing is ever sent to it: a stray byte would open its menu."""

import asyncio
from contextlib import closing
from typing import Literal, NamedTuple

from gpsdod.devices.contracts import Context, Source
from gpsdod.devices.dialogue import Baud, Dialogue, Port
from gpsdod.devices.meters.base import MeterSection, fold
from gpsdod.errors import DeviceError
from gpsdod.protocols.ticc import Interval, Notice, Timestamp, parse_line
from gpsdod.reports import PhaseReading

# The whole seconds may wrap at any power of ten, so only their last digit can be compared.
_WRAP_S = 10
_MOST_LAG_S = 2.0


class TiccSettings(MeterSection):
    """A TAPR TICC, in timestamp or time-interval mode; the mode is seen from its output."""

    type: Literal["ticc"]
    port: Port
    """A serial port, or tcp://host:port."""
    baud: Baud = 115200
    """The line speed."""
    reference_channel: Literal["A", "B"] = "A"
    """The input that has the receiver's pulse. The other has the output pulse."""
    single_channel: bool = False
    """There is no output pulse: the oscillator is the TICC's 10 MHz clock. Frequency only."""

    @property
    def sees_output(self) -> bool:
        return not self.single_channel

    def build(self, context: Context) -> Source:
        return Ticc(self, context)


class _Edge(NamedTuple):
    stamp: Timestamp
    arrival_s: float

    def since(self, other: "_Edge") -> float:
        """Exact within ±5 s, across a wrap too."""
        whole_s = (self.stamp.whole_s - other.stamp.whole_s + _WRAP_S // 2) % _WRAP_S
        return (whole_s - _WRAP_S // 2) + (self.stamp.fraction_s - other.stamp.fraction_s)


class Ticc:
    def __init__(self, settings: TiccSettings, context: Context) -> None:
        self._settings = settings
        self._context = context
        self._edges: dict[str, _Edge] = {}

    async def run(self) -> None:
        settings = self._settings
        self._edges.clear()
        dialogue = await Dialogue.open(self._context.host, settings.port, settings.baud)
        with closing(dialogue):
            while True:
                if reading := self._read(await dialogue.line()):
                    self._context.report(reading)

    def _read(self, line: str) -> PhaseReading | None:
        match parse_line(line):
            case Timestamp(channel="A" | "B") as stamp:
                edge = _Edge(stamp, asyncio.get_running_loop().time())
                return self._alone(edge) if self._settings.single_channel else self._pair(edge)
            case Interval(seconds):
                return self._between(a_minus_b_s=-seconds)
            case Notice.RESTARTED:
                self._edges.clear()
            case Notice.CLOCK_LOST:
                # It now waits for a key. Opening the port again resets it.
                raise DeviceError("the TICC has lost its 10 MHz clock")
            case None:
                self._context.count_error("garbled")
        return None

    def _between(self, a_minus_b_s: float) -> PhaseReading:
        sign = 1 if self._settings.reference_channel == "A" else -1
        return PhaseReading(fold(sign * a_minus_b_s))

    def _pair(self, edge: _Edge) -> PhaseReading | None:
        self._edges[edge.stamp.channel] = edge
        if len(self._edges) < 2:
            return None
        a, b = self._edges["A"], self._edges["B"]
        if abs(a.since(b)) > 0.5 or abs(a.arrival_s - b.arrival_s) > _MOST_LAG_S:
            return None
        self._edges.clear()
        return self._between(a.since(b))

    def _alone(self, edge: _Edge) -> PhaseReading | None:
        channel = edge.stamp.channel
        if channel != self._settings.reference_channel:
            return None
        last, self._edges[channel] = self._edges.get(channel), edge
        continuous = last is not None and _same_time_scale(last, edge)
        return PhaseReading(fold(edge.stamp.fraction_s), continuous=continuous)


def _same_time_scale(last: _Edge, edge: _Edge) -> bool:
    """Catches a restart whose banner was missed: the count is then not where it should be."""
    before_s, now_s = last.stamp.whole_s, edge.stamp.whole_s
    if now_s < before_s:
        now_s += 10 ** len(str(before_s))
    return abs(now_s - before_s - (edge.arrival_s - last.arrival_s)) < 1 + _MOST_LAG_S
