"""The TAPR TICC. Nothing is ever sent to it: a stray byte would open its menu."""

from contextlib import closing
from typing import Literal

from gpsdod.devices.contracts import Context, Source
from gpsdod.devices.dialogue import Baud, Dialogue, Port
from gpsdod.devices.meters.base import MeterSection, fold, note_restart
from gpsdod.devices.meters.edges import make_edges
from gpsdod.errors import DeviceError
from gpsdod.model.reports import PhaseReading
from gpsdod.protocols.ticc import Interval, Notice, Timestamp, parse_line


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
    """There is no output pulse: the oscillator is the TICC's 10 MHz clock. Frequency only. The
    other input may then have a second source's pulse."""

    @property
    def sees_output(self) -> bool:
        return not self.single_channel

    def can_share(self, other: object) -> bool:
        channel = "B" if self.reference_channel == "A" else "A"
        return self.single_channel and other == self.model_copy(
            update={"reference_channel": channel}
        )

    def build(self, context: Context) -> Source:
        return Ticc(self, context)


class Ticc:
    def __init__(self, settings: TiccSettings, context: Context) -> None:
        self._settings = settings
        self._context = context

    async def run(self) -> None:
        settings = self._settings
        self._edges = make_edges(settings.sees_output)
        self._measuring = False  # opening the port restarts it too, which is no fault
        dialogue = await Dialogue.open(self._context.host, settings.port, settings.baud)
        with closing(dialogue):
            while True:
                if reading := self._read(await dialogue.line()):
                    self._measuring = True
                    self._context.report(reading)

    def _read(self, line: str) -> PhaseReading | None:
        reference = self._settings.reference_channel
        match parse_line(line):
            case Timestamp("A" | "B" as channel, whole_s, fraction_s):
                return self._edges.edge(channel == reference, whole_s, fraction_s)
            case Interval(b_minus_a_s):
                return PhaseReading(fold(b_minus_a_s if reference == "B" else -b_minus_a_s))
            case Notice.RESTARTED:
                if self._measuring:
                    note_restart(self._context)
                self._edges, self._measuring = make_edges(self._settings.sees_output), False
            case Notice.CLOCK_LOST:
                # It now waits for a key. Opening the port again resets it.
                raise DeviceError("the TICC has lost its 10 MHz clock")
            case None:
                self._context.count_error("garbled")
        return None
